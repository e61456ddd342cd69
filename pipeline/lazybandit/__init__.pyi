# The public interface. `__init__.py` reads this list too.

from .api import arms_of, run_sweep
from .errors import InputError, UndefinedError
from .experiment.cells import Cell
from .experiment.experiment import Experiment
from .model.arm import Arm
from .model.fading import rayleigh_chain
from .model.finite import FiniteArm, MultiStateArm
from .paper.algorithms import (
    finite_difference_bound,
    gauss_seidel_values,
    two_timescale_index,
)
from .paper.closed_forms import closed_form_index
from .paper.programs import adp_bound, lp_bound, lp_values
from .paper.settings import PaperSettings
from .paper.theorems import Coverage, theorem_coverage
from .policies.builtin import POLICIES
from .policies.evaluate import PolicyValue, evaluate_policy
from .policies.protocols import Policy, Ranking, Session
from .quantities import Quantity
from .quantities.dimensions import shared_dimensions
from .solvers.bound import Bound, lagrangian_bound
from .solvers.index import whittle_index
from .solvers.indexability import check_indexability
from .solvers.optimum import Optimum, optimal_value
from .solvers.results import Indexability, IndexTable, Verdict, Witness
from .solvers.values import Values, value_functions
from .store import open_sweep
from .store.layout import Dimension, Variable

__all__ = [
    "POLICIES",
    "Arm",
    "Bound",
    "Cell",
    "Coverage",
    "Dimension",
    "Experiment",
    "FiniteArm",
    "IndexTable",
    "Indexability",
    "InputError",
    "MultiStateArm",
    "Optimum",
    "PaperSettings",
    "Policy",
    "PolicyValue",
    "Quantity",
    "Ranking",
    "Session",
    "UndefinedError",
    "Values",
    "Variable",
    "Verdict",
    "Witness",
    "adp_bound",
    "arms_of",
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
    "rayleigh_chain",
    "run_sweep",
    "shared_dimensions",
    "theorem_coverage",
    "two_timescale_index",
    "value_functions",
    "whittle_index",
]
