import dataclasses
import math
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from channel_env import storage
from channel_env.checks import InputError
from channel_lab import output
from channel_lab.help_pages import Page
from channel_lab.options import Json, ReadingOptions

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
    as_json: Json = False,
) -> None:
    """Fit the channel model to a recording.

    For each channel it estimates γ, the share of good time, and the recovery rate. It first says
    how it read the file. If that is wrong, correct it with the options below.
    """
    from channel_env.recordings.fitting import fit_trace

    trace = reading.read(file, as_json)
    with output.progress_bar("fitting", after=1.0) as advance:
        model = fit_trace(trace, advance)
    if out is not None:
        _write(trace, model, out, file)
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


def _write(trace: "Trace", model: "Model", out: Path, source: Path) -> None:
    from channel_lab.plots.occupancy import plot_occupancy

    if out.suffix == ".json":
        record = out
        table = out.with_name(f"{out.stem}-channels.csv")
        picture = out.with_suffix(".png")
    else:
        record = out / "model.json"
        table = out / "model.csv"
        picture = out / "occupancy.png"
    if any(path.exists() and path.samefile(source) for path in (record, table, picture)):
        raise InputError(f"--out would write over the recording {source}: pick another folder")
    storage.check_writable(record.parent)
    model.save(record)
    output.write_csv(table, [_flat(channel) for channel in model.channels])
    plot_occupancy(trace, model, picture)
    output.note(f"Wrote {record}, {table}, {picture}")


def _flat(channel: "ChannelFit") -> dict[str, object]:
    """With a column for each end of an interval."""
    row = dataclasses.asdict(channel)
    row["notes"] = "; ".join(channel.notes)
    for key in ("gamma", "recovery_rate"):
        low, high = row.pop(f"{key}_interval") or (None, None)
        row[f"{key}_low"] = low
        row[f"{key}_high"] = high
    return row
