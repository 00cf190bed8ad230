"""Tell a user's files from those of libraries, and preload the libraries that are safe to fork."""

import contextlib
import functools
import importlib
import importlib.metadata
import importlib.util
import sys
import sysconfig
import warnings
from collections.abc import Iterable
from pathlib import Path

OUR_PACKAGES = ("channel_env", "baselines", "agents", "channel_lab")
OUR_FOLDER = Path(__file__).parents[2]

# Any other library is imported anew in each process, as it may start threads or read settings.
_SAFE_TO_FORK = (
    *OUR_PACKAGES,
    *("gymnasium", "pettingzoo", "numba", "numpy", "scipy", "sklearn", "pandas", "matplotlib"),
    *("torch", "stable_baselines3", "sb3_contrib"),
)
_NOT_THE_USERS = {
    *(Path(sysconfig.get_path(name)) for name in ("stdlib", "platstdlib")),
    *(OUR_FOLDER / package for package in OUR_PACKAGES),
    *(Path(folder) for folder in ("/proc", "/sys", "/dev")),
}


def is_users(path: Path) -> bool:
    """Whether it belongs neither to Python, nor to a library, nor to the operating system."""
    for folder in path.parents:
        if folder.name in ("site-packages", "dist-packages"):
            return path.relative_to(folder).parts[0] in _installed_from_folders(folder)
    return _NOT_THE_USERS.isdisjoint(path.parents)


@functools.cache
def _installed_from_folders(site: Path) -> set[str]:
    """The top-level names there that came from `pip install FOLDER`, and so are no library's."""
    names = set()
    for origin in site.glob("*.dist-info/direct_url.json"):
        package = importlib.metadata.PathDistribution(origin.parent)
        by_conda = "conda" in (package.read_text("INSTALLER") or "")
        if "dir_info" in origin.read_text("utf-8") and not by_conda:
            names |= {file.parts[0] for file in package.files or ()}
    return {name for name in names - set(OUR_PACKAGES) if not name.endswith(".dist-info")}


def preload(modules: Iterable[str]) -> None:
    """Import those that are safe to fork, unless the user has a version of their own."""
    for name in modules:
        top = name.partition(".")[0]
        if top not in _SAFE_TO_FORK or name in sys.modules:
            continue
        # Whoever needs the module imports it again, and then gets any error.
        with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
            spec = importlib.util.find_spec(top)
            if spec is not None and spec.origin and not is_users(Path(spec.origin)):
                importlib.import_module(name)
