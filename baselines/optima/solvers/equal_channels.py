"""The best policy under partial observation, for up to four equal channels in continuous time.

The search covers every policy that leaves only a bad channel, and then for the one unused the
longest, which has the highest belief. When to leave is free. The state is the current channel's
state x, the time t since the last switch, and the lengths of the n − 2 stays before this one.

Stays are measured on a geometric grid, which a switch maps onto itself. One backward pass along
t gives the value of entering a channel, and policy iteration finds its fixed point. A good spell
ends between grid points, where the value is interpolated, so the error falls with the square of
the grid's step. Two grids give an extrapolation, and their difference bounds its error.
"""

import dataclasses
import functools
import math

import numpy as np
import scipy

from baselines.optima.solvers.call_gapping import best_gap
from channel_env.checks import InputError
from channel_env.compiled import kernel
from channel_env.two_state import belief, good_time

MAX_CHANNELS = 4
_GRID_POINTS = {2: 2048, 3: 256, 4: 48}  # the fine grid has twice as many
_MAX_IMPROVEMENTS = 60
_CHEAPEST = 1e-9  # of γ²; a lower cost is lost in rounding, and solved as this one


@dataclasses.dataclass(frozen=True)
class Solution:
    """Leave a bad channel at t ≥ thresholds[i, j], if the last two stays were nearest to grid
    points i and j. Point i is at unit·(exp(i·step) − 1)."""

    reward: float
    error: float
    unit: float
    step: float
    thresholds: np.ndarray


@functools.lru_cache(maxsize=64)
def solve(n: int, gamma: float, cost: float) -> Solution:
    """For 0 < cost < γ²."""
    cost = max(cost, _CHEAPEST * gamma**2)
    coarse = _solve_on_grid(n, gamma, cost, _GRID_POINTS[n])
    fine = _solve_on_grid(n, gamma, cost, 2 * _GRID_POINTS[n])
    change = fine.reward - coarse.reward
    error = max(abs(change), 1e-8 * gamma)  # both grids may miss a threshold by the same amount
    reward = float(f"{fine.reward + change / 3:.10g}")  # later digits vary with BLAS's threads
    return dataclasses.replace(fine, reward=reward, error=error)


def _solve_on_grid(n: int, gamma: float, cost: float, points: int) -> Solution:
    gap = best_gap(2, gamma, cost)
    unit = min(gap, gamma) / 2
    step = math.log1p((2 * gap + 14 * gamma) / unit) / points
    times = unit * np.expm1(step * np.arange(points + 1))
    cells = _cells(times, gamma)
    shape = (len(times) if n > 2 else 1, len(times) if n > 3 else 1)
    leave = np.broadcast_to(times >= gap, (*shape, len(times))).copy()

    def bellman(unknowns: np.ndarray, paid: float, improve: bool) -> np.ndarray:
        # The first value is pinned at 0, so its place holds the reward rate, times γ.
        values = unknowns.reshape(*shape, 2).copy()
        out = np.empty((*shape, 2))
        rate = values[0, 0, 0] / gamma
        values[0, 0, 0] = 0.0
        _backward_pass(values, rate, paid, gamma, cost, cells, improve, leave, out)
        return (values - out).ravel()

    unknowns = np.zeros(2 * math.prod(shape))
    system = scipy.sparse.linalg.LinearOperator(
        (len(unknowns),) * 2, lambda guess: bellman(guess, 0.0, False)
    )
    for _ in range(_MAX_IMPROVEMENTS):
        residual = bellman(unknowns, 1.0, False)
        change, _ = scipy.sparse.linalg.gmres(system, -residual, rtol=1e-6, restart=120, maxiter=4)
        unknowns += change
        bellman(unknowns, 1.0, True)
        if abs(change[0]) < 1e-10 * gamma**2:
            thresholds = times[leave.argmax(axis=2)]
            return Solution(float(unknowns[0] / gamma), math.nan, unit, step, thresholds)
    raise InputError(f"the optimum does not converge at gamma={gamma:g}, switch_cost={cost:g}")


# The columns of `_cells`. The last four are the belief at the cell's end and its mean good time,
# from a bad and from a good state.
_REMEMBERED, _WIDTH, _ENDS, _FAR = range(4)
_BAD_BELIEF, _BAD_GOOD_TIME, _GOOD_BELIEF, _GOOD_GOOD_TIME = range(4, 8)


def _cells(times: np.ndarray, gamma: float) -> np.ndarray:
    """What `_backward_pass` needs of each grid point and of the cell that follows it."""
    widths = np.diff(times, append=2 * times[-1])
    mu = 1 / gamma - 1
    ends = -np.expm1(-mu * widths)  # the chance that a good spell ends within the cell
    # The value there is taken as linear in exp(−t/γ). This is the weight of the cell's far edge.
    far = ends + mu / (mu + 1 / gamma) * np.expm1(-(mu + 1 / gamma) * widths)
    far /= -np.expm1(-widths / gamma)
    columns = [np.exp(-times / gamma), widths, ends, far]
    columns += [law(widths, x, gamma) for x in (0, 1) for law in (belief, good_time)]
    return np.column_stack(columns)


@kernel
def _backward_pass(
    values: np.ndarray,
    rate: float,
    paid: float,
    gamma: float,
    cost: float,
    cells: np.ndarray,
    improve: bool,
    leave: np.ndarray,
    out: np.ndarray,
) -> None:
    """From the values of entering the next channel, those of entering this one.

    `paid` is 1, or 0 for the part that is linear in the values and the rate.
    """
    rows = values.shape[0]
    columns = values.shape[1]
    last = len(cells) - 1
    per_spell = (paid - rate) * gamma / (1 - gamma)
    for i in range(rows):
        for j in range(columns):
            bad = good = 0.0
            for k in range(last, -1, -1):
                cell = cells[k]
                remembered = cell[_REMEMBERED] * cells[i, _REMEMBERED] * cells[j, _REMEMBERED]
                chance = gamma * (1 - remembered)  # that the next channel is good
                entered = values[min(k, rows - 1), min(i, columns - 1)]
                moved = entered[0] + chance * (entered[1] - entered[0]) - paid * cost
                if k == last:
                    bad = moved
                    good = moved + per_spell
                    continue
                charge = rate * cell[_WIDTH]
                lead = good - bad
                waited = bad + cell[_BAD_BELIEF] * lead + paid * cell[_BAD_GOOD_TIME] - charge
                if improve:
                    leave[i, j, k] = moved > waited and chance > 0
                if leave[i, j, k]:
                    good += cell[_ENDS] * (per_spell + moved - good) + cell[_FAR] * (bad - moved)
                    bad = moved
                else:
                    good = bad + cell[_GOOD_BELIEF] * lead + paid * cell[_GOOD_GOOD_TIME] - charge
                    bad = waited
            out[i, j, 0] = bad
            out[i, j, 1] = good
