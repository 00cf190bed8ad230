"""Run what a sweep's folder still lacks: its cells, and the scale of each of its envs."""

from collections.abc import Callable, Collection, Iterator

from baselines.optima.methods import usually_closes
from channel_env.checks import InputError
from channel_lab import output
from channel_lab.cells.cell import Cell, find_scale, run_cell
from channel_lab.cells.results import CellResult
from channel_lab.entrants.baseline import Baseline
from channel_lab.failures import note_failure
from channel_lab.sweeps import runner
from channel_lab.sweeps.pools import Answer, Item, Pool
from channel_lab.sweeps.references import References
from channel_lab.sweeps.store import Store

_OPTIMAL = Baseline("optimal")


class Study:
    """The `references` give what they have of the scales, and of the `offered` cells.

    Those cells are the report's reference columns, whether or not they are among its own.
    """

    def __init__(
        self,
        cells: list[Cell],
        folder: Store,
        finished: dict[str, CellResult],
        references: References,
        offered: list[Cell],
    ) -> None:
        self._cells = cells
        self._folder = folder
        self._tasks = {cell.task.key: cell.task for cell in cells}
        self.failures = 0

        self.results = finished
        self.packaged = {cell.key: cell for cell in references.covered(offered, self.results)}
        for key in self.packaged:
            self.results[key] = references.results[key]

        self.scales = {}
        for key, task in self._tasks.items():
            scale = folder.scale(task) or references.scales.get(key)
            if scale is not None:
                self.scales[key] = scale

    @property
    def cells(self) -> list[Cell]:
        """Without those of `optimal` where the bracket is known to be open."""
        return [cell for cell in self._cells if self._can_run(cell) is not False]

    @property
    def waiting(self) -> list[Cell]:
        return [cell for cell in self.cells if cell.key not in self.results]

    def reported(self, shown: Collection[str] = ()) -> list[Cell]:
        """Its cells and the packaged ones. If any policies are `shown`, theirs alone."""
        by_key = {cell.key: cell for cell in self.cells} | self.packaged
        return [cell for cell in by_key.values() if not shown or cell.policy in shown]

    def _can_run(self, cell: Cell) -> bool | None:
        """None while that depends on a bracket which is yet to be found."""
        if cell.entrant != _OPTIMAL or usually_closes(cell.case.world):
            return True
        scale = self.scales.get(cell.task.key)
        return None if scale is None else scale.optimum.closed

    def run(self, pool: Pool) -> None:
        doubtful = [cell for cell in self.waiting if self._can_run(cell) is None]
        self._run_cells([cell for cell in self.waiting if self._can_run(cell)], pool)
        tasks = [task for key, task in self._tasks.items() if key not in self.scales]
        for task, scale in self._outcomes("optima", find_scale, tasks, pool):
            self._folder.add_scale(task, scale)
            self.scales[task.key] = scale
        self._run_cells([cell for cell in doubtful if self._can_run(cell)], pool)
        left_out = {cell.task.key for cell in self._cells if self._can_run(cell) is False}
        if left_out:
            output.note(f"optimal is left out of {len(left_out)} env(s), whose bracket is open")
        if not self.cells:
            raise InputError("no optimal policy is known in any of the spec's envs")

    def _run_cells(self, cells: list[Cell], pool: Pool) -> None:
        for cell, result in self._outcomes("sweep", run_cell, cells, pool):
            self._folder.add(cell, result)
            self.results[cell.key] = result

    def _outcomes(
        self, label: str, work: Callable[[Item], Answer], items: list[Item], pool: Pool
    ) -> Iterator[tuple[Item, Answer]]:
        """Those that succeed. A failure is reported and counted."""
        if not items:
            return
        with output.progress_bar(label) as advance:
            advance(0)
            for done, (item, outcome) in enumerate(runner.run_all(work, items, pool), 1):
                if isinstance(outcome, BaseException):
                    self.failures += 1
                    note_failure(str(item), outcome)
                else:
                    yield item, outcome
                advance(done, len(items))
