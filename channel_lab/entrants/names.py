"""Read a list of policies, in which an agent is FILE.py:NAME,key=value,... or a table."""

import ast
import itertools
import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import msgspec

from agents import reference
from agents.job import ALGORITHMS, learner_named
from baselines import catalogue
from channel_env import checks
from channel_env.checks import InputError
from channel_lab.entrants.baseline import Baseline
from channel_lab.entrants.entrant import Entrant
from channel_lab.entrants.function import ReferenceLearner
from channel_lab.entrants.own import OwnAgent
from channel_lab.entrants.project import Project
from channel_lab.entrants.recipe import Recipe

_AGENT = re.compile(r"((.+?\.py):([^\W\d]\w*))(?:,(.*))?", re.IGNORECASE | re.DOTALL)
_NEXT_OPTION = re.compile(r"""(?:"[^"]*"|'[^']*'|[^,])*(?:,(?!\s*[\w-]+\s*=)[^,]*)*""")


class _AgentTable(msgspec.Struct):
    agent: str = ""
    label: str | None = None
    files: list[str] | str = []
    options: dict[str, object] = {}


def read_policies(given: Iterable[object], folder: Path) -> list[Entrant]:
    """Each once, and each with a label of its own."""
    found: dict[str, Entrant] = {}
    for one in given:
        entrant = _entrant(one, folder)
        if found.setdefault(entrant.label, entrant) != entrant:
            raise InputError(f"two policies have the label {entrant.label}")
    for first, second in itertools.combinations(found.values(), 2):
        if first.settings == second.settings:
            raise InputError(f"{first.label} and {second.label} are the same agent")
    return list(found.values())


def _entrant(given: object, folder: Path) -> Entrant:
    if isinstance(given, dict):
        return _own_agent(_checked(given), folder)
    if isinstance(given, str) and (":" in given or ".py" in given.lower()):
        return _own_agent(_AgentTable(given), folder)
    if learner_named(given):
        return Recipe(str(given))
    name = checks.choice("policy", given, (*catalogue.NAMES, *ALGORITHMS, *reference.NAMES))
    return ReferenceLearner(name) if name in reference.NAMES else Baseline(name)


def _checked(table: Mapping[str, object]) -> _AgentTable:
    for key in table:
        checks.choice("agent key", key, _AgentTable.__struct_fields__)
    try:
        return msgspec.convert(table, _AgentTable)
    except msgspec.ValidationError as error:
        raise InputError(f"the table of the agent {table.get('agent', '')}: {error}") from None


def _own_agent(table: _AgentTable, folder: Path) -> OwnAgent:
    match = _AGENT.fullmatch(table.agent)
    if match is None:
        shown = table.agent or "a table without the key agent"
        raise InputError(f"name an agent as FILE.py:NAME, such as mine.py:train, not {shown}")
    name, file, function, rest = match.groups()

    texts = _split(rest or "", name)
    label = texts.pop("label", table.label)
    listed = [table.files] if isinstance(table.files, str) else table.files
    files = [*listed, *texts.pop("files", "").split(",")]
    options = _options(table.options, texts, name)
    if label is None:
        label = ",".join([name, *(f"{key}={value}" for key, value in options.items())])
    if not label.strip():
        raise InputError(f"the label of {name} is empty")
    project = Project.read(folder, file, [one.strip() for one in files if one])
    return OwnAgent(label, name, function, options, project)


def _options(table: dict[str, object], texts: dict[str, str], name: str) -> dict[str, object]:
    options = table | {key: _value(text) for key, text in texts.items()}
    reserved = sorted(options.keys() & {"env", "seed", "steps"})
    if reserved:
        raise InputError(f"{reserved[0]} is no option of {name}, as the sweep sets it")
    try:
        json.dumps(options, sort_keys=True)
    except TypeError as error:
        raise InputError(f"an option of {name} is not plain data: {error}") from None
    return options


def _split(text: str, name: str) -> dict[str, str]:
    """A comma starts the next option only if a key follows it, so a list needs no quotes."""
    found: dict[str, str] = {}
    for part in (part for part in _NEXT_OPTION.findall(text) if part.strip()):
        key, equals, value = (piece.strip() for piece in part.partition("="))
        if not (equals and key.isidentifier()) or key in found:
            raise InputError(f"give each option of {name} once, as key=value, not {part}")
        found[key] = value
    return found


def _value(text: str) -> object:
    """As in Python or in TOML, or else the text itself."""
    try:
        return ast.literal_eval({"true": "True", "false": "False"}.get(text, text))
    except (ValueError, SyntaxError):
        return float(text) if text in ("inf", "-inf") else text
