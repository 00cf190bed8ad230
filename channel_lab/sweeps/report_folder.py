"""Put a sweep's report beside its cells, and touch no other file."""

from pathlib import Path

from channel_env.output_folder import OutputFolder
from channel_lab import output
from channel_lab.sweeps import report
from channel_lab.sweeps.references import is_suites_file
from channel_lab.sweeps.spec import SUITES
from channel_lab.sweeps.store import Store

_SUITES_FILES = [f"{suite}.json" for suite in SUITES]


class ReportFolder:
    """It refuses if a file is in the way of these `names`. Nothing changes before `start`."""

    def __init__(self, store: Store, names: list[str], overwrite: bool) -> None:
        self._store = store
        self._folder = OutputFolder(store.folder, overwrite)
        self._unrecorded: list[Path] = []
        paths = [store.folder / name for name in names]
        if self._is_a_sweep_without_a_record():
            self._unrecorded = [path for path in paths if path.is_file()]
        self._folder.check(path.name for path in paths if path not in self._unrecorded)

    def start(self) -> None:
        """Nothing tells whether the user has edited an unrecorded report, so it is kept."""
        if self._unrecorded:
            self._store.set_aside(self._unrecorded)
            output.note(f"The folder's earlier report is now in {self._store.aside}")
        self._folder.start_record()

    def write(self, files: report.Files) -> None:
        """What only an earlier run wrote is removed, as it would pass for this run's."""
        self._folder.check(files)
        self._folder.remove({*report.ALL, *_SUITES_FILES} - files.keys())
        for name, content in files.items():
            self._folder.write(name, content)

    def _is_a_sweep_without_a_record(self) -> bool:
        """As before 0.4. A suite that comes whole with the package stores no cells."""
        if self._folder.has_record:
            return False
        suites_files = (self._store.folder / name for name in _SUITES_FILES)
        return self._store.has_cells or any(map(is_suites_file, suites_files))
