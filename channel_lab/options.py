"""The options that several commands share, and the envs that they describe."""

import dataclasses
import functools
import inspect
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from channel_env.checks import InputError
from channel_lab import output

if TYPE_CHECKING:
    from channel_env.channels.model import Arguments
    from channel_env.recordings.trace import Trace
    from channel_lab.cases import Case

Seed = Annotated[int, Option(min=0, metavar="N", help="The same seed gives the same result.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
Overwrite = Annotated[
    bool, Option("--overwrite", help="Replace the files in --out that are in the way.")
]
Duration = Annotated[
    float | None, Option(help="The time to simulate for each result. A longer one is more precise.")
]
Steps = Annotated[
    int | None, Option(min=1, metavar="N", help="The number of training steps, if not the default.")
]
Frames = Annotated[int, Option(min=1, metavar="K", help="Show PPO or DQN the last K observations.")]


def _text(metavar: str, help: str) -> object:
    return Option(metavar=metavar, help=help, show_default=False)


@dataclasses.dataclass(frozen=True)
class ReadingOptions:
    threshold: Annotated[float | None, Option(help="Values below this are good.")] = None
    sample_period: Annotated[
        float | None, Option(help="The time between samples, in place of the file's times.")
    ] = None
    channels: Annotated[
        str | None,
        _text("LIST", "Keep these channels: names, positions (0-3,7) or frequencies (88-108M)."),
    ] = None
    date_order: Annotated[
        str | None, _text("dmy|mdy", "The order of day and month, where a date could be either.")
    ] = None
    sort_times: Annotated[bool, Option("--sort-times", help="Sort the rows by time.")] = False
    encoding: Annotated[str | None, _text("NAME", "The file's code page, such as cp1251.")] = None
    layout: Annotated[
        str | None,
        _text(
            "NAME",
            "The kind of file: wide, long, intervals, rtl_power, hackrf_sweep, rtl_power_fftw or "
            "rf_explorer.",
        ),
    ] = None
    time_column: Annotated[
        str | None, _text("COLUMN", "The column of times, by name or position, or none.")
    ] = None
    channel_column: Annotated[
        str | None, _text("COLUMN", "In a long table, the column that names the channel.")
    ] = None
    value_column: Annotated[
        str | None, _text("COLUMN", "In a long table, the column of values.")
    ] = None
    high_is_good: Annotated[
        bool | None,
        Option("--high-is-good/--low-is-good", help="Which values are good.", show_default=False),
    ] = None
    pause: Annotated[
        float | None, Option(help="Leave out the gaps between samples that are longer than this.")
    ] = None
    header_line: Annotated[
        str | None, _text("N|none", "The line that names the columns, counted from 1.")
    ] = None
    transpose: Annotated[
        bool | None, Option(help="Whether each row is a channel.", show_default=False)
    ] = None
    where: Annotated[
        list[str] | None, _text("COLUMN=VALUE", "Keep only such rows. It may be repeated.")
    ] = None
    merge: Annotated[
        str | None, _text("max|min|mean|none", "Join the rows of a channel at one time.")
    ] = None
    end_column: Annotated[
        str | None, _text("COLUMN", "The column with the end of each interval.")
    ] = None
    length_column: Annotated[
        str | None, _text("COLUMN", "The column with the length of each interval.")
    ] = None
    length: Annotated[
        float | None, Option(help="One length for all intervals, as in a log of packets.")
    ] = None
    length_unit: Annotated[
        float | None, Option(help="One unit of the lengths, in the unit of the times.")
    ] = None
    variable: Annotated[str | None, _text("NAME", "The array in a .npz or .mat file.")] = None

    def read(self, path: Path, aside: bool) -> "Trace":
        """Read the recording, and say how: first in the output, or `aside` from it."""
        from channel_env.readers.options import Options
        from channel_env.readers.reader import read_quietly

        trace, _ = read_quietly(path, Options(**dataclasses.asdict(self)))
        show = output.note if aside else output.say
        for line in trace.account:
            show(as_flags(line))
        return trace


class SpecError(InputError):
    """A mistake in a spec. Its hints name keys, and are not to be reworded as flags."""


# A hint in a message, such as sort_times=True, or threshold= with no value. It starts a word.
_HINTED_NAMES = "|".join(
    [*ReadingOptions.__annotations__, "overwrite", "dt", "horizon", "duration"]
)
_HINTED_VALUE = r"True|False|[^\s,]*[^\s,.):]|"  # less the punctuation that follows it
_HINT = re.compile(rf"(?<![^\s(])({_HINTED_NAMES})=({_HINTED_VALUE})")
_NEGATIONS = {"high_is_good": "--low-is-good", "transpose": "--no-transpose"}


def as_flags(text: str, typed: Iterable[str] = ()) -> str:
    """The text, with the hints that name a Python argument reworded for the command line.

    What the user has `typed`, such as a path, is left as it is.
    """

    def reworded(hint: re.Match[str]) -> str:
        name, value = hint.groups()
        if value == "False" and name in _NEGATIONS:
            return _NEGATIONS[name]
        flag = "--" + name.replace("_", "-")
        if value in ("True", ""):
            return flag
        return f"{flag} {value}"

    return _with_hints_reworded(text, reworded, typed)


def as_keys(text: str, typed: Iterable[str] = ()) -> str:
    """The same, for a spec."""

    def reworded(hint: re.Match[str]) -> str:
        name, value = hint.groups()
        if not value:
            return f"the key {name}"
        needs_no_quotes = re.fullmatch(r"True|False|inf|[-\d.e]+", value)
        if needs_no_quotes:
            return f"{name} = {value.lower()}"
        return f"{name} = {value!r}"

    return _with_hints_reworded(text, reworded, typed)


def _with_hints_reworded(
    text: str, reworded: Callable[[re.Match[str]], str], typed: Iterable[str]
) -> str:
    values = [word.partition("=")[2] if word.startswith("--") else word for word in typed]
    spellings = {spelling for value in values for spelling in (value, str(Path(value)))}
    like_hints = sorted(filter(_HINT.search, spellings), key=len, reverse=True)
    if not like_hints:
        return _HINT.sub(reworded, text)
    parts = re.split(f"({'|'.join(map(re.escape, like_hints))})", text)
    parts[::2] = [_HINT.sub(reworded, between) for between in parts[::2]]
    return "".join(parts)


@dataclasses.dataclass(frozen=True)
class EnvOptions:
    n_channels: Annotated[
        str | None,
        _text(
            "N",
            "The number of channels: 2 or more, or inf. With a penalty or several users it may be "
            "1.  [default: 4]",
        ),
    ] = None
    gamma: Annotated[
        str | None,
        _text(
            "X[,X...]",
            "The share of time that a channel is good, for all channels or for each. This is not "
            "the discount.  [default: 0.4]",
        ),
    ] = None
    recovery_rate: Annotated[
        str | None, _text("X[,X...]", "The rate at which a bad channel turns good.  [default: 1]")
    ] = None
    switch_cost: Annotated[
        float | None,
        Option(help="The cost of a switch, in units of good time.  [default: 0.04]"),
    ] = None
    timing: Annotated[
        str | None,
        _text(
            "event|timed|slotted",
            "When a step ends: at a flip or a tick, at a flip or the policy's own deadline, or "
            "after each slot.",
        ),
    ] = None
    dt: Annotated[float | None, Option(help="The length of a tick or a slot.  [default: 0.1]")] = (
        None
    )
    horizon: Annotated[
        str | None, _text("X|none", "The length of a training episode.  [default: 100]")
    ] = None
    gamma_range: Annotated[
        str | None,
        _text("LOW,HIGH", "Draw each γ from this range for every episode. The observation is raw."),
    ] = None
    p01: Annotated[
        str | None,
        _text(
            "X[,X...]",
            "For Gilbert–Elliott channels, the probability of a good slot after a bad one.",
        ),
    ] = None
    p11: Annotated[
        str | None, _text("X[,X...]", "The probability of a good slot after a good one.")
    ] = None
    chain: Annotated[
        Path | None,
        Option(help="A JSON or TOML file with a chain that the channels follow."),
    ] = None
    penalty: Annotated[
        float | None,
        Option(help="The cost of sending on a bad channel. The agent may then listen."),
    ] = None
    n_users: Annotated[
        int | None, Option(metavar="M", help="The number of users who share the channels.")
    ] = None
    arms: Annotated[
        Path | None, Option(help="A JSON or TOML file with restless arms, in place of channels.")
    ] = None
    budget: Annotated[
        int | None, Option(metavar="K", help="How many of the arms are active.  [default: 1]")
    ] = None
    model: Annotated[
        Path | None, Option(help="Use the channels of a model.json that fit wrote.")
    ] = None
    trace: Annotated[
        Path | None,
        Option(help="Replay a recording: tune on its first half, and measure on the rest."),
    ] = None

    @property
    def lacks_beliefs(self) -> bool:
        return any(one is not None for one in (self.gamma_range, self.chain, self.n_users))

    def arguments(self) -> "Arguments":
        """The env arguments that were given, over those of a saved model or a file of arms."""
        from channel_env.recordings.fitting import load_env_arguments
        from channel_lab.documents import read_arms, read_chain

        found = {}
        for key in ("switch_cost", "timing", "dt", "n_users", "penalty", "budget"):
            value = getattr(self, key)
            if value is not None:
                found[key] = value
        for key in ("n_channels", "gamma", "recovery_rate", "horizon", "gamma_range", "p01", "p11"):
            text = getattr(self, key)
            if text is not None:
                found[key] = _numbers(key, text)
        if self.chain is not None:
            found["chain"] = read_chain(self.chain)
        if self.arms is not None:
            found = read_arms(self.arms) | found
        if self.model is None:
            return found
        return load_env_arguments(self.model) | found

    def case(self, reading: ReadingOptions, aside: bool, **defaults: str) -> "Case":
        from channel_lab.cases import make_case

        if self.trace is None and reading != ReadingOptions():
            raise InputError("the options that read a recording need --trace")
        trace = None if self.trace is None else reading.read(self.trace, aside)
        return make_case(defaults | self.arguments(), trace)


def _numbers(name: str, text: str) -> float | list[float] | None:
    if name == "horizon" and text.lower() in ("none", "inf"):
        return None
    try:
        values = [float(part) for part in text.strip("[] ").replace("∞", "inf").split(",")]
    except ValueError:
        raise InputError(f"{name} must be a number, not {text!r}") from None
    if name == "n_channels":
        values = [int(value) if value.is_integer() else value for value in values]
    return values[0] if len(values) == 1 else values


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each dataclass parameter as options of their own."""
    groups = {}
    flat = []
    for parameter in inspect.signature(command).parameters.values():
        if parameter.annotation in (EnvOptions, ReadingOptions):
            groups[parameter.name] = parameter.annotation
        else:
            flat.append(parameter)
    for group in groups.values():
        flat += inspect.signature(group).parameters.values()

    @functools.wraps(command)
    def run(**values: object) -> None:
        for name, group in groups.items():
            fields = {field.name: values.pop(field.name) for field in dataclasses.fields(group)}
            values[name] = group(**fields)
        command(**values)

    run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return run
