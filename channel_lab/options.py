"""The options that several commands share, and the envs that they describe."""

import dataclasses
import functools
import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from channel_env.checks import InputError
from channel_lab import output

if TYPE_CHECKING:
    from channel_env.recordings.trace import Trace
    from channel_lab.cases import Case

Seed = Annotated[int, Option(min=0, metavar="N", help="The same seed gives the same result.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
Duration = Annotated[float | None, Option(help="The time to simulate for each figure.")]
Steps = Annotated[
    int | None, Option(min=1, metavar="N", help="Training steps, if not the default.")
]
Frames = Annotated[int, Option(min=1, metavar="K", help="Show PPO or DQN the last K observations.")]


def _text(metavar: str, help: str) -> Any:
    return Option(metavar=metavar, help=help, show_default=False)


@dataclasses.dataclass(frozen=True)
class ReadingOptions:
    threshold: Annotated[float | None, Option(help="Values below this are good.")] = None
    sample_period: Annotated[
        float | None, Option(help="The time between samples, in place of the file's times.")
    ] = None
    channels: Annotated[
        str | None, _text("LIST", "Names, positions (0-3,7) or frequencies (88-108M).")
    ] = None
    date_order: Annotated[str | None, _text("dmy|mdy", "For dates that could be either.")] = None
    sort_times: Annotated[bool, Option("--sort-times", help="Sort the rows by time.")] = False
    encoding: Annotated[str | None, _text("NAME", "The file's code page, such as cp1251.")] = None
    layout: Annotated[
        str | None,
        _text(
            "NAME", "wide, long, intervals, rtl_power, hackrf_sweep, rtl_power_fftw or rf_explorer."
        ),
    ] = None
    time_column: Annotated[str | None, _text("COLUMN", "Its name or position, or none.")] = None
    channel_column: Annotated[str | None, _text("COLUMN", "In a long table, the labels.")] = None
    value_column: Annotated[str | None, _text("COLUMN", "In a long table, the values.")] = None
    high_is_good: Annotated[
        bool | None,
        Option("--high-is-good/--low-is-good", help="Which values are good.", show_default=False),
    ] = None
    pause: Annotated[float | None, Option(help="Leave out longer gaps than this.")] = None
    header_line: Annotated[str | None, _text("N|none", "The header's line, from 1.")] = None
    transpose: Annotated[
        bool | None, Option(help="Whether each row is a channel.", show_default=False)
    ] = None
    where: Annotated[
        list[str] | None, _text("COLUMN=VALUE", "Keep only such rows. It may be repeated.")
    ] = None
    merge: Annotated[
        str | None, _text("max|min|mean|none", "Join the rows of a channel at one time.")
    ] = None
    end_column: Annotated[str | None, _text("COLUMN", "For busy intervals, their ends.")] = None
    length_column: Annotated[str | None, _text("COLUMN", "Or their lengths.")] = None
    length: Annotated[float | None, Option(help="Or the length of all, as of packets.")] = None
    length_unit: Annotated[
        float | None, Option(help="One unit of the lengths, in that of the times.")
    ] = None
    variable: Annotated[str | None, _text("NAME", "The array in a .npz or .mat file.")] = None

    def read(self, path: Path, aside: bool) -> "Trace":
        """Read the recording, and say how: first in the output, or `aside` from it."""
        from channel_env.recordings.options import Options
        from channel_env.recordings.reader import read_quietly

        trace, _ = read_quietly(path, Options(**dataclasses.asdict(self)))
        for line in trace.account:
            (output.note if aside else output.say)(as_flags(line))
        return trace


_HINT = re.compile(
    rf"(?<![\w=])({'|'.join(ReadingOptions.__annotations__)}|overwrite)=(True|False|[^\s,]*[^\s,.):]|)"
)
_NEGATIONS = {"high_is_good": "--low-is-good", "transpose": "--no-transpose"}


def as_flags(text: str) -> str:
    """The text, with the hints that name a Python argument reworded for the command line."""

    def flag(hint: re.Match[str]) -> str:
        name, value = hint.groups()
        if value == "False":
            return _NEGATIONS[name]
        return f"--{name.replace('_', '-')} {'' if value == 'True' else value}".rstrip()

    return _HINT.sub(flag, text)


def as_keys(text: str) -> str:
    """The same, for a spec."""

    def key(hint: re.Match[str]) -> str:
        name, value = hint.groups()
        is_bare = re.fullmatch(r"True|False|inf|[-\d.e]+", value)
        return (
            f"{name} = {value.lower() if is_bare else repr(value)}" if value else f"the key {name}"
        )

    return _HINT.sub(key, text)


@dataclasses.dataclass(frozen=True)
class EnvOptions:
    n_channels: Annotated[
        str | None, _text("N", "2 or more, or inf. Or 1, with a penalty or users.  [default: 4]")
    ] = None
    gamma: Annotated[
        str | None,
        _text("X[,X...]", "The share of time good, for all channels or each.  [default: 0.4]"),
    ] = None
    recovery_rate: Annotated[
        str | None, _text("X[,X...]", "The rate at which a channel turns good.  [default: 1]")
    ] = None
    switch_cost: Annotated[float | None, Option(help="In units of good time.  [default: 0.04]")] = (
        None
    )
    timing: Annotated[str | None, _text("event|timed|slotted", "When a step ends.")] = None
    dt: Annotated[float | None, Option(help="The tick or slot length.  [default: 0.1]")] = None
    horizon: Annotated[
        str | None, _text("X|none", "The length of a training episode.  [default: 100]")
    ] = None
    gamma_range: Annotated[
        str | None, _text("LOW,HIGH", "Draw each γ anew for every episode, and observe raw.")
    ] = None
    p01: Annotated[
        str | None, _text("X[,X...]", "Gilbert–Elliott channels: good after a bad slot.")
    ] = None
    p11: Annotated[str | None, _text("X[,X...]", "The same: good after a good slot.")] = None
    chain: Annotated[Path | None, Option(help="A hidden chain, as JSON or TOML.")] = None
    penalty: Annotated[
        float | None, Option(help="For sending on a bad channel. It adds the action to listen.")
    ] = None
    n_users: Annotated[
        int | None, Option(metavar="M", help="Users who share the channels, in slots.")
    ] = None
    model: Annotated[Path | None, Option(help="Channels as saved by fit --out.")] = None
    trace: Annotated[
        Path | None, Option(help="A recording: tune on its first half, report on the rest.")
    ] = None

    @property
    def lacks_beliefs(self) -> bool:
        return any(one is not None for one in (self.gamma_range, self.chain, self.n_users))

    def arguments(self) -> dict[str, Any]:
        """The env arguments that were given, over those of the saved model."""
        from channel_env.recordings.fitting import load_env_arguments
        from channel_lab.documents import read_chain

        plain = ("switch_cost", "timing", "dt", "n_users", "penalty")
        given = {key: getattr(self, key) for key in plain}
        found = {key: value for key, value in given.items() if value is not None}
        for key in ("n_channels", "gamma", "recovery_rate", "horizon", "gamma_range", "p01", "p11"):
            if (text := getattr(self, key)) is not None:
                found[key] = _numbers(key, text)
        if self.chain is not None:
            found["chain"] = read_chain(self.chain)
        return found if self.model is None else load_env_arguments(self.model) | found

    def case(self, reading: ReadingOptions, aside: bool, **defaults: Any) -> "Case":
        from channel_lab.cases import make_case

        if self.trace is None and reading != ReadingOptions():
            raise InputError("the options that read a recording need --trace")
        trace = None if self.trace is None else reading.read(self.trace, aside)
        return make_case(defaults | self.arguments(), trace)


def _numbers(name: str, text: str) -> Any:
    if name == "horizon" and text.lower() in ("none", "inf"):
        return None
    try:
        values = [float(part) for part in text.strip("[] ").replace("∞", "inf").split(",")]
    except ValueError:
        raise InputError(f"{name} must be a number, not {text!r}") from None
    if name == "n_channels":
        values = [int(value) if value.is_integer() else value for value in values]
    return values[0] if len(values) == 1 else values


def with_option_groups(command: Callable[..., Any]) -> Callable[..., Any]:
    """Show Typer the fields of each dataclass parameter as options of their own."""
    parameters = inspect.signature(command).parameters.values()
    kinds = (EnvOptions, ReadingOptions)
    groups = {p.name: p.annotation for p in parameters if p.annotation in kinds}
    flat = [p for p in parameters if p.name not in groups]
    flat += [p for group in groups.values() for p in inspect.signature(group).parameters.values()]

    @functools.wraps(command)
    def run(**values: Any) -> Any:
        for name, group in groups.items():
            values[name] = group(**{f.name: values.pop(f.name) for f in dataclasses.fields(group)})
        return command(**values)

    run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in flat}
    return run
