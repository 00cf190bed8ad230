"""Whether runs have forgotten their start, judged by what their consecutive parts earned."""

import math

import numpy as np

from baselines.evaluation import plans
from baselines.evaluation.plans import GOOD_TIME, TIME, Plan
from channel_env.any_world import AnyWorld

# The correlation of neighbouring parts is 0 for noise and 0.75 for a random walk. At this one, the
# parts together last for about four times as long as a run remembers.
_WANDERING = 0.6
_FEWEST_PARTS_TO_WANDER = 8
_ROUNDING = 1e-11  # of a sum of rewards, relative


def shows(plan: Plan, totals: np.ndarray, world: AnyWorld) -> bool:
    """Whether the sums in the spans of a plan have a trend."""
    if plan.parts is None:
        return False
    members = plan.parts[..., None] == np.arange(plan.parts.max() + 1)
    parts = np.einsum("rsp,rsq->rpq", members, totals[..., : TIME + 1])
    time = parts[..., TIME].mean()
    if time == 0:
        return False
    size = np.abs(parts[..., GOOD_TIME:TIME] * [1, world.switch_cost, 1]).mean() / time
    return is_in(plans.errors_of(parts, world.switch_cost), size, world)


def is_in(rewards: np.ndarray, size: float, world: AnyWorld) -> bool:
    """`rewards[run, part]` is a mean per unit of time, of rewards of about this `size`."""
    runs, parts = rewards.shape
    if runs < 2 or parts < 2:
        return False
    rounding = _ROUNDING * size
    if _changes_after(1, rewards, rounding) or _changes_after(parts // 2, rewards, rounding):
        return True
    # States that ignore the agent start in their steady state, so their wandering is no bias.
    return world.model.reacts and parts >= _FEWEST_PARTS_TO_WANDER and _wanders(rewards, rounding)


def _changes_after(part: int, rewards: np.ndarray, rounding: float) -> bool:
    """Student's test. Runs without a trend fail it once in 10,000 times."""
    changes = rewards[:, part:].mean(axis=1) - rewards[:, :part].mean(axis=1)
    error = changes.std(ddof=1) / math.sqrt(len(changes))
    return bool(abs(changes.mean()) > plans.significant(len(changes)) * error + rounding)


def _wanders(rewards: np.ndarray, rounding: float) -> bool:
    """Von Neumann's ratio. A queue near its full load drains too slowly to show in the means."""
    variance = rewards.var(axis=1, ddof=1).mean()
    steps = np.mean(np.diff(rewards, axis=1) ** 2)
    return bool(variance > rounding**2 and 1 - steps / (2 * variance) > _WANDERING)
