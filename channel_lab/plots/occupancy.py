"""The picture of `fit`: when each channel was good, and its fitted γ."""

import math

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.image import AxesImage

from channel_env.recordings.fitting import Model
from channel_env.recordings.trace import Trace
from channel_lab.output import printable
from channel_lab.plots.style import COLOURS, as_png, new_figure

_COLUMNS = 400  # spans of time
_MAX_LABELS = 32


def plot_occupancy(trace: Trace, model: Model) -> bytes:
    figure = new_figure(10, 2.5 + 0.2 * min(trace.n_channels, _MAX_LABELS))
    left, right = figure.subplots(1, 2, sharey=True, width_ratios=(4, 1))
    picture = _draw_shares(left, trace)
    label = "share that is good (idle); white has no sample"
    figure.colorbar(picture, ax=left, location="bottom", label=label, shrink=0.6, aspect=40)
    _draw_gammas(right, model)
    return as_png(figure)


def _draw_shares(axes: Axes, trace: Trace) -> AxesImage:
    n = trace.n_channels
    picture = axes.imshow(
        trace.good_shares(_COLUMNS).T,
        interpolation="nearest" if n <= 500 else "antialiased",
        cmap=colormaps["cividis"].with_extremes(bad="white"),
        vmin=0,
        vmax=1,
        extent=(0, trace.duration, n - 0.5, -0.5),
        aspect="auto",
    )
    labelled = range(0, n, math.ceil(n / _MAX_LABELS))
    names = [printable(trace.names[channel])[:24] for channel in labelled]
    axes.set_yticks(labelled, names, parse_math=False)
    axes.set_xlabel("time since the recording began")
    axes.set_title("Occupancy of each channel", loc="left", fontsize=11)
    return picture


def _draw_gammas(axes: Axes, model: Model) -> None:
    n = len(model.channels)
    gammas = np.array([fit.gamma for fit in model.channels], dtype=float)
    lows, highs = np.transpose([fit.gamma_interval or (np.nan, np.nan) for fit in model.channels])
    axes.hlines(range(n), lows, highs, color=COLOURS[5], lw=2 if n <= 100 else 0.5)
    axes.plot(gammas, range(n), "o", color=COLOURS[0], markersize=4 if n <= 100 else 1)
    axes.set(xlim=(-0.05, 1.05), xlabel="γ, with its 95% interval")
