"""Witnesses against indexability: their files, and their exact verifier."""
