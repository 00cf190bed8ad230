"""The picture of `fit`: when each channel was good, and its fitted γ."""

from pathlib import Path

import numpy as np
from matplotlib import colormaps

from channel_env.recordings.fitting import Model
from channel_env.recordings.trace import Trace
from channel_lab.output import printable
from channel_lab.plots.style import COLOURS, new_figure, save

_COLUMNS, _MAX_LABELS = 400, 32


def plot_occupancy(trace: Trace, model: Model, path: Path) -> None:
    n = trace.n_channels
    figure = new_figure(10, 2.5 + 0.2 * min(n, _MAX_LABELS))
    left, right = figure.subplots(1, 2, sharey=True, width_ratios=(4, 1))
    colours = {"cmap": colormaps["cividis"].with_extremes(bad="white"), "vmin": 0, "vmax": 1}
    frame = {"extent": (0, trace.duration, n - 0.5, -0.5), "aspect": "auto"}
    shares, smoothing = trace.good_shares(_COLUMNS).T, "nearest" if n <= 500 else "antialiased"
    picture = left.imshow(shares, interpolation=smoothing, **colours, **frame)
    labelled = range(0, n, -(-n // _MAX_LABELS))
    left.set_yticks(labelled, [printable(trace.names[k])[:24] for k in labelled], parse_math=False)
    left.set_xlabel("time since the recording began")
    left.set_title("Occupancy of each channel", loc="left", fontsize=11)
    label = "share that is good (idle); white has no sample"
    figure.colorbar(picture, ax=left, location="bottom", label=label, shrink=0.6, aspect=40)

    gammas = np.array([fit.gamma for fit in model.channels], dtype=float)
    bounds = np.array([fit.gamma_interval or (np.nan, np.nan) for fit in model.channels])
    right.hlines(range(n), *bounds.T, color=COLOURS[5], lw=2 if n <= 100 else 0.5)
    right.plot(gammas, range(n), "o", color=COLOURS[0], markersize=4 if n <= 100 else 1)
    right.set(xlim=(-0.05, 1.05), xlabel="γ, with its 95% interval")
    save(figure, path)
