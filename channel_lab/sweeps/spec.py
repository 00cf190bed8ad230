"""Read a sweep's TOML spec, check it whole, and list its cells."""

import dataclasses
import itertools
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path

from channel_env import checks
from channel_env.channels.model import Arguments
from channel_env.checks import InputError
from channel_env.kinds import FAMILIES
from channel_lab.cells.cell import Cell
from channel_lab.cells.life import Life
from channel_lab.documents import read_text
from channel_lab.entrants.entrant import Entrant
from channel_lab.entrants.names import read_policies
from channel_lab.options import SpecError
from channel_lab.sweeps import blocks, references
from channel_lab.sweeps.selection import MAX_CELLS, Overrides, task_names

SUITES = {
    "online": "Compares learners. An agent gets one life of 10,000 slots on unknown channels.",
    "restless": "Compares learners. An agent gets one life of 2,000 slots on unknown arms.",
    "challenge": "Checks a learner. It trains for 500,000 steps, and is then evaluated.",
    "standard": "Holds the baselines and PPO against the optimum, on the paper's channels.",
}
_PROTOCOLS: dict[str, type[Cell]] = {"offline": Cell, "online": Life}
_MAX_BYTES = 2**22
_NAMED_BY_MODEL = ("chain", "arms")  # in tables, in place of their digests

BySeed = dict[int, Cell]


@dataclasses.dataclass(frozen=True)
class _Spec:
    """Its checked values."""

    protocol: type[Cell]
    grids: list[blocks.Axes]
    policies: list[Entrant]
    seeds: list[int]
    duration: float | None
    steps: int | None


def read_spec(
    path: Path, policies: Sequence[str] = (), overrides: Overrides | None = None
) -> list[Cell]:
    """A policy is left out of the envs that it cannot run in, but must fit at least one.

    Any `policies` replace the spec's, and their files are found from the working folder.
    """
    named = read_policies(policies, Path())
    if overrides is None:
        overrides = Overrides()
    replaced = overrides.values()
    try:
        table = tomllib.loads(_text(path)) | replaced
        spec = _checked(table, named, path.parent)
        return _cells(spec, overrides, path.parent)
    except tomllib.TOMLDecodeError as error:
        raise SpecError(f"{path} is not valid TOML: {error}") from None
    except (InputError, UnicodeError) as error:
        raise SpecError(f"{path}: {error}") from None


def is_suite(path: Path) -> bool:
    return str(path) in SUITES and not path.is_file()


def _text(path: Path) -> str:
    if is_suite(path):
        return (references.FOLDER / f"{path}.toml").read_text("utf-8")
    return read_text(path, _MAX_BYTES, "TOML")


def _checked(table: Mapping[str, object], policies: list[Entrant], folder: Path) -> _Spec:
    for key in table:
        if key in blocks.BLOCK_KEYS:
            raise InputError(f"{key} belongs under [env]")
        checks.choice("key", key, blocks.SPEC_KEYS)
    grids = [blocks.read_axes(block) for block in blocks.axis("env", table.get("env", {}))]
    if not policies:
        if "policies" not in table:
            raise InputError("it lists no policies")
        policies = read_policies(blocks.axis("policies", table["policies"]), folder)
    given_seeds = blocks.axis("seeds", table.get("seeds", 0))
    seeds = [checks.whole_number("seed", seed) for seed in given_seeds]
    duration = checks.positive("duration", table["duration"]) if "duration" in table else None

    protocol = _PROTOCOLS[checks.choice("protocol", table.get("protocol", "offline"), _PROTOCOLS)]
    protocol.check_keys([*table, *itertools.chain(*grids)])
    steps = protocol.default_steps
    if "steps" in table:
        steps = checks.whole_number("steps", table["steps"], 1)

    count = sum(map(blocks.count_envs, grids)) * len(policies) * len(seeds)
    if count > MAX_CELLS:
        raise InputError(f"it has {count:,} cells, past the limit of {MAX_CELLS:,}")
    return _Spec(protocol, grids, policies, seeds, duration, steps)


def _cells(spec: _Spec, overrides: Overrides, folder: Path) -> list[Cell]:
    envs = [
        _first_cells(spec, env) for grid in spec.grids for env in blocks.list_envs(grid, folder)
    ]
    firsts = [env[spec.seeds[0]] for env in envs]
    described = [cell.settings | cell.labels for cell in firsts]
    tasks = task_names(described, [cell.task.key for cell in firsts])
    chosen = overrides.chosen(tasks)

    cells: dict[str, Cell] = {}  # by key, as blocks may overlap
    obstacles = {}
    fitting = set()
    for env, task in zip(envs, tasks, strict=True):
        for entrant in spec.policies:
            filled = _with_policy(env, task, entrant)
            reason = _obstacle(filled)
            if reason:
                obstacles[entrant.label] = reason
                continue
            fitting.add(entrant.label)
            if task in chosen:
                for cell in filled:
                    cells.setdefault(cell.key, cell)

    for policy, reason in obstacles.items():
        if policy not in fitting or not cells:
            raise InputError(reason)
    if overrides.steps and not any(cell.budget for cell in cells.values()):
        raise InputError("--steps needs a policy that learns")
    return list(cells.values())


def _first_cells(spec: _Spec, env: blocks.Env) -> BySeed:
    """Those of the first policy, for the others to copy. In a family, seed s plays instance s."""

    def first(arguments: Arguments) -> Cell:
        case = spec.protocol.case_of(arguments, env.trace, spec.steps)
        labels = env.labels | {"chain": None}
        for name in _NAMED_BY_MODEL:
            if arguments.get(name) is not None:
                labels[name] = str(case.world.model)
        return spec.protocol(
            case, spec.seeds[0], spec.duration, spec.steps, spec.policies[0], labels, env.given
        )

    family = env.family
    if family is None:
        return dict.fromkeys(spec.seeds, first(env.arguments))
    return {seed: first(FAMILIES[family](family, seed, env.arguments)) for seed in spec.seeds}


def _with_policy(firsts: BySeed, task: str, entrant: Entrant) -> list[Cell]:
    cells = []
    for seed, first in firsts.items():
        labels = first.labels | {"task": task, "policy": entrant.label}
        cells.append(dataclasses.replace(first, seed=seed, entrant=entrant, labels=labels))
    return cells


def _obstacle(cells: list[Cell]) -> str | None:
    """Why their policy cannot run in one of their envs. Seeds that share an env are asked once."""
    by_env = {id(cell.case): cell for cell in cells}
    for cell in by_env.values():
        reason = cell.obstacle()
        if reason:
            return reason
    return None
