"""A file of several arrays, of which one holds the samples, and another perhaps the times."""

import dataclasses
import math

from channel_env.checks import InputError
from channel_env.readers.layouts import arrays
from channel_env.readers.options import AS_DATAFRAME, Options
from channel_env.readers.reading import Reading
from channel_env.readers.variable import Variable

_MOST_SHOWN = 12


def read(variables: dict[str, Variable], options: Options) -> Reading:
    if list(variables) == [""]:
        return arrays.read(variables[""].load(), options)
    time = str(options.time_column) if options.time_column in variables else None
    candidates = {
        name: one
        for name, one in variables.items()
        if one.holds_numbers and math.prod(one.shape) > 1 and name != time
    }
    name = _name_of_samples(candidates, options)
    time_column = "none" if time else options.time_column
    rest = dataclasses.replace(options, variable=None, time_column=time_column)
    reading = arrays.read(variables[name].load(), rest, name)
    reading.layout = reading.layout.replace("an array", f"the array {name!r}")

    if options.variable is None:
        reading.notes += _on_what_is_nested(variables, candidates)
    if time is not None:
        _add_times(reading, variables[time], time, options)
    elif reading.stamps is None and options.sample_period is None:
        for other, one in variables.items():
            is_readable = one.holds_numbers or one.holds_dates
            if other != name and is_readable and math.prod(one.shape) == len(reading.samples) > 1:
                cure = f"If it holds the times, give time_column={other}"
                reading.notes.append(f"{other!r} is left out. {cure}.")
    return reading


def _name_of_samples(candidates: dict[str, Variable], options: Options) -> str:
    """The one that was given, or else the only one that is no field of a struct."""
    if not candidates:
        raise InputError(
            f"it holds no array of real numbers, and nothing else is loaded. {AS_DATAFRAME}"
        )
    given = options.variable
    if given in candidates:
        return str(given)
    plain = [name for name, one in candidates.items() if one.struct is None]
    if given is None and len(plain) == 1:
        is_one_sample = candidates[plain[0]].shape[0] == 1 and not options.transpose
        if len(candidates) == 1 or not is_one_sample:
            return plain[0]
    listed = _listed(candidates)
    raise InputError(f"name the samples with variable=. Its arrays of numbers are {listed}")


def _listed(variables: dict[str, Variable]) -> str:
    shown = list(variables.items())[:_MOST_SHOWN]
    return ", ".join(f"{name} {one.shape}" for name, one in shown)


def _on_what_is_nested(
    variables: dict[str, Variable], candidates: dict[str, Variable]
) -> list[str]:
    """The samples may lie in a struct, a cell array or an object."""
    notes = []
    fields = {name: one for name, one in candidates.items() if one.struct is not None}
    if fields:
        cure = "To read one of them, name it with variable="
        notes.append(f"Fields of a struct are left out: {_listed(fields)}. {cure}.")
    opened = {one.struct for one in variables.values()}
    for name, one in variables.items():
        if one.dtype.kind == "O" and one.struct is None and name not in opened:
            notes.append(f"Left out, as it is no array of numbers: {name}. {AS_DATAFRAME}.")
    return notes


def _add_times(reading: Reading, variable: Variable, name: str, options: Options) -> None:
    if not (variable.holds_numbers or variable.holds_dates):
        raise InputError(f"{name!r} holds neither numbers nor NumPy's dates. {AS_DATAFRAME}")
    times = variable.load().ravel()
    count = len(reading.samples)
    if len(times) != count:
        raise InputError(
            f"{name!r} has {len(times):,} time(s) for {count:,} sample(s): name another with "
            "time_column=, or if each row is a channel, give transpose=True"
        )
    reading.stamps = arrays.stamps_of(times, 0, repr(name), options)
