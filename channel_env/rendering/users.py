"""Several users' recent paths and their collisions, as text or on a figure."""

import dataclasses
from typing import Any

import numpy as np

from channel_env.core.batch import Batch
from channel_env.rendering.timeline import lane_names, spells_of
from channel_env.rendering.viewer import MAX_LANES

_LETTERS = "0123456789abcdefghijklmnopqrstuvwyz"


@dataclasses.dataclass(frozen=True)
class Scene:
    names: list[str]
    spells: list[list[tuple[float, float, int]]]  # per lane: from, to, state
    slots: list[tuple[float, float, np.ndarray, np.ndarray]]  # from, to, (sent, collided), channel
    start: float
    span: float

    @classmethod
    def of(cls, batch: Batch, slots: list[Any], shown: int) -> "Scene":
        env, lanes = batch.envs[:1].copy(), range(min(batch.world.n, MAX_LANES))
        origin, start = float(env["start"][0]), slots[0][0] if slots else 0.0
        spells = [
            spells_of(batch, env, lane, origin, origin + start, env["now"][0]) for lane in lanes
        ]
        return cls(lane_names(batch.world, lanes), spells, slots, start, shown * batch.world.dt)


def as_text(scene: Scene) -> str:
    def mark(lane: int, low: float, high: float, marks: np.ndarray, channels: np.ndarray) -> str:
        senders = np.flatnonzero((channels == lane) & (marks[:, 0] > 0))
        if len(senders):
            return "X" if len(senders) > 1 else _LETTERS[senders[0] % len(_LETTERS)]
        return (
            "="
            if any(good for a, b, good in scene.spells[lane] if a <= (low + high) / 2 < b)
            else "."
        )

    width = max(map(len, scene.names))
    lines = [
        f"{name:<{width}} |{''.join(mark(lane, *slot) for slot in scene.slots)}|"
        for lane, name in enumerate(scene.names)
    ]
    return "\n".join(
        [*lines, "a user's number: it sends alone    X: a collision    idle: = good, . bad\n"]
    )


def draw(scene: Scene, figure: Any, axes: Any) -> None:
    if not scene.slots:
        return
    lows, highs, marks, channels = map(np.array, zip(*scene.slots, strict=True))
    users, times = channels.shape[1], (lows + highs) / 2
    for user in range(users):
        path, colour = channels[:, user] + 0.6 * ((user + 0.5) / users - 0.5), f"C{user % 10}"
        sent, collided = marks[:, user].T > 0
        axes.plot(times, path, color=colour, lw=1, label=f"user_{user}" if user < 8 else None)
        axes.plot(times[sent], path[sent], "o", color=colour, markersize=4)
        axes.plot(
            times[collided], path[collided], "kx", markersize=7, label=None if user else "collision"
        )
    axes.set_title(
        "Each user's path. A dot is a slot in which it sent, and green is good", loc="left"
    )
    figure.legend(loc="lower center", ncols=9, frameon=False, fontsize=9, columnspacing=1)
