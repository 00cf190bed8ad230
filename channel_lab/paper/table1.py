"""Table 1: the largest lead of the best cool-off over the best call-gapping.

A survey picks the cost and both thresholds. The lead is then measured there on new channel
paths, the same for both policies, so that the survey's selection bias does not inflate it.
"""

from typing import TypedDict

import numpy as np

from baselines.optima.solvers import call_gapping
from baselines.optima.tuning import Frontier
from baselines.policies.call_gapping import CALL_GAPPING
from baselines.policies.cool_off import COOL_OFF
from channel_lab.output import Advance
from channel_lab.paper.frontiers import confirmed_lead, paper_world, simulated_frontier
from channel_lab.plots.style import COLOURS, MARKERS, as_png, new_plot

LARGEST_SIZES = {0.2: 20, 0.3: 15, 0.4: 10, 0.6: 5, 0.8: 5}
GRID = [(gamma, n) for gamma, largest in LARGEST_SIZES.items() for n in range(3, largest + 1)]
COST_SHARES = np.arange(1, 26) / 50  # of γ²
DURATION = 30_000
_SURVEY_DURATION = 4000
_QUICKLY_SOLVED = 11  # channels; past this, simulating call-gapping is the faster way


class Row(TypedDict):
    gamma: float
    n_channels: int
    max_gap: float  # the lead
    half_width: float
    switch_cost: float
    sigma: float
    tau: float


def compute(seed: int, advance: Advance) -> list[Row]:
    rows = []
    for gamma, n in GRID:
        rows.append(compute_row(gamma, n, seed))
        advance(len(rows), len(GRID))
    return rows


def compute_row(gamma: float, n: int, seed: int) -> Row:
    costs = COST_SHARES * gamma**2
    # A high γ has fewer events in a unit of time and a smaller lead, so it is run for longer.
    stretch = (gamma / 0.2) ** 2
    cooling, gapping = _survey(gamma, n, costs, _SURVEY_DURATION * stretch, seed)

    def surveyed_lead(cost: float) -> float:
        return cooling.best(cost)[1] - gapping.best(cost)[1]

    cost = float(max(costs, key=surveyed_lead))
    sigma, _ = cooling.best(cost)
    tau, _ = gapping.best(cost)
    world = paper_world(n, gamma, cost)
    policies = COOL_OFF(world, sigma), CALL_GAPPING(world, tau)
    lead, half_width = confirmed_lead(*policies, DURATION * stretch, seed)
    return Row(
        gamma=gamma,
        n_channels=n,
        max_gap=lead,
        half_width=half_width,
        switch_cost=cost,
        sigma=sigma,
        tau=tau,
    )


def _survey(
    gamma: float, n: int, costs: np.ndarray, duration: float, seed: int
) -> tuple[Frontier, Frontier]:
    """Those of cool-off and of call-gapping, over thresholds that span the best at these costs."""
    world = paper_world(n, gamma)
    shortest = call_gapping.best_gap(2, gamma, costs[0])
    longest = call_gapping.best_gap(2, gamma, costs[-1])
    sigmas = np.geomspace(shortest / 1.5, longest * 1.2, 6)
    cooling = simulated_frontier(COOL_OFF, world, sigmas, duration, seed)
    if n <= _QUICKLY_SOLVED:
        taus = np.geomspace(shortest / n**2, longest, 16)
        rates = [call_gapping.rates(n, gamma, tau) for tau in taus]
        return cooling, Frontier.through(taus, rates, degree=12)
    low = call_gapping.best_gap(_QUICKLY_SOLVED, gamma, costs[0])
    high = call_gapping.best_gap(_QUICKLY_SOLVED, gamma, costs[-1])
    taus = np.geomspace(low / 4, high, 8)
    return cooling, simulated_frontier(CALL_GAPPING, world, taus, duration, seed)


def summary(rows: list[Row]) -> str:
    peaks = []
    for gamma in LARGEST_SIZES:
        peak = max((row for row in rows if row["gamma"] == gamma), key=lambda row: row["max_gap"])
        peaks.append(f"{peak['max_gap']:.4f} (γ = {gamma}, n = {peak['n_channels']})")
    return f"Table 1: cool-off's lead peaks at {', '.join(peaks)}."


def plot(rows: list[Row]) -> bytes:
    figure, axes = new_plot("How far the best cool-off leads the best call-gapping")
    for gamma, colour, marker in zip(LARGEST_SIZES, COLOURS, MARKERS, strict=False):
        curve = [row for row in rows if row["gamma"] == gamma]
        axes.errorbar(
            [row["n_channels"] for row in curve],
            [row["max_gap"] for row in curve],
            [row["half_width"] for row in curve],
            fmt=f"{marker}-",
            color=colour,
            markersize=4,
            capsize=2,
            label=f"γ = {gamma}",
        )
    axes.set(xlabel="number of channels n", ylabel="largest lead in reward, with 95% interval")
    axes.set(xticks=range(3, 21), ylim=(0, None))
    axes.legend(frameon=False, loc="lower right")
    return as_png(figure)
