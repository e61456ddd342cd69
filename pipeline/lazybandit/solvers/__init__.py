"""Indices, indexability, value functions and bounds."""
