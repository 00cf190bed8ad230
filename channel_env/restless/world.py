"""A world of restless arms, of which the agent makes `budget` active in each slot."""

import dataclasses
import functools
import math
from collections.abc import Mapping

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from channel_env import checks, limits
from channel_env.any_world import DEFAULT_HORIZON, AnyWorld, Info
from channel_env.channels.model import Arguments
from channel_env.checks import InputError
from channel_env.registration import RESTLESS_ID
from channel_env.restless.arm import Arm
from channel_env.restless.listing import as_arms
from channel_env.restless.model import ArmsModel
from channel_env.restless.selection import highest
from channel_env.wording import counted

ARGUMENTS = ("arms", "budget", "switch_cost", "horizon")
_DEFAULT_ARMS = ({"kind": "restart", "count": 5},)
_DEFAULT_SLOTS = 1000
_MOST_SLOTS = 2**53  # that a float64 can count
_WORK_PER_ARM = 3


@dataclasses.dataclass(frozen=True)
class RestlessWorld(AnyWorld):
    """Build one with `make_restless_world`."""

    arms_model: ArmsModel
    budget: int

    kind = "arms"
    argument_names = ARGUMENTS

    @property
    def model(self) -> ArmsModel:
        return self.arms_model

    @property
    def arms(self) -> tuple[Arm, ...]:
        return self.model.arms

    @property
    def n(self) -> int:
        return len(self.arms)

    @property
    def env_id(self) -> str:
        return RESTLESS_ID

    @functools.cached_property
    def _observation_sizes(self) -> np.ndarray:
        return np.append(self.model.sizes, np.full(self.n, 2))

    def observation_space(self) -> spaces.MultiDiscrete:
        return spaces.MultiDiscrete(self._observation_sizes)

    def action_space(self) -> spaces.Space:
        if self.budget == 1:
            return spaces.Discrete(self.n)
        return spaces.Box(-1.0, 1.0, (self.n,), np.float32)  # learners need finite bounds

    def action_for(self, chosen: np.ndarray) -> np.ndarray:
        """For each row of a mask with `budget` arms, the action that makes those active."""
        return chosen.argmax(axis=1) if self.budget == 1 else chosen.astype(np.float32)

    def best_actions(self, scores: np.ndarray) -> np.ndarray:
        return self.action_for(highest(scores, self.budget))

    def first_info(self) -> Info:
        return super().first_info() | {"rewards": np.zeros(self.n)}

    def checked_observations(self, given: object) -> np.ndarray:
        n = self.n
        values = checks.as_array(given)
        if values.dtype.kind not in "iuf":
            raise InputError(f"an observation must be numbers, not {given!r:.60}")
        if values.ndim not in (1, 2) or values.shape[-1] != 2 * n:
            raise InputError(
                f"this policy takes the observation of {self.size}, which has {2 * n} numbers, "
                f"not one of shape {values.shape}"
            )
        is_whole = values.dtype.kind != "f" or (values == np.floor(values)).all()
        if not is_whole or ((values < 0) | (values >= self._observation_sizes)).any():
            raise InputError("an observation must hold each arm's state or signal, and then 0 or 1")
        return values.astype(np.int64, order="C")

    def needs(self, other: "RestlessWorld") -> dict[str, object]:
        found: dict[str, object] = {"the number of arms": other.n, "budget": other.budget}
        for number, arm in enumerate(other.arms):
            shows = "state" if arm.signals is None else "signal"
            found[f"arm {number}"] = counted(arm.n_shown, shows)
        return found

    def arguments(self, **changes: object) -> Arguments:
        found = {
            "arms": self.arms,
            "budget": self.budget,
            "switch_cost": self.switch_cost,
            "horizon": self.horizon,
        }
        return found | changes

    def implied_arguments(self) -> Arguments:
        """Those of a channel env that the arms leave no choice in."""
        return {"observation": self.observation, "timing": self.timing, "dt": self.dt}

    def replace(self, **changes: object) -> "RestlessWorld":
        arguments = self.arguments(arms=self.model)
        arguments.update(changes)
        return make_restless_world(**arguments)

    def stored_arguments(self) -> Arguments:
        return self.implied_arguments() | self.arguments(arms=self.model.digest)

    def stored_arrays(self) -> dict[str, dict[str, ArrayLike]]:
        arrays: dict[str, ArrayLike] = {"kinds": self.model.kinds}
        for kind, arm in enumerate(self.model.different):
            arrays |= {f"{name}{kind}": table for name, table in arm.tables().items()}
        return {"arms": arrays}

    @classmethod
    def restore(
        cls, stored: Arguments, arrays: Mapping[str, dict[str, np.ndarray]]
    ) -> "RestlessWorld":
        tables = arrays["arms"]
        kinds = tables["kinds"].tolist()
        different = {}
        for kind in set(kinds):
            signals = tables.get(f"signals{kind}")
            different[kind] = Arm(tables[f"transitions{kind}"], tables[f"rewards{kind}"], signals)
        arguments = {name: stored[name] for name in ARGUMENTS}
        arguments["arms"] = [different[kind] for kind in kinds]
        return make_restless_world(**arguments)

    @property
    def settling_time(self) -> float:
        """Warm-ups differ by up to ten of these, so they end anywhere in a round of all arms."""
        return max(self.model.settling_time, self.n / self.budget / 10)

    @property
    def step_work(self) -> float:
        return 12 + _WORK_PER_ARM * self.n

    @property
    def most_reward(self) -> float:
        """If every arm were always in its best state."""
        best = np.array([arm.mean_rewards.max(axis=1) for arm in self.model.different])
        return self.best_fixed_choice(best)[0]

    def best_fixed_choice(self, rewards: np.ndarray) -> tuple[float, np.ndarray]:
        """The highest sum, and the arms that it makes active, of `rewards[kind, action]`."""
        passive, active = rewards[self.model.kinds].T
        chosen = np.zeros(self.n, bool)
        chosen[np.argsort(passive - active, kind="stable")[: self.budget]] = True
        return math.fsum(np.where(chosen, active, passive)), chosen

    @property
    def start_effect(self) -> float:
        """The arms start as they are when left passive, which may be better than under a policy."""
        return self.n * self.reward_span * self.model.settling_time

    @property
    def reward_span(self) -> float:
        return self.model.reward_span + self.switch_cost

    @property
    def usual_reward_span(self) -> float:
        return self.model.usual_reward_span or self.switch_cost

    @property
    def reward_unit(self) -> float:
        return (self.reward_span or 1.0) * math.sqrt(self.n)

    @property
    def size(self) -> str:
        return counted(self.n, "arm")

    def describe(self) -> str:
        return f"{self.budget} of {self.size} active: {self.model}, c = {self.switch_cost:g}"


def make_restless_world(
    arms: object = None,
    budget: int = 1,
    switch_cost: float = 0.0,
    horizon: float | str | None = DEFAULT_HORIZON,
    **implied: object,
) -> RestlessWorld:
    """Check an env's arguments. Any `implied` ones, such as `timing`, must be true of arms."""
    if isinstance(arms, ArmsModel):
        model = arms
    else:
        model = ArmsModel(as_arms(_DEFAULT_ARMS if arms is None else arms))
    n = len(model.arms)
    budget = checks.whole_number("budget", budget, 1)
    if budget > n:
        raise InputError(f"budget must be at most the number of arms, {n}, not {budget}")
    if isinstance(horizon, str) and horizon == DEFAULT_HORIZON:
        horizon = _DEFAULT_SLOTS
    if horizon is not None:
        horizon = checks.whole_number("horizon", horizon, 1, _MOST_SLOTS)
    world = RestlessWorld(
        observation="raw" if model.hidden.any() else "full",
        timing="slotted",
        dt=1.0,
        horizon=horizon,
        switch_cost=checks.number("switch_cost", switch_cost, 0.0, limits.MAX_COST),
        n_users=None,
        arms_model=model,
        budget=budget,
    )
    _check_implied(world, implied)
    return world


def _check_implied(world: RestlessWorld, given: Mapping[str, object]) -> None:
    implied = world.implied_arguments()
    for name, value in given.items():
        if name not in implied:
            raise InputError(f"an env of arms has no {name}: it takes {', '.join(ARGUMENTS)}")
        if value != implied[name]:
            raise InputError(f"{name} is {implied[name]} with these arms, and cannot be {value}")
