"""Several users' scene: their recent paths and their collisions."""

import dataclasses
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from channel_env.batch import Batch
from channel_env.rendering.scene import MAX_ROWS, Scene, spells_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LETTERS = "0123456789abcdefghijklmnopqrstuvwyz"


class PlayedSlot(NamedTuple):
    start: float
    end: float
    sends: np.ndarray  # [user]: whether it sent, and whether it collided
    channels: np.ndarray  # [user]


@dataclasses.dataclass(frozen=True)
class UserPaths(Scene):
    slots: list[PlayedSlot]

    @classmethod
    def of(cls, batch: Batch, slots: list[PlayedSlot], shown: int) -> "UserPaths":
        env = batch.envs[:1]
        world = batch.world
        rows = range(min(world.n, MAX_ROWS))
        origin = float(env["start"][0])
        start = slots[0].start if slots else 0.0
        spells = [spells_of(batch, env, row, origin, origin + start, env["now"][0]) for row in rows]
        return cls(list(map(world.channels.name, rows)), spells, start, shown * world.dt, slots)

    def as_text(self) -> str:
        def mark(row: int, low: float, high: float, sends: np.ndarray, channels: np.ndarray) -> str:
            senders = np.flatnonzero((channels == row) & (sends[:, 0] > 0))
            if len(senders):
                return "X" if len(senders) > 1 else _LETTERS[senders[0] % len(_LETTERS)]
            return "=" if self.state_at(row, (low + high) / 2) else "."

        width = max(map(len, self.names))
        lines = [
            f"{name:<{width}} |{''.join(mark(row, *slot) for slot in self.slots)}|"
            for row, name in enumerate(self.names)
        ]
        key = "a user's number: it sends alone    X: a collision    idle: = good, . bad\n"
        return "\n".join([*lines, key])

    def draw_agents(self, figure: "Figure", axes: "Axes") -> None:
        if not self.slots:
            return
        lows, highs, sends, channels = map(np.array, zip(*self.slots, strict=True))
        users = channels.shape[1]
        times = (lows + highs) / 2
        for user in range(users):
            path = channels[:, user] + 0.6 * ((user + 0.5) / users - 0.5)
            colour = f"C{user % 10}"
            sent, hit = sends[:, user].T > 0
            axes.plot(times, path, color=colour, lw=1, label=f"user_{user}" if user < 8 else None)
            axes.plot(times[sent], path[sent], "o", color=colour, markersize=4)
            axes.plot(times[hit], path[hit], "kx", ms=7, label=None if user else "collision")
        title = "Each user's path. A dot is a slot in which it sent, and green is good"
        axes.set_title(title, loc="left")
        figure.legend(loc="lower center", ncols=9, frameon=False, fontsize=9, columnspacing=1)
