"""The step sizes and tolerances of Algorithms 1 to 3."""

from dataclasses import dataclass

from lazybandit.errors import InputError
from lazybandit.model import checks

MAX_GRID_STEPS = 1_000_000


@dataclass(frozen=True, kw_only=True)
class PaperSettings:
    """Inputs of the paper's algorithms. Tolerances are relative to the range of the rewards."""

    grid_step: float = 0.01  # δ of Algorithm 2, on which the other two rest
    value_tol: float = 1e-8  # h of Algorithm 2: the summed change of V in one sweep
    index_step: float = 0.2  # α of Algorithm 1
    index_tol: float = 1e-5  # h of Algorithm 1: |V_S − V_NS|
    bound_step: float = 0.05  # the first α of Algorithm 3
    bound_tol: float = 1e-5  # δ of Algorithm 3
    start: float | None = None  # η0 and λ0; None starts from the expected reward of a play
    max_sweeps: int = 200_000  # over the grid, in one run of Algorithm 2
    max_steps: int = 2_000  # of the subsidy or the multiplier

    def __post_init__(self) -> None:
        fields = vars(self)
        for name, value in fields.items():
            if name.startswith("max_"):
                fields[name] = min(checks.whole(name, value), 2**62)
            elif name != "start":
                fields[name] = checks.positive(name, value)
            elif value is not None:
                fields[name] = checks.reward(name, value)
        steps = 1 / self.grid_step
        if not 1 <= steps <= MAX_GRID_STEPS or abs(steps - round(steps)) > 1e-6:
            raise InputError(
                f"grid_step is {self.grid_step:g}, but it must cut [0, 1] into a whole number of "
                f"steps, at most {MAX_GRID_STEPS:,}, as 0.02 or 0.001 do."
            )

    @property
    def grid_steps(self) -> int:
        return round(1 / self.grid_step)
