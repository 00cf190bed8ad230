"""Where states change slowly and seldom, all the runs together may miss one."""

import numpy as np

from baselines.evaluation import plans
from baselines.evaluation.accumulators import Totals
from baselines.evaluation.errors import TooShort, rounded_up
from baselines.evaluation.plans import TIME, Result
from channel_env.any_world import AnyWorld

_FEWEST_SIGHTINGS = 3  # that the runs must expect
_NEGLIGIBLE_SHARE = 1e-4
_LASTING = 0.1  # of a batch. A briefer state that is missed moves the result little


def checked_result(totals: Totals, world: AnyWorld) -> Result:
    """Refused if a state that may have been missed is worth more than the half-width allows for."""
    result = totals.result()
    plan = totals.plan
    model = world.model
    batches = np.count_nonzero(plan.counts) if plan.episodic else len(plan.seeds)
    if model.replayed or model.episodic or batches < plans.FEWEST_RUNS:
        return result
    length = totals.sums[plan.counts][:, TIME].sum() / batches
    memories, shares = model.slow_changes
    # Each batch starts anew, and meets one more independent state for each memory that passes.
    waits = np.maximum(memories, world.dt)
    sightings = shares * batches * (1 + length / waits)
    matters = (shares > _NEGLIGIBLE_SHARE) & (shares * world.reward_span > result.half_width / 2)
    missed = matters & (memories > _LASTING * length) & (sightings < _FEWEST_SIGHTINGS)
    if not missed.any():
        return result
    if plan.episodic:
        episodes = batches * _FEWEST_SIGHTINGS / sightings[missed].min()
        advice = f"episodes={rounded_up(episodes):.0f}"
    else:
        duration = _FEWEST_SIGHTINGS * (waits[missed] / shares[missed]).max()
        advice = f"duration={rounded_up(duration):g}"
    raise TooShort(
        f"the runs are too short for {model}: a rare state lasts for about "
        f"{memories[missed].max():.3g} units of time, and all of them together may miss it. "
        f"Give {advice} or more"
    )
