"""The pictures of `compare`."""

import copy
import io

from matplotlib import image
from matplotlib.axes import Axes

from baselines.catalogue import NAMES
from baselines.interface import Policy
from channel_env.any_world import AnyWorld
from channel_lab import output
from channel_lab.cases import make_env
from channel_lab.comparison import Comparison
from channel_lab.plots.style import COLOURS, as_png, mark_optimum, new_figure

# Of a timeline.
_MAX_STEPS = 1900
_SHARED_SLOTS = 48


def plot_rewards(tables: list[Comparison]) -> bytes:
    sizes = [len(table.rows) + 0.6 for table in tables]
    figure = new_figure(8, 0.5 + 0.33 * sum(sizes) + 0.45 * len(sizes))
    panels = figure.subplots(len(tables), sharex=True, squeeze=False, height_ratios=sizes)[:, 0]
    for axes, table in zip(panels, tables, strict=True):
        _draw_bars(axes, table)
    panels[-1].set_xlabel("reward per unit of time")
    return as_png(figure)


def _draw_bars(axes: Axes, table: Comparison) -> None:
    rows = table.rows
    places = range(len(rows))
    bars = axes.barh(
        places,
        [row["reward"] for row in rows],
        xerr=[row["half_width"] for row in rows],
        color=[_colour(row["policy"]) for row in rows],
        height=0.65,
    )
    labels = [output.figure(row["reward"], 3) for row in rows]
    backing = {"facecolor": "white", "edgecolor": "none", "pad": 1}
    axes.bar_label(bars, labels, padding=7, fontsize=9, bbox=backing)
    exact = {place: row["exact"] for place, row in enumerate(rows) if row["exact"] is not None}
    if exact:
        axes.plot(list(exact.values()), list(exact), "Dk", markersize=4, label="exact value")
    mark_optimum(axes.axvline, axes.axvspan, table.case.optimum)

    axes.set_yticks(places, [row["policy"] for row in rows], parse_math=False)
    title = f"{table.case.describe()}, {table.case.world.timing} mode"
    axes.set_title(title, loc="left", fontsize=11)
    axes.set_ylim(len(rows) - 0.2, -0.8)
    axes.margins(x=0.3)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)


def _colour(policy: str) -> str:
    if policy in NAMES:
        return COLOURS[5]
    return "#bbbbbb" if policy in ("best-fixed", "clairvoyant") else COLOURS[4]


def plot_timeline(policy: Policy, world: AnyWorld, seed: int) -> bytes:
    """A policy at work."""
    policy = copy.deepcopy(policy)
    horizon = _SHARED_SLOTS * world.dt if world.n_users else world.model.span_shown
    env = make_env(world, horizon=horizon, render_mode="rgb_array")
    observation, _ = env.reset(seed=seed)
    for _ in range(_MAX_STEPS):
        observation, _, _, truncated, _ = env.step(policy(observation))
        ended = truncated["user_0"] if world.n_users else truncated
        if ended:
            break
    buffer = io.BytesIO()
    image.imsave(buffer, env.render(), format="png")
    return buffer.getvalue()
