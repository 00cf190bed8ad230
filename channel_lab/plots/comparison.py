"""The pictures of `compare`."""

import copy
import io
from pathlib import Path
from typing import Any

from matplotlib import image

from baselines.catalogue import NAMES
from channel_env.storage import write_atomically
from channel_env.world import World
from channel_lab import output
from channel_lab.cases import make_env
from channel_lab.comparison import Comparison
from channel_lab.plots.style import COLOURS, mark_optimum, new_figure, save

_MAX_STEPS, _SHARED_SLOTS = 1900, 48


def plot_rewards(results: list[Comparison], path: Path) -> None:
    sizes = [len(result.rows) + 0.6 for result in results]
    figure = new_figure(8, 0.5 + 0.33 * sum(sizes) + 0.45 * len(sizes))
    panels = figure.subplots(len(results), sharex=True, squeeze=False, height_ratios=sizes)[:, 0]
    for axes, result in zip(panels, results, strict=True):
        rows = result.rows
        places = range(len(rows))
        rewards, errors = ([row[key] for row in rows] for key in ("reward", "half_width"))
        colours = [_colour(row["policy"]) for row in rows]
        bars = axes.barh(places, rewards, xerr=errors, color=colours, height=0.65)
        backing = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        labels = [output.optimality(row) if row["optimality"] is not None else "" for row in rows]
        axes.bar_label(bars, labels, padding=7, fontsize=9, bbox=backing)
        exact = [(row["exact"], k) for k, row in enumerate(rows) if row["exact"] is not None]
        if exact:
            axes.plot(*zip(*exact, strict=True), "Dk", markersize=4, label="exact value")
        mark_optimum(axes.axvline, axes.axvspan, result.case.optimum)
        axes.set_yticks(places, [row["policy"] for row in rows], parse_math=False)
        axes.set_title(
            f"{result.case.describe()}, {result.case.world.timing}", loc="left", fontsize=11
        )
        axes.set_ylim(len(rows) - 0.2, -0.8)
        axes.margins(x=0.3)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)
    panels[-1].set_xlabel("reward per unit of time, with the optimality beside each bar")
    save(figure, path)


def _colour(policy: str) -> str:
    if policy in NAMES:
        return COLOURS[5]
    return "#bbbbbb" if policy in ("best-fixed", "clairvoyant") else COLOURS[4]


def plot_timeline(policy: Any, world: World, seed: int, path: Path) -> None:
    """A policy at work."""
    policy = copy.deepcopy(policy)
    horizon = _SHARED_SLOTS * world.dt if world.n_users else world.channels.span_shown
    env = make_env(world, horizon=horizon, render_mode="rgb_array")
    observation, _ = env.reset(seed=seed)
    for _ in range(_MAX_STEPS):
        observation, _, _, truncated, _ = env.step(policy(observation))
        if truncated["user_0"] if world.n_users else truncated:
            break
    buffer = io.BytesIO()
    image.imsave(buffer, env.render(), format="png")
    write_atomically(path, buffer.getvalue())
