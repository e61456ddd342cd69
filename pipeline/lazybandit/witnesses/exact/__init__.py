"""Prove or reject a witness in exact rational arithmetic.

To audit a proof, read model/rational.py, then bounds.py, models.py, hidden.py and proof.py here.
Floating point is used only for guesses, and a bad guess can only make the bounds too wide to prove
anything.
"""
