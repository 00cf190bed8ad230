"""Remember an env's recent steps, and show them in its render mode."""

from __future__ import annotations

import collections
from typing import TYPE_CHECKING, Any

import numpy as np

from channel_env import checks

if TYPE_CHECKING:
    from channel_env.core.batch import Batch
    from channel_env.rendering.timeline import Moment

METADATA: dict[str, Any] = {"render_modes": ["rgb_array", "human", "ansi"], "render_fps": 10}
MAX_LANES = 16
_MAX_RENDERED_ENVS = 64
_STEPS_REMEMBERED = 2000


def make_viewer(render_mode: str | None, num_envs: int) -> Viewer | None:
    if render_mode is None:
        return None
    checks.choice("render_mode", render_mode, METADATA["render_modes"])
    return Viewer(render_mode, 1 if render_mode == "human" else min(num_envs, _MAX_RENDERED_ENVS))


class Viewer:
    """Recording is cheap, as Stable-Baselines3 sets a render mode that it seldom uses."""

    def __init__(self, mode: str, num_envs: int) -> None:
        self.mode, self.num_envs = mode, num_envs
        self._history: collections.deque[tuple[bytes, np.ndarray]] = collections.deque(
            maxlen=_STEPS_REMEMBERED
        )
        self._window: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_window": None}

    def record(self, batch: Batch, observations: np.ndarray) -> None:
        beliefs = observations[: self.num_envs, : min(batch.world.n, MAX_LANES)].copy()
        self._history.append((batch.envs[: self.num_envs].tobytes(), beliefs))
        if self.mode == "human":
            self.frame(batch, 0)

    def frame(self, batch: Batch, index: int) -> Any:
        from channel_env.rendering.text import as_text
        from channel_env.rendering.timeline import build_timeline

        timeline = build_timeline(batch, self._this_episode(batch, index))
        if self.mode == "ansi":
            return as_text(timeline)
        from channel_env.rendering import picture

        if self.mode == "rgb_array":
            return picture.as_pixels(timeline)
        if picture.has_screen():
            self._window = picture.show(timeline, self._window, 1 / METADATA["render_fps"])
        else:
            print(as_text(timeline))
        return None

    def close(self) -> None:
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window)
            self._window = None

    def _this_episode(self, batch: Batch, index: int) -> list[Moment]:
        from channel_env.rendering.timeline import Moment

        moments = []
        for envs, beliefs in reversed(self._history):
            env: Any = np.frombuffer(envs, batch.envs.dtype)[index : index + 1].copy()
            moments.append(Moment(env, beliefs[index]))
            if env["steps"][0] == 0:
                break
        return moments[::-1]
