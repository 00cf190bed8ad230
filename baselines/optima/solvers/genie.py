"""Genie-aided bounds for a POMDP: the agent is told each slot's state, some slots after it ended.

Its own state is then the last one told, with the history of actions and observations since, and
value iteration solves that. Values are kept multiplied by their history's probability, so that
Bayes's rule is one matrix product.

The bounds are Odoni's, as in `full_observation`. No action moves the chain, so the extremes of
TV − V are taken for each told state apart, and averaged over the steady state.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterator

import numpy as np
import scipy

from baselines.optima.solvers.iteration import PARTIAL_STEP
from baselines.optima.solvers.pomdp import Pomdp, best_from, best_move, transitions
from channel_env.compiled import kernel

_MOST_ENTRIES = 2e7
_LONGEST_DELAY = 24
_FEWEST_ITERATIONS = 8
_TOLERANCE = 1e-9
_NEGLIGIBLE = 1e-200
_WORK_TO_REFINE = 3e7  # of values whose bounds have met already


@dataclasses.dataclass(frozen=True)
class Solution:
    low: float  # what an agent with this genie earns
    high: float
    values: np.ndarray  # [state told, history, placement]
    gains: np.ndarray  # [state told]: they differ where the chain is too slow for V to settle
    work: float


def solve(model: Pomdp, work: float) -> Solution:
    """With no delay. Where the observation tells the state, that is the POMDP itself."""
    states = len(model.steady)
    count = len(model.placements)
    values = np.zeros((states, 1, count))
    masses = np.ones((states, 1))
    return _iterate(model, transitions(model), 1, masses, model.sending, values, work, math.inf)


def delayed(
    model: Pomdp, found: Solution, work: float, attained: Callable[[], float]
) -> Iterator[Solution]:
    """With one slot of delay more each time, from `solve`'s solution on, while the work lasts.

    Each is only as precise as its distance from the best reward that is `attained` calls for.
    """
    states, n = model.good.shape
    count = len(model.placements)
    views = len(model.labels)  # one for each placement, or one for all
    events = views * model.n_labels  # an action with what it showed
    if views * len(model.chances) > _MOST_ENTRIES:
        return
    matrix = _moves_by_event(model)

    def lengthened(table: np.ndarray, histories: int) -> np.ndarray:
        """From a table for each told state and history, to one with an event more in front."""
        return (matrix @ table.reshape(states, -1)).reshape(states, histories, -1)

    masses = np.ones((states, 1))
    sending = model.sending
    for delay in range(1, _LONGEST_DELAY + 1):
        size = masses.size * events
        cost = _cost(model, matrix, size, count // views)
        if size * max(n, count) > _MOST_ENTRIES or cost * _FEWEST_ITERATIONS > work:
            return
        masses = lengthened(masses, size // states)
        sending = lengthened(sending, size // states)
        values = lengthened(found.values, size // states)
        if delay == 1 and views > 1:  # the history's last event tells the placement
            values = values[:, np.arange(events), np.arange(events) // model.n_labels, None]
        found = _iterate(
            model,
            matrix,
            outcomes=model.n_labels,
            masses=masses[..., 0],
            sending=sending.reshape(size, n),
            values=np.ascontiguousarray(values),
            work=work,
            attained=attained(),
        )
        work -= found.work
        yield found


def _moves_by_event(model: Pomdp) -> scipy.sparse.csr_array:
    """Row (state, event) has the moves from that state which lead to the event's observation."""
    moves = transitions(model).tocoo()
    states = len(model.steady)
    views = len(model.labels)
    events = views * model.n_labels
    first_rows = moves.row.astype(int) * events + model.n_labels * np.arange(views)[:, None]
    rows = (first_rows + model.labels[:, moves.col]).ravel()
    columns = np.tile(moves.col, views)
    return scipy.sparse.csr_array(
        (np.tile(moves.data, views), (rows, columns)), (states * events, states)
    )


def _cost(model: Pomdp, matrix: scipy.sparse.csr_array, size: int, width: int) -> float:
    """Of an iteration over so many histories, with so many placements for each."""
    count, users = model.placements.shape
    choice = users * (count + users * width * model.overlapping.shape[1]) + 6 * width + 12
    return size * (count * matrix.nnz / matrix.shape[0] / 4 + choice) + 40_000


def _iterate(
    model: Pomdp,
    matrix: scipy.sparse.csr_array,
    outcomes: int,
    masses: np.ndarray,
    sending: np.ndarray,
    values: np.ndarray,
    work: float,
    attained: float,
) -> Solution:
    """A history's last event has so many `outcomes`, and is left out of `matrix`'s columns."""
    states, _, width = values.shape
    cost = _cost(model, matrix, masses.size, width)
    spent = 0.0
    least_high = math.inf
    new = np.empty_like(values)
    extremes = np.empty((2, states))
    flat = (masses.size, -1)
    while True:
        spent += cost
        later = np.einsum("shyp->shp", values.reshape(states, -1, outcomes, width))
        future = np.ascontiguousarray(matrix @ later.reshape(states, -1)).reshape(flat)
        _back_up(model, masses, sending, future, values, new, extremes)
        low, high = (math.fsum(row) for row in extremes * model.steady)
        least_high = min(least_high, high)
        settled = np.ptp(extremes) < _TOLERANCE or spent > _WORK_TO_REFINE or outcomes > 1
        precise_enough = high - low < max(_TOLERANCE, (high - attained) / 100)
        if (settled and precise_enough) or spent + cost > work:
            return Solution(low, least_high, values, extremes.mean(axis=0), spent)
        values += PARTIAL_STEP * (new - values - high * masses[..., None])


@kernel
def _back_up(
    model: Pomdp,
    masses: np.ndarray,
    sending: np.ndarray,
    future: np.ndarray,
    values: np.ndarray,
    new: np.ndarray,
    extremes: np.ndarray,
) -> None:
    states, histories, width = values.shape
    for state in range(states):
        least, most = math.inf, -math.inf
        for history in range(histories):
            mass = masses[state, history]
            row = state * histories + history
            moved = best_move(model, future[row], sending[row], mass)
            for place in range(width):
                now = place if width > 1 else history // model.n_labels % len(model.placements)
                value = best_from(model, now, future[row], sending[row], mass, moved)[1]
                new[state, history, place] = value
                if mass > _NEGLIGIBLE:
                    gain = (value - values[state, history, place]) / mass
                    least, most = min(least, gain), max(most, gain)
        extremes[0, state] = least
        extremes[1, state] = most
