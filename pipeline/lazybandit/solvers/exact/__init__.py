"""Prove or reject a witness in exact rational arithmetic.

To audit a proof, read numbers.py, bounds.py, models.py and proof.py. Floating point is used only
in guesses.py, and a bad guess can only make the bounds too wide to prove anything.
"""
