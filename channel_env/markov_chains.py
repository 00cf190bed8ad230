"""Facts about one Markov chain, from its square matrix of probabilities."""

import math
from typing import TYPE_CHECKING

import numpy as np

from channel_env.checks import InputError

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_STATES_PER_BLOCK = 64  # that one matrix product takes out of a chain
_SMALLEST = np.finfo(float).tiny


def reachable(edges: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The mask of the states that some path along `edges` leads to, from the mask `starts`."""
    reached = starts.copy()
    frontier = starts
    while frontier.any():
        frontier = edges[frontier].any(axis=0) & ~reached
        reached |= frontier
    return reached


def separate_states(moves: np.ndarray) -> tuple[int, int] | None:
    """Two states that never reach each other. If there are none, the steady state is unique."""
    if moves.all(axis=0).any():  # every state leads to that one
        return None
    classes = closed_classes(moves)
    if len(classes) == 1:
        return None
    first, second = sorted(int(states[0]) for states in classes[:2])
    return first, second


def closed_classes(moves: "np.ndarray | csr_array") -> list[np.ndarray]:
    """The sets of states that the chain never leaves, and within which it goes everywhere."""
    from scipy import sparse

    edges = sparse.csr_array(moves)
    count, labels = sparse.csgraph.connected_components(edges, connection="strong")
    sources, targets = (labels[states] for states in edges.nonzero())
    closed = np.setdiff1d(np.arange(count), sources[sources != targets])
    return [np.flatnonzero(labels == label) for label in closed]


def steady_state(moves: np.ndarray) -> np.ndarray:
    """Of a chain that has a single one. A state that is left for good gets exactly 0."""
    entered_from_all = np.asarray(moves.all(axis=0))
    if entered_from_all.any():  # which spares the slower search for closed classes
        kept = np.flatnonzero(reachable(moves > 0, entered_from_all))
    else:
        (kept,) = closed_classes(moves)
    return steady_state_on(kept, moves[np.ix_(kept, kept)], len(moves))


def steady_state_on(kept: np.ndarray, their_moves: np.ndarray, states: int) -> np.ndarray:
    """Of a chain of so many `states`, from its one closed class and the moves within that.

    This is the algorithm of Grassmann, Taksar and Heyman. It never subtracts, so it keeps its
    digits however seldom the chain passes between two sets of states.
    """
    shares = np.zeros(states)
    shares[kept] = _visits(_reduced(their_moves))
    return shares / shares.sum()


def _reduced(moves: np.ndarray) -> np.ndarray:
    """Take the states out from the last one down, and pass each one's moves on to those before it.

    Then `[s, t]`, for s < t, is the mean number of visits to t from s until a state before t.
    """
    table = moves.astype(float)
    for end in range(len(table), 1, -_STATES_PER_BLOCK):
        first = max(end - _STATES_PER_BLOCK, 0)
        for state in range(end - 1, max(first - 1, 0), -1):
            done = slice(state + 1, end)  # of this block, and not yet passed on
            table[state, :state] += table[state, done] @ table[done, :state]
            table[:state, state] += table[:state, done] @ table[done, state]
            leaving = table[state, :state].sum()
            if leaving < _SMALLEST:
                raise InputError(
                    "the steady state cannot be computed, as some states are left with a "
                    f"probability below {_SMALLEST:.0e}: give them a likelier way out"
                )
            table[:state, state] /= leaving
        table[:first, :first] += table[:first, first:end] @ table[first:end, :first]
    return table


def _visits(reduced: np.ndarray) -> np.ndarray:
    """Numbers in proportion to the steady state.

    Each has an exponent of its own, as a state too rare for a float may lead to a common one.
    """
    mantissas = np.ones(len(reduced))
    exponents = np.zeros(len(reduced), np.int64)
    for state in range(1, len(reduced)):
        (sources,) = reduced[:state, state].nonzero()
        scale = max(exponents[sources].tolist(), default=0)
        earlier = np.ldexp(mantissas[sources], exponents[sources] - scale)
        mantissas[state], exponent = math.frexp(earlier @ reduced[sources, state])
        exponents[state] = scale + exponent
    return np.ldexp(mantissas, exponents - exponents.max())


def rates(moves: np.ndarray) -> np.ndarray:
    """P − I. Subtracting 1 would lose a slow chain's digits."""
    found = moves.copy()
    np.fill_diagonal(found, 0)
    np.fill_diagonal(found, -found.sum(axis=1))
    return found


def excess_visits(moves: np.ndarray, steady: np.ndarray) -> np.ndarray:
    """`[s, t]`: how many more slots the chain spends in t from s than from its steady state."""
    try:
        return np.linalg.inv(steady - rates(moves)) - steady
    except np.linalg.LinAlgError:  # it moves too seldom for float64 to tell
        return np.full(moves.shape, 1 / np.finfo(float).eps)
