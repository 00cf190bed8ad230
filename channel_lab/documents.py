"""Small text files that users write: specs, chains and arms."""

import json
import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from channel_env import checks
from channel_env.chain import Chain, as_chain
from channel_env.channels.model import Arguments
from channel_env.checks import InputError
from channel_env.readers.source import likely_encodings
from channel_env.restless.listing import as_arms

_MAX_TABLE_BYTES = 2**29
_JSON_START = re.compile(r"\s*(\{|\[\s*[{\]])")  # a TOML file may start with [name] or [[name]]

Read = TypeVar("Read")


def read_text(path: Path, limit: int, formats: str) -> str:
    if not path.is_file():
        raise InputError("there is no such file")
    if path.stat().st_size > limit:
        raise InputError(f"it is past the limit of {limit // 2**20} MB")
    content = path.read_bytes()
    try:
        *strict, last = likely_encodings(content[:4096])
    except InputError:  # whose advice is for recordings
        raise InputError(f"it must be a text file in {formats}") from None
    for encoding in strict:
        try:
            return content.decode(encoding)
        except UnicodeError:
            continue
    return content.decode(last)


def read_chain(path: Path) -> Chain:
    """A table of the arguments of `Chain` or of `Chain.pattern`, which may be named chain."""
    return _read(path, _as_chain)


def _as_chain(content: object) -> Chain:
    if isinstance(content, dict) and content.keys() == {"chain"}:
        content = content["chain"]
    return as_chain(content)


def read_arms(path: Path) -> Arguments:
    """Env arguments, from a list of arms, or a table of `arms`, `budget` and `switch_cost`."""
    return _read(path, _as_arguments_with_arms)


def _as_arguments_with_arms(content: object) -> Arguments:
    if not isinstance(content, dict):
        return {"arms": as_arms(content)}
    if "arms" not in content:
        raise InputError("it must hold a list of arms, or a table with such a list named arms")
    for key in content:
        checks.choice("key", key, ("arms", "budget", "switch_cost"))
    return content | {"arms": as_arms(content["arms"])}


def _read(path: Path, convert: Callable[[object], Read]) -> Read:
    """A JSON or a TOML file."""
    try:
        text = read_text(path, _MAX_TABLE_BYTES, "JSON or TOML")
        is_json = _JSON_START.match(text)
        return convert(json.loads(text) if is_json else tomllib.loads(text))
    except (json.JSONDecodeError, tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is neither valid JSON nor valid TOML: {error}") from None
    except (InputError, UnicodeError) as error:
        raise InputError(f"{path}: {error}") from None
