"""Remember an env's recent steps, and show a scene in a render mode."""

import collections
from typing import TYPE_CHECKING, Any

import numpy as np

from channel_env import checks
from channel_env.batch import Batch
from channel_env.rendering.scene import MAX_ROWS, Scene
from channel_env.rendering.timeline import Timeline

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Frame = np.ndarray | str | None  # a picture, text, or nothing if it went to the screen

METADATA: dict[str, Any] = {"render_modes": ["rgb_array", "human", "ansi"], "render_fps": 10}
_MAX_RENDERED_ENVS = 64
_STEPS_REMEMBERED = 2000
_DPI = 100
_WITHOUT_SCREEN = ("agg", "cairo", "pdf", "pgf", "ps", "svg")


def check_render_mode(mode: object) -> str:
    return checks.choice("render_mode", mode, METADATA["render_modes"])


def _picture(scene: Scene) -> np.ndarray:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    canvas = FigureCanvasAgg(Figure(figsize=scene.size, dpi=_DPI))
    scene.draw(canvas.figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[:, :, :3].copy()


class Display:
    """It loads matplotlib only when it draws. A copy has no window."""

    _window: "Figure | None" = None

    def __getstate__(self) -> dict[str, object]:
        return {}

    def show(self, scene: Scene, mode: str) -> Frame:
        if mode == "ansi":
            return scene.as_text()
        if mode == "rgb_array":
            return _picture(scene)
        self._show_on_screen(scene)
        return None

    def _show_on_screen(self, scene: Scene) -> None:
        from matplotlib import pyplot

        if pyplot.get_backend().lower() in _WITHOUT_SCREEN:
            print(scene.as_text())
            return
        if self._window is None or not pyplot.fignum_exists(self._window.number):
            self._window = pyplot.figure(figsize=scene.size, dpi=_DPI)
        self._window.clear()
        scene.draw(self._window)
        pyplot.pause(1 / METADATA["render_fps"])

    def close(self) -> None:
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window)
            self._window = None


class Viewer:
    """Recording is cheap, as Stable-Baselines3 sets a render mode that it seldom uses."""

    def __init__(self, mode: str, num_envs: int) -> None:
        self.mode = check_render_mode(mode)
        self.display = Display()
        self.num_envs = 1 if mode == "human" else min(num_envs, _MAX_RENDERED_ENVS)
        # For each step, the envs' records and their beliefs.
        self._history = collections.deque[tuple[bytes, np.ndarray]](maxlen=_STEPS_REMEMBERED)

    def record(self, batch: Batch, observations: np.ndarray) -> None:
        beliefs = observations[: self.num_envs, : min(batch.world.n, MAX_ROWS)].copy()
        self._history.append((batch.envs[: self.num_envs].tobytes(), beliefs))
        if self.mode == "human":
            self.frame(batch, 0)

    def frame(self, batch: Batch, index: int) -> Frame:
        records, beliefs = zip(*self._history, strict=True)
        envs: np.ndarray = np.frombuffer(b"".join(records), batch.envs.dtype)[
            index :: self.num_envs
        ]
        first = np.flatnonzero(envs["steps"] == 0).max(initial=0)  # of this episode
        observed = np.array([one[index] for one in beliefs[first:]])
        return self.display.show(Timeline.of(batch, envs[first:], observed), self.mode)
