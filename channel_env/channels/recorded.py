"""Channels that replay a recording."""

import contextlib
import dataclasses
import functools
import os
import re
from typing import Any, Self

import numpy as np

from channel_env.channels.markov import checked_laws, law_arguments, law_subset
from channel_env.channels.model import SAMPLES_SHOWN, ChannelModel
from channel_env.checks import InputError
from channel_env.core.sources.recording import Recording
from channel_env.recordings.exact import ExactTrace
from channel_env.recordings.trace import SAMPLES_PER_EPISODE, Trace


@dataclasses.dataclass(frozen=True)
class RecordedChannels(ChannelModel):
    """`gammas` and `recovery_rates` serve only the beliefs. They are given, or else fitted."""

    trace: Trace

    argument = "trace"
    options = ("n_channels", "gamma", "recovery_rate")
    observations = ("partial", "full", "raw")

    @classmethod
    def create(cls, dt: float | None, **given: Any) -> Self:
        from channel_env.recordings import fitting, reader  # these load SciPy

        trace = given.pop("trace")
        if isinstance(trace, list):  # as a spec's JSON holds an array
            with contextlib.suppress(ValueError):
                trace = np.array(trace, float)
        if isinstance(trace, str | os.PathLike | np.ndarray):
            trace = reader.read_trace(trace)
        if not isinstance(trace, Trace):
            kind = type(trace).__name__
            raise InputError(f"trace must be a Trace, a path or an array, not {kind}")
        if (n := given.pop("n_channels", trace.n_channels)) != trace.n_channels:
            raise InputError(f"n_channels is {n}, but the trace has {trace.n_channels}")
        checked_laws(n, **given)  # before the fit, which is slow
        if len(given) < 2:
            gammas, rates = fitting.belief_model(trace)
            given = {"gamma": gammas, "recovery_rate": rates} | given
        return cls(*checked_laws(n, **given), trace)

    def arguments(self) -> dict[str, Any]:
        return law_arguments(self) | {"trace": self.trace}

    def subset(self, channels: np.ndarray) -> dict[str, Any]:
        return law_subset(self, channels) | {"trace": self.trace.of_channels(channels)}

    @property
    def default_dt(self) -> float:
        return self.trace.period

    @property
    def default_horizon(self) -> float:
        return SAMPLES_PER_EPISODE * self.trace.period

    def source(self, horizon: float, slack: float) -> Recording:
        trace, (flips, bounds, starts_good) = self.trace, self.trace.flips
        starts = trace.starts(trace.duration - horizon + slack)
        return Recording(flips, bounds, starts_good.astype(int), starts, trace.period)

    @property
    def resolution(self) -> float:
        return self.trace.resolution

    @property
    def duration(self) -> float:
        return self.trace.duration

    @functools.cached_property
    def shares(self) -> tuple[float, ...]:
        return tuple(float(own @ self.trace.lengths) / self.duration for own in self.trace.states.T)

    @property
    def shortest_spell(self) -> float:
        return self.trace.period

    def flips_per_slot(self, dt: float) -> float:
        most = np.diff(self.trace.flips[1]).max() - 1
        return float(most * min(1.0, dt / self.duration))

    def __str__(self) -> str:
        return f"the last {self.trace.extent} of {self.n} channels"

    def name(self, channel: int) -> str:
        # A control character would steer the terminal.
        return re.sub(r"[\x00-\x1f\x7f-\x9f]", "?", self.trace.names[channel])

    @property
    def span_shown(self) -> float:
        return SAMPLES_SHOWN * self.trace.period

    def stored_arguments(self) -> dict[str, Any]:
        return law_arguments(self)

    def stored_arrays(self) -> dict[str, Any]:
        return {name: getattr(self.trace, name) for name in self.trace.PARTS}

    @classmethod
    def from_stored_arrays(cls, arrays: dict[str, np.ndarray]) -> Trace:
        names, period = arrays["names"].tolist(), float(arrays["period"])
        parts = arrays["samples"], arrays["times"], names, period
        if "duration" in arrays:
            return ExactTrace(*parts, float(arrays["duration"]))
        return Trace(*parts, arrays.get("breaks", ()))
