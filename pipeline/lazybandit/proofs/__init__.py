"""Proofs that a two-state arm is indexable. docs/theory.md has the mathematics."""
