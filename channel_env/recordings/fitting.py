"""Fit the two-state model to each channel of a recording, by maximum likelihood."""

import dataclasses
import functools
import math
import os
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from channel_env import limits, storage
from channel_env.checks import InputError
from channel_env.recordings import diagnosis
from channel_env.recordings.likelihood import ExactLikelihood, Likelihood
from channel_env.recordings.trace import SAMPLES_PER_EPISODE, Trace

VERSION = 1
NO_SAMPLES = "no samples"
NEVER_FLIPS = "never flips"
TOO_SLOW = "sampled too slowly"
WEAK_MEMORY = "weak memory"
FITS_BADLY = "fits badly"
EXPLANATIONS = {
    NO_SAMPLES: "have no sample at all",
    NEVER_FLIPS: "never flip, so they show no rate",
    TOO_SLOW: "are sampled too slowly, or too few times, to show a rate: their samples look "
    "independent, which gives only a lower bound",
    WEAK_MEMORY: "keep little memory from one sample to the next (correlation below 0.25), so the "
    "two-state model explains little of them and their rates are rough",
    FITS_BADLY: "fit the two-state model badly: the longer past foretells their next state, "
    "which the model rules out",
}
_WEAK_CORRELATION = 0.25
_FASTEST_FORGETTING = 5.0  # per sample; what beliefs assume where no rate shows


@dataclasses.dataclass(frozen=True)
class ChannelFit:
    """Intervals are 95% ones. What the recording cannot tell is None, and `notes` say why."""

    name: str
    gamma: float | None
    recovery_rate: float | None
    gamma_interval: tuple[float, float] | None
    recovery_rate_interval: tuple[float, float | None] | None
    samples: int
    flips: int
    notes: tuple[str, ...]


@dataclasses.dataclass(frozen=True)
class Model:
    """A fit of each channel, and what a reader should know of them all.

    `env_arguments` make an env of these channels. They fill in what the recording cannot tell.
    """

    channels: tuple[ChannelFit, ...]
    notes: tuple[str, ...]
    env_arguments: dict[str, float | list[float]]

    def as_record(self) -> bytes:
        return storage.as_record("model", VERSION, dataclasses.asdict(self))

    def save(self, path: str | os.PathLike[str]) -> None:
        storage.write_atomically(Path(path), self.as_record())


def load_env_arguments(path: Path) -> dict[str, float | list[float]]:
    """The `env_arguments` of a saved model, given its file or its folder."""
    path = path / "model.json" if path.is_dir() else path
    arguments = storage.read_record(path, "model", VERSION).get("env_arguments")
    keys = ("gamma", "recovery_rate", "dt", "horizon")
    if not isinstance(arguments, dict) or any(arguments.get(key) is None for key in keys):
        raise InputError(f"{path} is damaged: its env_arguments need {', '.join(keys)}")
    return {key: arguments[key] for key in keys}


def fit_trace(trace: Trace, progress: Callable[[float], None] | None = None) -> Model:
    """Fit each channel's γ and recovery rate by maximum likelihood.

    Args:
        trace: From `read_trace`. Rates are in its unit of time.
        progress: Called with the share of the channels that are done.

    Returns:
        The `channels` with their 95% intervals, `notes` on the fit, and `env_arguments`.

    Raises:
        ValueError: `trace` is no `Trace`, or has a single sample.
    """
    if not isinstance(trace, Trace):
        raise InputError(f"trace must come from read_trace, not be {trace!r:.60}")
    if len(trace.times) < 2 and not trace.has_every_flip:
        raise InputError(
            "cannot fit a single sweep or sample: it shows each channel once, and rates need "
            "changes over time. Record many sweeps"
        )
    channels = []
    for name, channel in zip(trace.names, _channels(trace), strict=True):
        channels.append(_fit_channel(name, *channel, trace))
        if progress is not None:
            progress(len(channels) / trace.n_channels)
    notes = [
        f"{count} of {len(channels)} channels {explanation}."
        for note, explanation in EXPLANATIONS.items()
        if (count := sum(note in channel.notes for channel in channels))
    ]
    if pair := diagnosis.linked_pair(trace):
        notes.append(
            f"The model takes channels as independent, but {pair[0]} and {pair[1]} change "
            f"together (correlation {pair[2]:.2f})."
        )
    gammas, rates = belief_model(trace)
    arguments: dict[str, float | list[float]] = {
        "gamma": list(gammas),
        "recovery_rate": list(rates),
        "dt": trace.period,
        "horizon": SAMPLES_PER_EPISODE * trace.period,
    }
    return Model(tuple(channels), tuple(notes), arguments)


@functools.lru_cache(maxsize=4)
def belief_model(trace: Trace) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """A γ and a recovery rate for every channel, also where the fit has none to report."""
    believed = (_believed(states, fit, trace) for states, _, fit in _channels(trace))
    gammas, rates = zip(*believed, strict=True)
    return gammas, rates


def _believed(
    states: np.ndarray, likelihood: Likelihood | None, trace: Trace
) -> tuple[float, float]:
    forgetting = _FASTEST_FORGETTING / trace.period
    if likelihood is None:
        weight = trace.state_weight
        gamma = (weight * int(states.sum()) + 0.5) / (weight * len(states) + 1)
    else:
        gamma = likelihood.gamma
        fitted = likelihood.rate / gamma
        forgetting = fitted if likelihood.shows_memory else min(fitted, forgetting)
    return gamma, min(max(gamma * forgetting, limits.MIN_RATE), limits.MAX_RATE)


def _channels(trace: Trace) -> Iterator[tuple[np.ndarray, np.ndarray, Likelihood | None]]:
    """Each channel's history, and its likelihood if it flips."""
    for states, gaps in trace.histories():
        if not len(states) or states.min() == states.max():
            yield states, gaps, None
        elif trace.has_every_flip:
            yield states, gaps, ExactLikelihood(states, gaps)
        else:
            counts, mean_gaps = Likelihood.summarise(states, gaps)
            yield states, gaps, _likelihood(counts.tobytes(), mean_gaps.tobytes(), int(states[0]))


@functools.lru_cache(maxsize=1024)  # a short scan has many bins, but few patterns
def _likelihood(counts: bytes, gaps: bytes, first_state: int) -> Likelihood:
    table = np.frombuffer(counts, np.int64).reshape(2, 2, -1).astype(np.float64)
    return Likelihood(table, np.frombuffer(gaps), first_state)


def _fit_channel(
    name: str, states: np.ndarray, gaps: np.ndarray, likelihood: Likelihood | None, trace: Trace
) -> ChannelFit:
    if not len(states):
        return ChannelFit(name, None, None, None, None, 0, 0, (NO_SAMPLES,))
    if likelihood is None:
        return ChannelFit(name, float(states[0]), None, None, None, len(states), 0, (NEVER_FLIPS,))
    lowest_rate, highest_rate = likelihood.rate_interval
    return ChannelFit(
        name=name,
        gamma=likelihood.gamma,
        recovery_rate=likelihood.rate if likelihood.shows_memory else None,
        gamma_interval=likelihood.gamma_interval,
        recovery_rate_interval=(lowest_rate, highest_rate if highest_rate < math.inf else None),
        samples=len(states),
        flips=int(np.count_nonzero(np.diff(states))),
        notes=tuple(_doubts(states, gaps, likelihood, trace)),
    )


def _doubts(
    states: np.ndarray, gaps: np.ndarray, likelihood: Likelihood, trace: Trace
) -> Iterator[str]:
    if trace.has_every_flip:
        if diagnosis.spells_fit_badly(states, gaps, trace.n_channels):
            yield FITS_BADLY
        return
    gamma = likelihood.gamma
    rate = likelihood.rate
    if not likelihood.shows_memory:
        yield TOO_SLOW
    elif np.exp(-rate / gamma * gaps).mean() < _WEAK_CORRELATION:
        yield WEAK_MEMORY
    if diagnosis.fits_badly(states, gaps, gamma, rate, trace.n_channels):
        yield FITS_BADLY
