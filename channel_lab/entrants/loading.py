"""Import an agent in its fresh process. Nothing is undone, as the process ends with the cell."""

import importlib
import importlib.util
import os
import sys
import types
from pathlib import Path

import cloudpickle

from channel_lab.entrants.project import Project

_OUR_FOLDER = Path(__file__).parents[2]
# multiprocessing gives a script this name in a child process. So the agent's own children can
# load it, and its `if __name__ == "__main__"` does not run.
_AS_A_SCRIPT = "__mp_main__"


def import_entry(project: Project) -> types.ModuleType:
    """The agent's file, as a plain `import` gives it."""
    if project.working_folder is not None:
        project.working_folder.mkdir(parents=True, exist_ok=True)
        os.chdir(project.working_folder)
    sys.argv = [str(project.entry)]
    sys.dont_write_bytecode = True  # cached bytecode misses an edit within the same second
    _add_to_path(project)
    name = ".".join([*project.package, project.entry.stem])
    if _leads_to_entry(project):
        if project.package:
            importlib.import_module(".".join(project.package))
        module = sys.modules.get(name) or _execute(project, name)
    else:
        module = _execute(project, _AS_A_SCRIPT)  # another module has its name
    cloudpickle.register_pickle_by_value(module)  # for its own workers on other machines
    return module


def _add_to_path(project: Project) -> None:
    """Its folders come last, unless a module beside it is to hide an installed one."""
    importlib.invalidate_caches()
    folders = [str(project.entry.parent), str(project.root)]
    hidden = {name for name in project.neighbours if importlib.util.find_spec(name)}
    if hidden:
        sys.path[:0] = folders
    for name in list(sys.modules):
        if name.partition(".")[0] in hidden:
            del sys.modules[name]
    sys.path += [str(_OUR_FOLDER), *folders]


def _leads_to_entry(project: Project) -> bool:
    """Whether an import of the entry's own name would find it."""
    top = project.package[0] if project.package else project.entry.stem
    has_a_dot = "." in top or "." in project.entry.stem
    if has_a_dot or top in sys.modules:
        return False
    spec = importlib.util.find_spec(top)
    if spec is None:
        return False
    places = spec.submodule_search_locations or [spec.origin or ""]
    return any(Path(place).resolve().parent == project.root.resolve() for place in places)


def _execute(project: Project, name: str) -> types.ModuleType:
    module = types.ModuleType(name)
    module.__file__ = str(project.entry)
    module.__package__ = ".".join(project.package)
    if name == _AS_A_SCRIPT:
        sys.modules["__main__"] = module
    else:
        module.__spec__ = importlib.util.spec_from_file_location(name, project.entry)
    sys.modules[name] = module
    source = project.files[project.entry]
    exec(compile(source, project.entry, "exec", dont_inherit=True), vars(module))
    return module
