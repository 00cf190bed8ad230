"""Read a list of policies, in which an agent is FILE.py:NAME,key=value,... or a table."""

import ast
import itertools
import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from agents import reference
from agents.job import ALGORITHMS, learner_named
from baselines import catalogue
from channel_env import checks
from channel_env.checks import InputError
from channel_lab.entrants.entrant import Entrant
from channel_lab.entrants.own import OwnEntrant
from channel_lab.entrants.project import Project

_KEYS = ("agent", "label", "files", "options")
_AGENT = re.compile(r"((.+?\.py):([^\W\d]\w*))(?:,(.*))?", re.IGNORECASE | re.DOTALL)
_NEXT_OPTION = re.compile(r"""(?:"[^"]*"|'[^']*'|[^,])*(?:,(?!\s*[\w-]+\s*=)[^,]*)*""")


def read_policies(given: Iterable[Any], folder: Path) -> dict[str, Entrant | None]:
    """Each checked label, with its entrant unless it names a baseline or a recipe."""
    found: dict[str, Entrant | None] = {}
    for one in given:
        is_file = isinstance(one, str) and (":" in one or ".py" in one.lower())
        entrant = _entrant(one, folder) if is_file or isinstance(one, dict) else None
        if entrant is None and not learner_named(one):
            checks.choice("policy", one, (*catalogue.NAMES, *ALGORITHMS, *reference.NAMES))
            entrant = Entrant(one) if one in reference.NAMES else None
        label = entrant.label if entrant else one
        if found.setdefault(label, entrant) != entrant:
            raise InputError(f"two policies have the label {label}")
    for first, second in itertools.combinations(filter(None, found.values()), 2):
        if first.settings == second.settings:
            raise InputError(f"{first.label} and {second.label} are the same agent")
    return found


def _entrant(given: Any, folder: Path) -> Entrant:
    table: dict[str, Any] = {"agent": given} if isinstance(given, str) else dict(given)
    for key in table:
        checks.choice("agent key", key, _KEYS)
    if not (match := _AGENT.fullmatch(str(table.get("agent", "")))):
        shown = table.get("agent", given)
        raise InputError(f"name an agent as FILE.py:NAME, such as mine.py:train, not {shown}")
    name, file, function, rest = match.groups()
    if not isinstance(table.get("options", {}), dict):
        raise InputError(f"the options of {name} must be a table")
    texts = _split(rest or "", name)
    label = texts.pop("label", table.get("label"))
    files = table.get("files", [])
    files = [*(files if isinstance(files, list) else [files]), *texts.pop("files", "").split(",")]
    options = table.get("options", {}) | {key: _value(text) for key, text in texts.items()}
    for key in options.keys() & {"env", "seed", "steps"}:
        raise InputError(f"{key} is no option of {name}, as the sweep sets it")
    try:
        json.dumps(options, sort_keys=True)
    except TypeError as error:
        raise InputError(f"an option of {name} is not plain data: {error}") from None
    if label is None:
        label = ",".join([name, *(f"{key}={value}" for key, value in options.items())])
    if not all(isinstance(one, str) for one in (label, *files)) or not label.strip():
        raise InputError(f"the label and the files of {name} must be text")
    if label in catalogue.NAMES or learner_named(label):
        raise InputError(f"the label {label} is taken by a policy of ours")
    project = Project.read(folder, file, [one.strip() for one in files if one])
    return OwnEntrant(label, name, function, options, project)


def _split(text: str, name: str) -> dict[str, str]:
    """A comma starts the next option only if a key follows it, so a list needs no quotes."""
    found: dict[str, str] = {}
    for part in (part for part in _NEXT_OPTION.findall(text) if part.strip()):
        key, equals, value = (piece.strip() for piece in part.partition("="))
        if not (equals and key.isidentifier()) or key in found:
            raise InputError(f"give each option of {name} once, as key=value, not {part}")
        found[key] = value
    return found


def _value(text: str) -> Any:
    """As in Python or in TOML, or else the text itself."""
    try:
        return ast.literal_eval({"true": "True", "false": "False"}.get(text, text))
    except (ValueError, SyntaxError):
        return float(text) if text in ("inf", "-inf") else text
