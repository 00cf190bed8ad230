"""A row of the tables that `compare` and `evaluate` print. Its keys are those of JSON and CSV."""

from collections.abc import Sequence
from typing import TypedDict

SHARED_KEYS = ("collision_rate", "user_rewards", "fairness")


class Figures(TypedDict):
    """What every measurement of a policy gives."""

    reward: float
    half_width: float
    exact: float | None  # the reward, where a formula or a solver tells
    threshold: float | None
    good_fraction: float | None
    switch_rate: float | None


class Extras(TypedDict, total=False):
    """What only some measurements give."""

    # With several users.
    collision_rate: float
    user_rewards: Sequence[float]
    fairness: float
    # Of a learner.
    steps_taken: int
    all_steps_counted: bool
    warnings: list[str]


class Rating(TypedDict, total=False):
    """A reward's place on the scale, which `Scale.rate` gives."""

    optimality: float | None
    closed: bool
    score: float | None
    reference: str
    optimality_half_width: float | None
    above_bound: bool


class Remarks(TypedDict, total=False):
    run: str  # the folder of a saved run
    # Of the baseline to deploy, with its lead over staying.
    recommended: bool
    gain: float
    gain_half_width: float


class Row(Figures, Extras, Rating, Remarks):
    observation: str
    policy: str
    timing: str
