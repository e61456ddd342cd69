"""Indices, indexability, value functions and bounds."""

# Raise this whenever a change alters any computed number: stores refuse to mix versions.
NUMERICS_VERSION = 1
