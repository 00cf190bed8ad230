"""Figure 2: what two-channel call-gapping loses when its τ is tuned for a wrong γ. All exact."""

from typing import TypedDict

from baselines import analytic
from channel_lab.output import Advance
from channel_lab.plots.style import COLOURS, as_png, new_plot

GAMMA = 0.4
COSTS = (0.04, 0.08, 0.12, 0.16)
ESTIMATES = [k / 500 for k in range(25, 476)]


class Row(TypedDict):
    switch_cost: float
    gamma_estimate: float
    tau: float
    reward: float
    ratio: float  # of the reward to that of the best τ


def compute(seed: int, advance: Advance) -> list[Row]:
    rows = []
    for cost in COSTS:
        best = analytic.call_gapping_reward(2, GAMMA, cost, analytic.best_tau(2, GAMMA, cost))
        for estimate in ESTIMATES:
            tau = analytic.best_tau(2, estimate, cost)
            reward = analytic.call_gapping_reward(2, GAMMA, cost, tau)
            ratio = reward / best
            rows.append(
                Row(switch_cost=cost, gamma_estimate=estimate, tau=tau, reward=reward, ratio=ratio)
            )
        advance(len(rows), len(COSTS) * len(ESTIMATES))
    return rows


def summary(rows: list[Row]) -> str:
    near = [row["ratio"] for row in rows if 0.3 <= row["gamma_estimate"] <= 0.5]
    return f"Figure 2: an estimate of γ within 0.1 loses at most {1 - min(near):.1%} of the reward."


def plot(rows: list[Row]) -> bytes:
    figure, axes = new_plot("The cost of a wrong estimate of γ (call-gapping, n = 2)")
    for cost, colour, style in zip(COSTS, COLOURS, ("-", "--", "-.", ":"), strict=False):
        curve = [row for row in rows if row["switch_cost"] == cost]
        estimates = [row["gamma_estimate"] for row in curve]
        ratios = [row["ratio"] for row in curve]
        axes.plot(estimates, ratios, style, color=colour, label=f"c = {cost}")
    axes.axvline(GAMMA, color="grey", lw=0.8, zorder=0, label=f"the true γ = {GAMMA}")
    axes.set(xlabel="the estimate of γ that τ was tuned for", ylabel="reward / best reward")
    axes.legend(frameon=False, loc="lower right")
    return as_png(figure)
