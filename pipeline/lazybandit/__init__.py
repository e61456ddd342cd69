"""Lazy restless bandits: Whittle indices, indexability, bounds, policies, and sweeps of them.

The names in `__all__` are the public interface. Every submodule is private. A name is imported
when it is first used, so that the command starts without Numba and Dask.
"""

from importlib import import_module
from typing import TYPE_CHECKING

_NAMES = {
    "api": ["run_sweep"],
    "errors": ["InputError", "UndefinedError"],
    "model.arm": ["Arm"],
    "model.finite": ["FiniteArm", "MultiStateArm"],
    "policies.evaluate": ["POLICIES", "PolicyValue", "evaluate_policy"],
    "solvers.bound": ["Bound", "lagrangian_bound"],
    "solvers.index": ["whittle_index"],
    "solvers.indexability": ["check_indexability"],
    "solvers.paper.algorithms": [
        "finite_difference_bound",
        "gauss_seidel_values",
        "two_timescale_index",
    ],
    "solvers.paper.closed_forms": ["closed_form_index"],
    "solvers.paper.optimum": ["Optimum", "optimal_value"],
    "solvers.paper.programs": ["adp_bound", "lp_bound", "lp_values"],
    "solvers.paper.settings": ["PaperSettings"],
    "solvers.paper.theorems": ["Coverage", "theorem_coverage"],
    "solvers.results": ["IndexTable", "Indexability", "Verdict", "Witness"],
    "solvers.values": ["Values", "value_functions"],
    "store": ["open_sweep"],
}
_MODULES = {name: module for module, names in _NAMES.items() for name in names}
__all__ = sorted(_MODULES)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = value = getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
        return value

    def __dir__() -> list[str]:
        return __all__
