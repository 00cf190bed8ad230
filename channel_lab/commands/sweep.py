from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from channel_env.checks import InputError
from channel_lab import output
from channel_lab.options import Json, Steps


def sweep(
    spec: Annotated[
        Path,
        Argument(metavar="SPEC", help="A TOML file, or a suite: standard, challenge or online."),
    ],
    out: Annotated[Path, Option(help="The sweep's folder. Give it again to resume.")],
    policy: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="In place of the spec's: a name, or your own FILE.py:NAME[,key=value...].",
        ),
    ] = None,
    task: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Only this task, or those whose names have these words."),
    ] = None,
    seeds: Annotated[
        str | None, Option(metavar="LIST", help="In place of the spec's: 0, or 0,1,2, or 0-9.")
    ] = None,
    steps: Steps = None,
    workers: Annotated[
        int | None,
        Option(min=1, max=1024, metavar="N", help="Local processes.  [default: one per core]"),
    ] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on Dask.")] = None,
    recompute: Annotated[
        bool, Option("--recompute", help="Use none of the results that come with the package.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Run every policy and seed of a spec in each of its envs. Finished cells are never rerun."""
    from channel_lab.sweeps import cluster, pools, report, store
    from channel_lab.sweeps.references import References
    from channel_lab.sweeps.selection import Overrides
    from channel_lab.sweeps.spec import is_suite, read_spec
    from channel_lab.sweeps.study import Study

    if workers is not None and scheduler is not None:
        raise InputError("--workers is for local processes: a Dask cluster has its own")
    overrides = Overrides(task or (), seeds, steps)
    cells = read_spec(spec, policy or (), overrides)
    references, offered = References() if recompute else References.packaged(), []
    if is_suite(spec) and not recompute:
        offered = cells
        if policy:  # one that is named is run, and the suite's others stand beside it
            named = {cell.policy for cell in cells}
            offered = [cell for cell in read_spec(spec, (), overrides) if cell.policy not in named]
    pool = pools.LocalPool(workers) if scheduler is None else cluster.DaskPool(scheduler)
    with store.Store(out, quick_try=bool(str(overrides))) as folder:
        study = Study(cells, folder, bool(policy), references, offered)
        waiting = study.waiting
        if scheduler is None and any(cell.learns for cell in waiting):
            from agents.training import require_extra

            require_extra()
        finished = len(study.cells) - len(waiting)
        output.note(f"{len(study.cells)} cells: {finished} finished, {len(waiting)} to run")
        if study.packaged and not policy:
            output.note(f"{len(study.packaged)} come with the package: --recompute runs them here")
        lacking = {cell.policy for cell in offered if policy and cell.key not in study.packaged}
        if lacking and (seeds or steps) and references.has(spec):
            output.note(
                f"No reference results at these seeds and steps: {', '.join(sorted(lacking))}"
            )
        try:
            with pool:
                study.run(pool)
        except KeyboardInterrupt:
            kept = len(study.cells) - len(study.waiting)
            output.note(f"Interrupted: {kept} cells are kept, and the same command resumes")
            raise
        if not study.cells:
            raise InputError("no optimal policy is known in any of the spec's envs")
        report.write(study, out, as_json, str(overrides))
        if is_suite(spec) and (recompute or not (policy or str(overrides))):
            References(study.scales, study.results).write(out / f"{spec}.json")
    if study.failures:
        output.note(f"{study.failures} cell(s) failed. The same command tries them again")
        raise typer.Exit(1)
