"""Lazy restless bandits: Whittle indices, indexability, bounds, policies, and sweeps of them.

The names in `__all__` are the public interface. Every submodule is private.
"""

from lazybandit.errors import InputError, UndefinedError
from lazybandit.model.arm import Arm
from lazybandit.solvers.results import Indexability, IndexTable, Verdict, Witness

__all__ = [
    "Arm",
    "IndexTable",
    "Indexability",
    "InputError",
    "UndefinedError",
    "Verdict",
    "Witness",
]
