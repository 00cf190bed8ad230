import dataclasses
import math
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from channel_env.checks import InputError
from channel_env.output_folder import OutputFolder
from channel_lab import output
from channel_lab.help_pages import Page
from channel_lab.options import Json, Overwrite, ReadingOptions

if TYPE_CHECKING:
    from channel_env.recordings.fitting import ChannelFit, Model
    from channel_env.recordings.trace import Trace

PAGE = Page(
    {
        "A scan, in which a bin is good below -20 dB": "fit scan.csv --threshold -20 --out out/fit",
        "A table of 0 and 1, in which 1 means busy": "fit busy.csv --low-is-good",
    }
)

_MAX_PRINTED = 64
_BARS = "▁▂▃▄▅▆▇█"
_SPANS = 12  # of time, each with one bar


def fit(
    reading: ReadingOptions,
    file: Annotated[
        Path,
        Argument(
            metavar="FILE", help="A table, a scan, a log of busy intervals, or an array file."
        ),
    ],
    out: Annotated[
        Path | None, Option(help="A folder for model.json, model.csv and occupancy.png.")
    ] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Fit the channel model to a recording.

    For each channel it estimates γ, the share of good time, and the recovery rate. It first says
    how it read the file. If that is wrong, correct it with the options below.
    """
    from channel_env.recordings.fitting import fit_trace

    files = None if out is None else _Files(out, overwrite, file)
    trace = reading.read(file, as_json)
    with output.progress_bar("fitting", after=1.0) as advance:
        model = fit_trace(trace, advance)
    if files is not None:
        files.write(trace, model)
    if as_json:
        output.print_json(dataclasses.asdict(model))
    else:
        _print(trace, model)


def _print(trace: "Trace", model: "Model") -> None:
    title = "Brackets hold 95% intervals, and rates are per unit of that time."
    rows = []
    shown = model.channels[:_MAX_PRINTED]
    for channel, shares in zip(shown, trace.good_shares(_SPANS).T, strict=False):
        gamma = _estimate(channel.gamma, channel.gamma_interval)
        rate = _estimate(channel.recovery_rate, channel.recovery_rate_interval)
        rows.append([channel.name, gamma, rate, _bars(shares), ", ".join(channel.notes)])
    output.print_table(title, ("channel", "γ", "recovery rate", "good over time", "notes"), rows)
    if trace.n_channels > _MAX_PRINTED:
        output.say(f"… and {trace.n_channels - _MAX_PRINTED} more. --json and --out give them all.")
    for note in model.notes:
        output.say(note)


def _bars(shares: Iterable[float]) -> str:
    """A span without a sample is left blank."""
    highest = len(_BARS) - 1
    return "".join(" " if math.isnan(share) else _BARS[round(highest * share)] for share in shares)


def _estimate(value: float | None, interval: tuple[float, float | None] | None) -> str:
    if interval is None:
        return output.significant(value)
    low, high = interval
    if value is None or high is None:
        return f"above {low:.3g}"
    return f"{value:.4g} [{low:.3g}, {high:.3g}]"


class _Files:
    """The three files of `fit`. `out` is their folder, or the path of the model's own file."""

    def __init__(self, out: Path, overwrite: bool, recording: Path) -> None:
        if out.suffix == ".json":
            self._folder = OutputFolder(out.parent, overwrite)
            self._names = (out.name, f"{out.stem}-channels.csv", f"{out.stem}.png")
        else:
            self._folder = OutputFolder(out, overwrite)
            self._names = ("model.json", "model.csv", "occupancy.png")
        self._paths = [self._folder.path / name for name in self._names]
        if recording.exists() and any(p.exists() and p.samefile(recording) for p in self._paths):
            raise InputError(f"--out would write over the recording {recording}: pick another")
        self._folder.check(self._names)

    def write(self, trace: "Trace", model: "Model") -> None:
        from channel_lab.plots.occupancy import plot_occupancy

        self._folder.prepare(self._names)
        record, table, picture = self._names
        self._folder.write(record, model.as_record())
        self._folder.write(table, output.as_csv([_flat(channel) for channel in model.channels]))
        self._folder.write(picture, plot_occupancy(trace, model))
        output.note(f"Wrote {', '.join(map(str, self._paths))}")


def _flat(channel: "ChannelFit") -> dict[str, object]:
    """With a column for each end of an interval."""
    row = dataclasses.asdict(channel)
    row["notes"] = "; ".join(channel.notes)
    for key in ("gamma", "recovery_rate"):
        low, high = row.pop(f"{key}_interval") or (None, None)
        row[f"{key}_low"] = low
        row[f"{key}_high"] = high
    return row
