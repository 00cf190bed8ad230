"""What a sweep stores of a cell, and what that means. The keys are those of JSON and CSV."""

from typing import NotRequired, TypedDict

from channel_lab.rows import Extras, Figures, Rating


class CurvePoints(TypedDict):
    """What a life had earned after so many steps."""

    steps: list[int]
    total_reward: list[float]


class CellResult(Figures, Extras):
    """What a worker hands back, and the folder stores."""

    curve: NotRequired[CurvePoints]  # under the online protocol


class Reading(Rating, total=False):
    """A result's place on its task's scale. A half-width is that of the cell's own run."""

    stay: float
    low: float
    high: float
    score_half_width: float | None
    # Under the online protocol.
    early_optimality: float | None
    regret: float
    regret_half_width: float
    regrets: list[float]  # at the points of the curve
