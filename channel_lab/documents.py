"""Small text files that users write: specs and chains."""

import json
import tomllib
from pathlib import Path

from channel_env.chain import Chain, as_chain
from channel_env.checks import InputError
from channel_env.readers.source import likely_encodings

_MAX_CHAIN_BYTES = 2**29


def read_text(path: Path, limit: int) -> str:
    if not path.is_file():
        raise InputError("there is no such file")
    if path.stat().st_size > limit:
        raise InputError(f"it is past the limit of {limit // 2**20} MB")
    content = path.read_bytes()
    *strict, last = likely_encodings(content[:4096])
    for encoding in strict:
        try:
            return content.decode(encoding)
        except UnicodeError:
            continue
    return content.decode(last)


def read_chain(path: Path) -> Chain:
    """A table of the arguments of `Chain` or of `Chain.pattern`, which may be named chain."""
    try:
        text = read_text(path, _MAX_CHAIN_BYTES)
        is_json = text.lstrip().startswith("{")
        table = json.loads(text) if is_json else tomllib.loads(text)
        if table.keys() == {"chain"}:
            table = table["chain"]
        return as_chain(table)
    except (json.JSONDecodeError, tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is neither valid JSON nor valid TOML: {error}") from None
    except (InputError, UnicodeError) as error:
        raise InputError(f"{path}: {error}") from None
