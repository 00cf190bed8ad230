"""What was asked of `evaluate`, and the plan that this gives for a policy."""

import copy
import dataclasses
import math

from baselines.evaluation import plans
from baselines.evaluation.accumulators import PaidTotals, Totals, UserTotals
from baselines.evaluation.copies import width_of
from baselines.evaluation.errors import TooShort, cannot_measure, rounded_up
from baselines.evaluation.plans import Plan
from baselines.evaluation.wrapping import Wrapping
from baselines.interface import Policy
from channel_env import checks
from channel_env.any_world import AnyWorld
from channel_env.checks import InputError
from channel_env.wrappers.layers import layers, role, worlds_of
from channel_env.wrappers.users_code import runs_users_code

MAX_EPISODES = 10_000_000
_MAX_SHARED_SLOTS = 1e9

# The default duration is 1e6 at the default arguments, and less where steps are costly.
_CYCLES = 600_000
_WORK = 1.5e9
_PYTHON_STEPS = 500_000  # where each step is a call of Python code
_MOST_IDLE_ENVS = 8  # as more of them add little to the cost of a step
# The same with several users.
_USER_STEPS = 4_000_000
_PYTHON_SLOTS = 60_000
_SHARED_RUNS = 256
_FEWEST_SHARED_RUNS = 4
_LEARNERS_WARM_UP = 0.1  # of the duration, so that a longer one leaves more time to learn
# Warm-ups may take this many times the duration, or else as much work as the default one.
_WARM_UPS_PER_DURATION = 10
_WORK_PER_CALL = 3000  # of a step and a policy in Python
_WORK_PER_VECTOR_CALL = 20_000


def default_duration(world: AnyWorld, work_per_time: float) -> float:
    if world.model.replayed:
        return world.model.duration
    return min(_CYCLES * world.model.settling_time, _WORK / work_per_time)


@dataclasses.dataclass
class Request:
    wrapping: Wrapping
    world: AnyWorld  # in place of the one under the wrappers
    duration: float | None = None
    seed: int = 0
    episodes: int | None = None
    deterministic: bool | None = None
    count: str | None = None

    def __post_init__(self) -> None:
        wrapping = self.wrapping
        world = self.world
        self.seed = checks.whole_number("seed", self.seed)
        if self.duration is not None:
            self.duration = checks.positive("duration", self.duration)
        if self.episodes is not None:
            self.episodes = checks.whole_number("episodes", self.episodes, 1, MAX_EPISODES)
            if self.duration is not None:
                raise InputError("give duration or episodes, not both")
        if self.deterministic is None:  # users who share a policy must break their tie by chance
            self.deterministic = not world.n_users
        if self.deterministic not in (True, False):
            raise InputError(f"deterministic must be True or False, not {self.deterministic!r}")
        if world.n_users and wrapping.extras:
            extras = " and ".join(wrapping.extras)
            raise cannot_measure(f"several users are measured only without {extras}")
        if self.episodic and len({one.horizon for one in worlds_of(wrapping.env)}) > 1:
            raise InputError("the envs differ in horizon: pass one of them at a time")
        ends = world.horizon or world.model.replayed or wrapping.max_steps or not wrapping.plain
        if self.episodic and not ends:
            raise InputError("episodes= needs episodes that end: give the env a horizon")
        self._settle_count()

    def _settle_count(self) -> None:
        """A wrapper whose rewards are counted or watched must be stepped, and not left out."""
        if self.count is not None:
            checks.choice("count", self.count, ("env", "wrappers"))
        found = list(layers(self.wrapping.env))
        centred = any(role(layer) == "reward centring" for layer in found)
        if self.count == "wrappers" and not (self.wrapping.extras or centred):
            self.count = "env"  # which they pass on
        if self.count == "wrappers" and self.world.n_users:
            raise InputError('several users are measured only with count="env"')
        if self.count == "wrappers" or (self.count is None and any(map(runs_users_code, found))):
            self.wrapping = dataclasses.replace(self.wrapping, plain=False)

    @property
    def episodic(self) -> bool:
        return self.episodes is not None or self.world.model.episodic

    def within(self, wrapping: Wrapping) -> "Request":
        other = copy.copy(self)
        other.wrapping = wrapping
        return other

    def new_totals(self, plan: Plan) -> Totals:
        if self.world.n_users:
            return UserTotals(plan, self.world)
        kind = PaidTotals if self.count == "wrappers" else Totals
        return kind(plan, self.world)

    def plan(self, policy: Policy) -> Plan:
        """For the step loop, which plays all the runs at once."""
        if self.world.n_users:
            return self._shared_plan(policy)
        runs = None
        vectorised = policy.vectorised
        if not self.wrapping.plain:  # copies cost Python calls, so they come in small numbers
            width = width_of(self.wrapping.env)
            runs = math.ceil(plans.FEWEST_RUNS / width) * width
            vectorised &= width >= plans.FEWEST_RUNS and not self.wrapping.members
        duration = self.vectorised_duration(policy.work) if vectorised else self._python_duration()
        return self.plan_for(duration, runs, policy.threshold)

    def plan_in_turn(self) -> Plan:
        """For a policy that plays one env at a time, and may learn."""
        world = self.world
        if world.n_users:
            default = world.model.duration if world.model.replayed else _PYTHON_SLOTS * world.dt
        else:
            default = self._python_duration(min(width_of(self.wrapping.env), _MOST_IDLE_ENVS))
        to_learn = _LEARNERS_WARM_UP * (self.duration or default) / plans.FEWEST_RUNS
        plan = self.plan_for(default, plans.FEWEST_RUNS, to_learn / plans.WARM_UP_CYCLES)
        self.check_warm_ups(plan, self._steps_per_time * (_WORK_PER_CALL + self._step_work))
        return plan

    def vectorised_duration(self, policy_work: float) -> float:
        work = self._step_work + policy_work
        return default_duration(self.world, work * self.world.steps_per_time)

    def _python_duration(self, envs_per_run: int = 1) -> float:
        duration = self.vectorised_duration(0.0)
        if self.world.model.replayed:
            return duration
        return min(duration, _PYTHON_STEPS / envs_per_run / self.world.steps_per_time)

    def plan_for(self, default: float, runs: int | None, period: float | None = None) -> Plan:
        world = self.world
        duration = self.duration or default
        if self.episodic:
            enough = max(plans.FEWEST_RUNS, math.ceil(duration / (world.horizon or 1)))
            count = self.episodes or enough
            plan = plans.whole_episodes(count, self.seed, runs or plans.most_runs(world))
        else:
            plan = plans.long_run(world, duration, self.seed, period or 0.0, runs)
        if world.n_users and not plan.episodic and plan.total_time / world.dt > _MAX_SHARED_SLOTS:
            limit = f"more than {_MAX_SHARED_SLOTS:g} slots"
            raise InputError(f"this needs {limit}: ask for less, or lengthen dt")
        return plan

    def _shared_plan(self, policy: Policy) -> Plan:
        world = self.world
        runs = max(_FEWEST_SHARED_RUNS, min(_SHARED_RUNS, 2**20 // (world.users * world.n)))
        slots = _USER_STEPS / world.users / (1 + world.n / 32)
        slots = min(slots, _WORK / world.users / (policy.work or 1))
        duration = (slots if policy.vectorised else _PYTHON_SLOTS) * world.dt
        return self.plan_for(world.model.duration if world.model.replayed else duration, runs)

    @property
    def _step_work(self) -> float:
        return 4 * self.world.step_work

    @property
    def _steps_per_time(self) -> float:
        """At the least, as timed mode has no ticks."""
        world = self.world
        return (
            world.steps_per_time - 1 / world.dt if world.timing == "timed" else world.steps_per_time
        )

    def work_per_time(self, policy: Policy, runs: int) -> float:
        """Of one of so many runs that the step loop plays at once."""
        calls = _WORK_PER_VECTOR_CALL / runs if self.wrapping.plain else _WORK_PER_CALL
        return self._steps_per_time * (calls + self._step_work + policy.work)

    def check_warm_ups(self, plan: Plan, work_per_time: float) -> None:
        """Refuse a long wait that the duration gives no hint of."""
        if plan.episodic or plan.in_order:
            return
        warm_ups = float(plan.ends[:, 0].sum())
        duration = plan.total_time - warm_ups
        if warm_ups > _WARM_UPS_PER_DURATION * duration and warm_ups * work_per_time > _WORK:
            raise TooShort(
                f"the runs need warm-ups of {warm_ups:.2g} units of time in all to forget their "
                f"start, which would take long. To wait for that, give "
                f"duration={rounded_up(warm_ups / _WARM_UPS_PER_DURATION):g} or more. To measure "
                "whole episodes with their start, give episodes="
            )
