import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from channel_env import storage
from channel_env.checks import InputError
from channel_lab import output
from channel_lab.options import Json, ReadingOptions

if TYPE_CHECKING:
    from channel_env.recordings.fitting import ChannelFit, Model
    from channel_env.recordings.trace import Trace

_MAX_PRINTED = 64
_BARS, _SPANS = "▁▂▃▄▅▆▇█", 12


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
    """Fit γ and the recovery rate to each channel of a recording."""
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
    rows, shown = [], model.channels[:_MAX_PRINTED]
    for one, shares in zip(shown, trace.good_shares(_SPANS).T, strict=False):
        gamma = _estimate(one.gamma, one.gamma_interval)
        rate = _estimate(one.recovery_rate, one.recovery_rate_interval)
        bars = "".join(" " if share != share else _BARS[round(7 * share)] for share in shares)
        rows.append([one.name, gamma, rate, bars, ", ".join(one.notes)])
    output.print_table(title, ("channel", "γ", "recovery rate", "good over time", "notes"), rows)
    if trace.n_channels > _MAX_PRINTED:
        output.say(f"… and {trace.n_channels - _MAX_PRINTED} more. --json and --out give them all.")
    for note in model.notes:
        output.say(note)


def _estimate(value: float | None, interval: tuple[float, float | None] | None) -> str:
    if interval is None:
        return output.significant(value)
    if value is None or interval[1] is None:
        return f"above {interval[0]:.3g}"
    return f"{value:.4g} [{interval[0]:.3g}, {interval[1]:.3g}]"


def _write(trace: "Trace", model: "Model", out: Path, source: Path) -> None:
    from channel_lab.plots.occupancy import plot_occupancy

    if out.suffix == ".json":
        paths = out, out.with_name(f"{out.stem}-channels.csv"), out.with_suffix(".png")
    else:
        paths = out / "model.json", out / "model.csv", out / "occupancy.png"
    if any(path.exists() and path.samefile(source) for path in paths):
        raise InputError(f"--out would write over the recording {source}: pick another folder")
    storage.check_writable(paths[0].parent)
    model.save(paths[0])
    output.write_csv(paths[1], [_flat(channel) for channel in model.channels])
    plot_occupancy(trace, model, paths[2])
    output.note(f"Wrote {', '.join(map(str, paths))}")


def _flat(channel: "ChannelFit") -> dict[str, Any]:
    row: dict[str, Any] = dataclasses.asdict(channel) | {"notes": "; ".join(channel.notes)}
    for key in ("gamma", "recovery_rate"):
        row[f"{key}_low"], row[f"{key}_high"] = row.pop(f"{key}_interval") or (None, None)
    return row
