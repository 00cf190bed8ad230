from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from channel_env.checks import InputError
from channel_lab import output
from channel_lab.help_pages import Lists, Page
from channel_lab.options import Json, Steps

if TYPE_CHECKING:
    from channel_lab.sweeps.cell import Cell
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
    spec: Annotated[
        Path,
        Argument(metavar="SPEC", help="One of the suites that are listed below, or a TOML file."),
    ],
    out: Annotated[Path, Option(help="The sweep's folder. Give it again to resume.")],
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
    as_json: Json = False,
) -> None:
    """Run a suite or a study of your own, and write a report.

    A spec lists envs, policies and seeds, and a suite is a spec that comes with the package. Each
    combination of the three is a cell. Finished cells are kept, so the same command resumes it.
    """
    from agents.training import require_extra
    from channel_lab.sweeps import cluster, pools, report, store
    from channel_lab.sweeps.references import References
    from channel_lab.sweeps.selection import Overrides, shown_policies
    from channel_lab.sweeps.spec import is_suite, read_spec
    from channel_lab.sweeps.study import Study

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
    pool = pools.LocalPool(workers) if scheduler is None else cluster.DaskPool(scheduler)

    with store.Store(out, quick_try=overrides.given) as folder:
        study = Study(cells, folder, bool(policy), references, offered)
        if scheduler is None and any(cell.learns for cell in study.waiting):
            require_extra()
        _note_progress(study)
        if study.packaged and not policy:
            output.note(f"{len(study.packaged)} come with the package: --recompute runs them here")
        if policy and (seeds or steps) and references.has(spec):
            _note_missing_references(study, offered)
        _run(study, pool)
        report.write(study, out, as_json, str(overrides), shown)
        as_it_stands = not policy and not overrides.given
        if is_suite(spec) and (recompute or as_it_stands):
            References(study.scales, study.results).write(out / f"{spec}.json")
    if study.failures:
        output.note(f"{study.failures} cell(s) failed. The same command tries them again")
        raise typer.Exit(1)


def _the_suites_others(suite: Path, cells: list["Cell"], overrides: "Overrides") -> list["Cell"]:
    """A policy that is named is run, and the suite's other policies stand beside it."""
    from channel_lab.sweeps.spec import read_spec

    named = {cell.policy for cell in cells}
    suites_cells = read_spec(suite, (), overrides)
    labels = {cell.policy for cell in cells if cell.is_users_own}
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


def _run(study: "Study", pool: "Pool") -> None:
    try:
        with pool:
            study.run(pool)
    except KeyboardInterrupt:
        kept = len(study.cells) - len(study.waiting)
        output.note(f"Interrupted: {kept} cells are kept, and the same command resumes")
        raise
    if not study.cells:
        raise InputError("no optimal policy is known in any of the spec's envs")
