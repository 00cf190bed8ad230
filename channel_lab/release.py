"""Which channel-select this is."""

import hashlib
import importlib.metadata
from pathlib import Path

OUR_PACKAGES = ("channel_env", "baselines", "agents", "channel_lab")
VERSION = importlib.metadata.version("channel-select")


def fingerprint() -> str:
    """Of the source, which tells apart two commits that have the same version."""
    root = Path(__file__).parents[1]
    files = [path for package in OUR_PACKAGES for path in (root / package).rglob("*.py")]
    digest = hashlib.sha256()
    for path in sorted(files, key=Path.as_posix):
        digest.update(path.read_text("utf-8").encode())  # as text, whatever its line endings
    return digest.hexdigest()[:8]
