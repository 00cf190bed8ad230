"""Files that users keep: written whole or not at all, and marked with their format's version."""

import json
import math
import os
import secrets
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from channel_env.checks import InputError

MAX_JSON_BYTES = 64 * 2**20
PARTIAL_SUFFIX = ".partial"

Form = TypeVar("Form")


class DamagedFile(InputError):
    """A stored file that no release could read."""


def write_atomically(path: Path, content: bytes) -> None:
    """Whatever stops this, `path` holds either its old content or all of the new."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}{PARTIAL_SUFFIX}")
    try:
        with open(draft, "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, path)
    except OSError as error:  # name the file that the user knows
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def check_writable(folder: Path) -> None:
    """Fail now, and not after the work whose result `folder` is to hold."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder")
    probe = folder / f".{secrets.token_hex(4)}"
    try:
        write_atomically(probe, b"0")
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None
    probe.unlink()


def as_json(value: object, ascii_only: bool = False) -> str:
    """Strict JSON, in which ∞ is the text "inf" and NaN is null."""
    return json.dumps(as_plain(value), indent=2, allow_nan=False, ensure_ascii=ascii_only)


def as_record(kind: str, version: int, fields: Mapping[str, object]) -> bytes:
    record = {"format": f"channel-select {kind}", "version": version, **fields}
    return (as_json(record) + "\n").encode()


def write_record(path: Path, kind: str, version: int, fields: Mapping[str, object]) -> None:
    write_atomically(path, as_record(kind, version, fields))


def read_record(path: Path, kind: str, version: int) -> dict[str, Any]:
    """The fields of a `kind` file of this version or an older one."""
    if not path.is_file():
        raise InputError(f"{path} {'is not a file' if path.exists() else 'does not exist'}")
    if path.stat().st_size > MAX_JSON_BYTES:
        raise InputError(f"{path} is past the limit of {MAX_JSON_BYTES // 2**20} MB for a {kind}")
    try:
        record = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise DamagedFile(f"{path} is damaged: it is not JSON ({error})") from None
    if not isinstance(record, dict) or record.get("format") != f"channel-select {kind}":
        raise InputError(f"{path} is not a channel-select {kind}: its format is not named so")
    found = record.get("version")
    if type(found) is not int or found < 1:
        raise DamagedFile(f"{path} is damaged: it has no format version")
    if found > version:
        raise InputError(
            f"{path} has format version {found}, newer than this release's {version}: "
            "upgrade channel-select"
        )
    return record


def read_as(form: type[Form], path: Path, kind: str, version: int) -> Form:
    """The same, checked against the annotations of `form`."""
    import msgspec  # on first use, as making an env reads no file

    record = read_record(path, kind, version)
    try:
        return msgspec.convert(record, form, strict=False)  # so that "inf" is a number
    except msgspec.ValidationError as error:
        raise DamagedFile(f"{path} is damaged: {error}") from None


def as_plain(value: object) -> Any:
    if isinstance(value, dict):
        return {key: as_plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(float(value))
    return value
