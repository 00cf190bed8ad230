"""Take most of the luck out of a measurement in the paper's model.

The model says what each step should bring, so the surprises in a run have a mean of 0, whatever
the policy. Regressing the runs' totals on them removes most of the noise, and adds no bias that
matters.
"""

from typing import Any

import numpy as np

from baselines.plans import TIME, Plan
from channel_env import compiled, model
from channel_env.compiled import State, inlined
from channel_env.world import World

SURPRISES = 4
_belief_after = inlined(model.belief_after)


def applies(world: World) -> bool:
    return world.modelled and not (world.raw or world.fresh)


def columns(world: World, plan: Plan) -> int:
    """How many sums of surprises to keep: a set for each channel if there are runs enough."""
    apart = not world.equal and 16 * SURPRISES * world.n <= plan.counts.sum()
    return SURPRISES * (world.n if apart else 1) * applies(world)


def without_luck(totals: np.ndarray, plan: Plan) -> np.ndarray:
    """Plain totals, from those that go on with surprises."""
    plain, batches = totals[..., : TIME + 1].copy(), totals[plan.counts]
    time, surprises = batches[:, TIME], batches[:, TIME + 1 :]
    surprises = surprises[:, surprises.std(axis=0) > 1e-3]  # less is rounding
    if surprises.size and time.any():

        def excess(values: np.ndarray) -> np.ndarray:
            return values - np.outer(time, values.sum(axis=0) / time.sum())

        amounts = batches[:, :TIME]
        amounts -= surprises @ np.linalg.lstsq(excess(surprises), excess(amounts), rcond=1e-4)[0]
        # The fit hides a little of the spread, and adds an error of its own.
        widening = np.sqrt(len(time) / (len(time) - 2 * surprises.shape[1]))
        plain[plan.counts, :TIME] = amounts + (widening - 1) * excess(amounts)
    return plain


@inlined
def add_surprises(state: State, totals: np.ndarray, channel: int, outcome: Any) -> None:
    """Four sums whose mean is 0 under the model, whatever the policy."""
    belief, good_time, duration, last = outcome
    gamma, rate = np.float64(state.gammas[channel]), np.float64(state.forgetting_rates[channel])
    first = 1.0 if good_time > 0 else 0.0  # the state that was found, which only a slot can hide
    found = first - belief
    if state.timing == compiled.SLOTTED:
        first, found = belief, last - _belief_after(rate * duration, belief, gamma)
    flipped = last - first - rate * (gamma * duration - good_time)  # Dynkin's formula
    place = TIME + 1 + (SURPRISES * channel if len(totals) > TIME + 1 + SURPRISES else 0)
    totals[place] += found
    totals[place + 1] += found * belief
    totals[place + 2 + (first > 0.5)] += flipped
