# The public interface. `__init__.py` reads this list too.

from .api import run_sweep
from .errors import InputError, UndefinedError
from .model.arm import Arm
from .model.finite import FiniteArm, MultiStateArm
from .paper.algorithms import (
    finite_difference_bound,
    gauss_seidel_values,
    two_timescale_index,
)
from .paper.closed_forms import closed_form_index
from .paper.optimum import Optimum, optimal_value
from .paper.programs import adp_bound, lp_bound, lp_values
from .paper.settings import PaperSettings
from .paper.theorems import Coverage, theorem_coverage
from .policies.evaluate import POLICIES, PolicyValue, evaluate_policy
from .solvers.bound import Bound, lagrangian_bound
from .solvers.index import whittle_index
from .solvers.indexability import check_indexability
from .solvers.results import Indexability, IndexTable, Verdict, Witness
from .solvers.values import Values, value_functions
from .store import open_sweep

__all__ = [
    "POLICIES",
    "Arm",
    "Bound",
    "Coverage",
    "FiniteArm",
    "IndexTable",
    "Indexability",
    "InputError",
    "MultiStateArm",
    "Optimum",
    "PaperSettings",
    "PolicyValue",
    "UndefinedError",
    "Values",
    "Verdict",
    "Witness",
    "adp_bound",
    "check_indexability",
    "closed_form_index",
    "evaluate_policy",
    "finite_difference_bound",
    "gauss_seidel_values",
    "lagrangian_bound",
    "lp_bound",
    "lp_values",
    "open_sweep",
    "optimal_value",
    "run_sweep",
    "theorem_coverage",
    "two_timescale_index",
    "value_functions",
    "whittle_index",
]
