"""Read a user's files, however an editor or a spreadsheet saved them. Nothing in them is run."""

from lazybandit.sweep.files.arms import read_arms
from lazybandit.sweep.files.text import read_text
from lazybandit.sweep.files.yaml import read_yaml

__all__ = ["read_arms", "read_text", "read_yaml"]
