"""Policies and their values."""
