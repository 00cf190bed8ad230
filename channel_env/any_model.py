"""What code outside the envs may ask of any model, whether it is one of channels or of arms."""

import abc
import math
from typing import ClassVar

import numpy as np

SAMPLES_SHOWN = 60  # in a rendering


class AnyModel(abc.ABC):
    """The law that the channels or the arms follow. Its `str` describes it for a user."""

    episodic: ClassVar[bool] = False  # each episode has its own law, so there is no long run

    @property
    @abc.abstractmethod
    def equal(self) -> bool:
        """Whether the channels or the arms are interchangeable."""

    @property
    @abc.abstractmethod
    def settling_time(self) -> float:
        """The time after which a run has forgotten its start, roughly."""

    @property
    @abc.abstractmethod
    def slow_changes(self) -> tuple[np.ndarray, np.ndarray]:
        """For each slow change of state, how long it is remembered, and the rarer side's share."""

    @property
    @abc.abstractmethod
    def span_shown(self) -> float:
        """How much time a rendering shows."""

    @property
    def reacts(self) -> bool:
        """Whether the actions move the states. If not, the states start in their steady state."""
        return False

    @property
    def spread_of_draws(self) -> float:
        """The standard deviation of a channel's share from one episode's law to the next."""
        return 0.0

    @property
    def duration(self) -> float:
        """How long the sample paths are."""
        return math.inf

    @property
    def replayed(self) -> bool:
        """Whether there is one finite path, which an evaluation plays once."""
        return self.duration < math.inf
