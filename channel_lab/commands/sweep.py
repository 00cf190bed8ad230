import contextlib
import shlex
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from channel_env.checks import InputError
from channel_env.wording import counted
from channel_lab import output
from channel_lab.help_pages import Lists, Page
from channel_lab.options import Json, Steps

if TYPE_CHECKING:
    from channel_lab.cells.cell import Cell
    from channel_lab.sweeps.pools import Pool
    from channel_lab.sweeps.selection import Overrides
    from channel_lab.sweeps.study import Study


def _choices() -> Lists:
    from channel_lab.sweeps import choices

    return {"Suites": choices.suites(), "Policies": choices.policies()}


PAGE = Page(
    {
        "Rank your own agent on a suite": "sweep online --policy mine.py:train --out out/online",
        "Try one task and one seed": "sweep online --task pattern --seeds 0 --out out/try",
        "Run a spec of your own": "sweep study.toml --out out/study",
    },
    _choices,
)


def sweep(
    context: typer.Context,
    spec: Annotated[
        Path,
        Argument(metavar="SPEC", help="One of the suites that are listed below, or a TOML file."),
    ],
    out: Annotated[Path, Option(help="The sweep's folder, which keeps its finished cells.")],
    policy: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="Run this policy in place of the spec's: a name from the list below, or your own "
            "FILE.py:NAME. It may be repeated.",
        ),
    ] = None,
    task: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="Run only this task, or those whose names have these words. It may be repeated.",
        ),
    ] = None,
    seeds: Annotated[
        str | None,
        Option(
            metavar="LIST",
            help="Run these seeds in place of the spec's: 0, or 0,1,2, or 0-9. To tune on the "
            "online or the restless suite, use 1000-1009.",
        ),
    ] = None,
    steps: Steps = None,
    show: Annotated[
        list[str] | None,
        Option(
            metavar="NAMES",
            help="Keep only these policies in the figures and the LaTeX tables, as in mine,ppo.",
        ),
    ] = None,
    workers: Annotated[
        int | None,
        Option(
            min=1,
            max=1024,
            metavar="N",
            help="The number of local processes.  [default: one per core]",
        ),
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
    ] = None,
    recompute: Annotated[
        bool, Option("--recompute", help="Use none of the results that come with the package.")
    ] = False,
    resume: Annotated[
        bool,
        Option("--resume", help="Reuse the finished cells of your own agent, as it is unchanged."),
    ] = False,
    overwrite: Annotated[
        bool,
        Option(
            "--overwrite",
            help="Replace the files in --out that are in the way. Without --resume, also start an "
            "interrupted run of your own agent anew.",
        ),
    ] = False,
    as_json: Json = False,
) -> None:
    """Run a suite or a study of your own, and write a report.

    A spec lists envs, policies and seeds, and a suite is a spec that comes with the package. Each
    combination of the three is a cell. Finished cells are kept, so the same command resumes it.
    Only an agent of your own runs again, unless you give --resume.
    """
    from channel_lab.sweeps import report
    from channel_lab.sweeps.references import References
    from channel_lab.sweeps.report_folder import ReportFolder
    from channel_lab.sweeps.reruns import Reruns
    from channel_lab.sweeps.selection import Overrides, shown_policies
    from channel_lab.sweeps.spec import is_suite, read_spec
    from channel_lab.sweeps.store import Store
    from channel_lab.sweeps.study import Study
    from channel_lab.sweeps.suite import Suite

    if workers is not None and scheduler is not None:
        raise InputError("--workers is for local processes: a Dask cluster has its own")
    overrides = Overrides(task or (), seeds, steps)
    cells = read_spec(spec, policy or (), overrides)
    references = References() if recompute else References.packaged()
    offered = []
    if is_suite(spec) and not recompute:
        offered = _the_suites_others(spec, cells, overrides) if policy else cells
    reported = [*cells, *references.covered(offered, own=())]
    shown = shown_policies(show or (), [cell.policy for cell in reported])
    pool = _pool(workers, scheduler)

    as_it_stands = not policy and not overrides.given
    suites_files = [f"{spec}.json"] if is_suite(spec) and (recompute or as_it_stands) else []
    drawn = [cell for cell in reported if not shown or cell.policy in shown]
    has_references = bool(policy) and len(reported) > len(cells)
    names = [*report.names(drawn, has_references), *suites_files]
    store = Store(out, quick_try=overrides.given)
    folder = ReportFolder(store, names, overwrite)

    with store:
        reruns = Reruns(store, cells, store.read(cells, bool(policy)), resume, overwrite)
        study = Study(cells, store, reruns.results(cells), references, offered)
        if scheduler is None:
            for entrant in {cell.policy: cell.entrant for cell in study.waiting}.values():
                entrant.require_extras()
        folder.start()
        reruns.start()
        _note_progress(study)
        if study.packaged and not policy:
            output.note(f"{len(study.packaged)} come with the package: --recompute runs them here")
        if policy and (seeds or steps) and references.has(spec):
            _note_missing_references(study, offered)

        with _saying_how_to_resume(study, typed=context.obj):
            with pool:
                study.run(pool)
            suite = Suite(study, str(overrides))
            files = report.files(suite, Suite(study, str(overrides), shown) if shown else suite)
            for name in suites_files:
                files[name] = References(study.scales, study.results).as_record()
            folder.write(files)
        reruns.finish()

    report.show(suite, out, as_json)
    if study.failures:
        output.note(f"{study.failures} cell(s) failed. To try only those again, run:")
        output.note(_resuming_command(study, typed=context.obj))
        raise typer.Exit(1)


def _pool(workers: int | None, scheduler: str | None) -> "Pool":
    if scheduler is None:
        from channel_lab.sweeps.pools import LocalPool

        return LocalPool(workers)
    from channel_lab.sweeps.cluster import DaskPool

    return DaskPool(scheduler)


def _the_suites_others(suite: Path, cells: list["Cell"], overrides: "Overrides") -> list["Cell"]:
    """A policy that is named is run, and the suite's other policies stand beside it."""
    from channel_lab.sweeps.spec import read_spec

    named = {cell.policy for cell in cells}
    suites_cells = read_spec(suite, (), overrides)
    labels = {cell.policy for cell in cells if cell.entrant.is_users_own}
    for name in sorted(labels & {cell.policy for cell in suites_cells}):
        output.note(f"The reference {name} is left out, as your agent has that label")
    return [cell for cell in suites_cells if cell.policy not in named]


def _note_progress(study: "Study") -> None:
    total = len(study.cells)
    waiting = len(study.waiting)
    output.note(f"{total} cells: {total - waiting} finished, {waiting} to run")


def _note_missing_references(study: "Study", offered: list["Cell"]) -> None:
    lacking = sorted({cell.policy for cell in offered if cell.key not in study.packaged})
    if lacking:
        output.note(f"No reference results at these seeds and steps: {', '.join(lacking)}")


@contextlib.contextmanager
def _saying_how_to_resume(study: "Study", typed: list[str]) -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, InputError, OSError) as error:
        kept = len(study.cells) - len(study.waiting)
        if kept or isinstance(error, KeyboardInterrupt):
            output.note(f"Interrupted, with {counted(kept, 'finished cell')} kept. To resume, run:")
            output.note(_resuming_command(study, typed))
        raise


def _resuming_command(study: "Study", typed: list[str]) -> str:
    words = ["channel-select", *typed]
    if "--resume" not in words and any(cell.entrant.is_users_own for cell in study.cells):
        words.append("--resume")
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)
