"""The online protocol: a cell is one life in a sealed env, and its result is what was earned."""

import dataclasses
import math
from collections.abc import Callable, Collection

import numpy as np

import baselines
from baselines.meter import Curve
from channel_env.any_world import AnyWorld
from channel_env.channels.model import Arguments
from channel_env.checks import InputError
from channel_env.envs.counting import Training
from channel_env.envs.sealed import SealedEnv, SealedRestlessEnv
from channel_env.families import SLOTS
from channel_env.recordings.trace import Trace
from channel_env.restless.world import RestlessWorld
from channel_env.world import World
from channel_lab.cases import Case, Scale, make_case, make_env
from channel_lab.cells.cell import Cell
from channel_lab.cells.results import CellResult, Reading
from channel_lab.entrants.baseline import mean_stay
from channel_lab.entrants.entrant import Train
from channel_lab.entrants.recipe import Recipe
from channel_lab.intervals import student_factor

EARLY = 1000  # slots
_BATCHES = 20  # of slots, whose means give the half-width
_FIRST_POINTS = (10, 30, 100, 200, EARLY)  # of the curve, beside the ends of the batches
_ROUNDING = 1e-6  # of a slot
_PATH_STREAM = 2  # so that the agent's own seed does not repeat the life's paths
_SEALED = {World.kind: SealedEnv, RestlessWorld.kind: SealedRestlessEnv}  # for one user


@dataclasses.dataclass(frozen=True)
class Life(Cell):
    steps: int

    online = True
    default_steps = SLOTS

    @staticmethod
    def check_keys(keys: Collection[str]) -> None:
        for key in ("duration", "horizon"):
            if key in keys:
                raise InputError(f"the online protocol takes no {key}: a life lasts for its steps")

    @staticmethod
    def case_of(arguments: Arguments, trace: Trace | None, steps: int | None) -> Case:
        if steps is None or steps < _BATCHES:
            raise InputError(f"a life needs at least {_BATCHES} steps, not {steps}")
        case = make_case({"timing": "slotted"} | arguments, trace)
        world = case.world
        if not world.slotted:
            raise InputError(f"the online protocol needs slotted timing, not {world.timing}")
        length = steps * world.dt
        case = case.replace(horizon=length if world.model.episodic else None)
        if trace is None:
            return case

        slots = math.floor(world.model.duration / world.dt + _ROUNDING)
        if slots < steps:
            raise InputError(f"steps is {steps:,}, but the recording's second half has {slots:,}")
        lived = world.arguments()["trace"].until(length - _ROUNDING * world.dt)
        return Case(case.practice, case.world.replace(trace=lived))

    @property
    def budget(self) -> int:
        """Even a baseline's result depends on the length of the life."""
        return self.steps

    def obstacle(self) -> str | None:
        if isinstance(self.entrant, Recipe) and self.case.world.n_users:
            return f"under the online protocol, {self.policy} is for one user"
        return super().obstacle()

    def run(self) -> CellResult:
        return self.entrant.live(self, self._live)

    def _live(self, train: Train) -> CellResult:
        world = self.case.world
        env = make_env(world)
        meter = baselines.Meter(env)
        curves: list[Curve] = []  # one, once the life has ended

        def keep_curve() -> None:
            curves.append(meter.curve())

        sealed = _sealed_class(world)(env, self.steps, _path_seed(self.seed), keep_curve)
        with Training(self.seed) as own_envs:
            own_envs.seed_spaces(getattr(env, "action_spaces", vars(env)).values())
            train(sealed, seed=self.seed, steps=self.steps)
        if not curves:
            raise InputError(
                f"{self.policy} stopped after {meter.steps:,} of the life's {self.steps:,} slots: "
                "keep stepping until the episode is truncated"
            )

        result = _result(curves[0])
        result["steps_taken"] = self.steps
        result["all_steps_counted"] = True
        result["warnings"] = []
        if own_envs.steps:
            result["warnings"].append(f"it also took {own_envs.steps:,} steps in envs of its own")
        return result

    def damage(self, result: CellResult) -> str | None:
        if "curve" not in result:
            return "it has no curve"
        curve = result["curve"]
        if curve["steps"][-1:] != [self.steps] or len(curve["total_reward"]) != len(curve["steps"]):
            return "its curve does not cover the life"
        if not np.isfinite(curve["total_reward"]).all():
            return "its curve is not finite"
        world = self.case.world
        earned = result["reward"] * self.steps * world.dt
        # A recording may end within the last slot.
        slack = world.dt * (abs(result["reward"]) if world.model.replayed else _ROUNDING)
        if math.isclose(earned, curve["total_reward"][-1], abs_tol=slack + 1e-9):
            return None
        return "its reward disagrees with its curve"

    def read(self, result: CellResult, scale: Scale) -> Reading:
        """One life may be lucky, so no result is marked as above the bound."""
        best = scale.optimum
        world = self.case.world
        blind = max(mean_stay(world), 0.0) if isinstance(world, World) else best.stay
        if abs(blind - best.stay) > 1e-9:  # else rounding could make up a gain
            best = dataclasses.replace(best, stay=blind)
        gain = best.high - best.stay

        steps = result["curve"]["steps"]
        totals = np.array(result["curve"]["total_reward"])
        times = np.multiply(steps, world.dt)
        regrets = (best.high * times - totals).tolist()
        early_optimality = None
        if EARLY in steps:
            early = steps.index(EARLY)
            early_optimality = best.optimality(float(totals[early] / times[early]))
        return {
            "stay": best.stay,
            "low": best.low,
            "high": best.high,
            "closed": best.closed,
            "optimality": best.optimality(result["reward"]),
            "optimality_half_width": result["half_width"] / gain if gain > 0 else None,
            "early_optimality": early_optimality,
            "regret": regrets[-1],
            "regret_half_width": result["half_width"] * times[-1],
            "regrets": regrets,
        }


def _path_seed(seed: int) -> int:
    sequence = np.random.SeedSequence(seed, spawn_key=(_PATH_STREAM,))
    return int(sequence.generate_state(1, np.uint64)[0])


def _sealed_class(world: AnyWorld) -> Callable[..., object]:
    if not world.n_users:
        return _SEALED[world.kind]
    from channel_env.envs.sealed_parallel import SealedParallelEnv  # PettingZoo is an extra

    return SealedParallelEnv


def _result(curve: Curve) -> CellResult:
    """The half-width is from batch means, so an agent's own progress widens it."""
    edges = np.searchsorted(curve.steps, np.linspace(0, curve.steps[-1], _BATCHES + 1))
    rates = np.diff(curve.total_reward[edges]) / np.diff(curve.time[edges])
    half_width = student_factor(_BATCHES) * rates.std(ddof=1) / math.sqrt(_BATCHES)
    kept = np.union1d(edges[1:], np.flatnonzero(np.isin(curve.steps, _FIRST_POINTS)))
    totals = curve.total_reward[kept].round(9)  # what the sum of so many floats can tell
    return {
        "reward": float(curve.total_reward[-1] / curve.time[-1]),
        "half_width": float(half_width),
        "exact": None,
        "threshold": None,
        "good_fraction": None,
        "switch_rate": None,
        "curve": {"steps": curve.steps[kept].tolist(), "total_reward": totals.tolist()},
    }
