"""What a sweep stores of a cell, and the rows of its tables. The keys are those of JSON and CSV."""

from typing import NotRequired, TypedDict

from channel_lab.rows import Extras, Figures


class CurvePoints(TypedDict):
    """What a life had earned after so many steps."""

    steps: list[int]
    total_reward: list[float]


class CellResult(Figures, Extras):
    """What a worker hands back, and the folder stores."""

    curve: NotRequired[CurvePoints]  # under the online protocol


class Reading(TypedDict):
    """A result's place on its task's scale. An error is a half-width of the cell's own run."""

    stay: float | None
    low: float | None
    high: float | None
    closed: bool | None
    optimality: float | None
    optimality_error: float | None
    # Under the offline protocol.
    score: float | None
    score_error: float | None
    reference: str | None
    above_bound: bool
    # Under the online protocol.
    early_optimality: float | None
    regret: float | None
    regret_error: float | None
    regrets: list[float]  # at the points of the curve


NO_READING = Reading(
    stay=None,
    low=None,
    high=None,
    closed=None,
    optimality=None,
    optimality_error=None,
    score=None,
    score_error=None,
    reference=None,
    above_bound=False,
    early_optimality=None,
    regret=None,
    regret_error=None,
    regrets=[],
)


class CellRow(CellResult, Reading):
    """One seed of a policy on a task. It also has a key for each argument of its env."""

    task: str
    policy: str
    seed: int
    steps: int | None  # the budget
    overrides: str | None
    packaged: bool
    online: bool
    trains: bool
    over_budget: bool


class SummaryRow(TypedDict):
    """A policy on a task, over the seeds. It also has a key for each argument of its env."""

    task: str
    policy: str
    seeds: int
    missing_seeds: int  # whose cells failed
    packaged: bool | None
    closed: bool | None
    above_bound: bool
    over_budget: bool
    reward: float
    half_width: float
    optimality: float | None
    optimality_half_width: float | None
    score: float | None
    score_half_width: float | None
    regret: float | None
    regret_half_width: float | None
    early_optimality: float | None
    early_optimality_half_width: float | None
