"""Figure 1: the best reward against the switch cost, at γ = 0.4.

All is exact but cool-off at n = 3 and 4, whose lead over the exact call-gapping is simulated.
"""

import math
from typing import TypedDict

import numpy as np
from matplotlib.lines import Line2D

from baselines import analytic
from baselines.optima.tuning import Frontier
from baselines.policies.call_gapping import CALL_GAPPING
from baselines.policies.cool_off import COOL_OFF
from channel_lab.output import Advance
from channel_lab.paper.frontiers import confirmed_lead, paper_world, simulated_frontier
from channel_lab.plots.style import COLOURS, as_png, new_plot

GAMMA = 0.4
SIZES = (2, 3, 4, math.inf)
COSTS = [0.0, 0.001, 0.0025, *(k / 200 for k in range(1, 32)), *(k / 50 for k in range(8, 24))]
_STYLES = {"full": "-", "cool-off": "--", "call-gapping": ":"}
_SIMULATED_SIZES = (3, 4)
_SIGMAS = np.geomspace(0.025, 2.5, 16)
_DURATION = 400_000


class Row(TypedDict):
    n_channels: float
    switch_cost: float
    policy: str
    reward: float
    half_width: float
    threshold: float | None


def compute(seed: int, advance: Advance) -> list[Row]:
    rows = []
    for n in SIZES:
        frontier = None
        if n in _SIMULATED_SIZES:
            world = paper_world(int(n), GAMMA)
            frontier = simulated_frontier(COOL_OFF, world, _SIGMAS, _DURATION, seed)
        for cost in COSTS:
            rows += _rows_at(n, cost, frontier, seed)
            advance(len(rows), len(_STYLES) * len(SIZES) * len(COSTS))
    return rows


def _rows_at(n: float, cost: float, cool_off: Frontier | None, seed: int) -> list[Row]:
    """Without a frontier, cool-off is the same as call-gapping."""
    tau = analytic.best_tau(n, GAMMA, cost)
    gapping = analytic.call_gapping_reward(n, GAMMA, cost, tau)
    sigma = tau
    lead = half_width = 0.0
    if cool_off is not None and 0 < tau < math.inf:
        sigma, _ = cool_off.best(cost)
        world = paper_world(int(n), GAMMA, cost)
        policies = COOL_OFF(world, sigma), CALL_GAPPING(world, tau)
        lead, half_width = confirmed_lead(*policies, _DURATION, seed)

    def row(policy: str, reward: float, half_width: float, threshold: float | None) -> Row:
        return Row(
            n_channels=n,
            switch_cost=cost,
            policy=policy,
            reward=reward,
            half_width=half_width,
            threshold=threshold,
        )

    return [
        row("full", analytic.full_reward(n, GAMMA, cost), 0.0, None),
        row("cool-off", gapping + lead, half_width, sigma),
        row("call-gapping", gapping, 0.0, tau),
    ]


def summary(rows: list[Row]) -> str:
    widest = max(row["half_width"] for row in rows)
    return f"Figure 1: {len(rows)} points, exact or with half-widths of at most {widest:.4f}."


def plot(rows: list[Row]) -> bytes:
    figure, axes = new_plot(f"The value of information and of cheap switching (γ = {GAMMA})")
    legend: list[Line2D] = []
    for n, colour in zip(SIZES, COLOURS, strict=False):
        for policy, style in _STYLES.items():
            curve = [row for row in rows if row["n_channels"] == n and row["policy"] == policy]
            costs = [row["switch_cost"] for row in curve]
            rewards = [row["reward"] for row in curve]
            axes.plot(costs, rewards, style, color=colour, lw=1.5)
        legend.insert(0, Line2D([], [], color=colour, lw=3, label=f"n = {n}".replace("inf", "∞")))
    for cost, name in ((GAMMA**2, "c = γ²"), (GAMMA, "c = γ")):
        axes.annotate(name, (cost, GAMMA), (0, -16), textcoords="offset points", ha="center")
        axes.plot(cost, GAMMA, "o", color="black", markersize=3)
    names = ("full observation", "partial, best cool-off", "partial, best call-gapping")
    for name, style in zip(names, _STYLES.values(), strict=True):
        legend.append(Line2D([], [], color="black", ls=style, label=name))
    axes.legend(handles=legend, frameon=False)
    axes.set(xlabel="switch cost c", ylabel="reward per unit of time")
    axes.set(xlim=(0, COSTS[-1]), ylim=(0.35, 1.01))
    return as_png(figure)
