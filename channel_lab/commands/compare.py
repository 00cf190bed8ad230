import itertools
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from channel_env import checks, storage
from channel_env.checks import InputError
from channel_env.registration import ENV_IDS
from channel_lab import output
from channel_lab.options import Duration, EnvOptions, Json, ReadingOptions, Seed, Steps

if TYPE_CHECKING:
    from agents import Agent
    from channel_lab.cases import Case
    from channel_lab.comparison import Comparison

_ABOVE_THE_BOUND = "! marks a result above the upper bound, so it does not keep to the task"
_WHICH_COMPARE = (
    "Each table is another env, with its own optimum, and a learner is trained for each anew. Rows "
    "compare only within a table."
)
_TO_SHARE = " With --timing event, baselines and learners share one."


def compare(
    env: EnvOptions,
    reading: ReadingOptions,
    observation: Annotated[
        str | None,
        Option(metavar="partial|full|both|raw", help="[default: both, or raw: see below]"),
    ] = None,
    train: Annotated[bool, Option("--train", help="Train PPO, and add its row.")] = False,
    policy: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="Train and add a learner, such as ppo or dqn-stack8, or FILE.py:NAME[,key=value].",
        ),
    ] = None,
    steps: Steps = None,
    agent: Annotated[
        list[Path] | None,
        Option(metavar="DIR", help="Add a saved run. Its env becomes the default."),
    ] = None,
    duration: Duration = None,
    seed: Seed = 0,
    out: Annotated[Path | None, Option(help="A folder for the table and two pictures.")] = None,
    as_json: Json = False,
) -> None:
    """What each baseline earns, beside theory. They run in timed mode unless --timing is given.

    With a chain or several users, both views are full and raw. There --json, --out and learners
    keep to raw, unless given --observation both.
    """
    import agents
    from agents import training
    from agents.job import learner_named
    from baselines import catalogue
    from channel_lab import comparison
    from channel_lab.entrants.names import read_policies
    from channel_lab.entrants.own import AgentError

    saved = {folder: agents.load(folder) for folder in agent or ()}
    only_printed = not (as_json or out or train or policy or saved)
    views = {
        one.world.observation
        for one in saved.values()
        if one.world.raw or not one.world.has_beliefs
    }
    if observation is None and (views or (env.lacks_beliefs and not only_printed)):
        observation = "both" if len(views) > 1 else next(iter(views), "raw")
    checks.choice("observation", observation := observation or "both", (*ENV_IDS, "both"))
    names = read_policies([*["ppo"] * train, *(policy or ())], Path())
    entrants = list(filter(None, names.values()))
    algorithms = [name for name in names if learner_named(name)]
    if steps is not None and not (entrants or algorithms):
        raise InputError("--steps needs --train, or a --policy that learns")
    base = _base_case(env, reading, next(iter(saved.values()), None), as_json)
    limited = "partial" if base.world.has_beliefs else "raw"
    both = [one for one in ("full", limited) if one in base.world.channels.observations]
    observations = both if observation == "both" else [observation]
    cases = [base.replace(observation=one) for one in observations]
    for folder, one in saved.items():
        _check_agent(folder, one, cases)
    for name in set(catalogue.NAMES) & set(names):  # a baseline that fits has its row anyway
        if all(reasons := [catalogue.CATALOGUE[name].refusal(case.world) for case in cases]):
            raise InputError(reasons[-1])
    for case, entrant in itertools.product(cases, entrants):
        if reason := entrant.obstacle(_for_learner(case, env.timing or "event").world):
            raise InputError(reason)
    jobs = {}
    for case, algo in itertools.product(cases, algorithms):
        training.require_extra()
        jobs[case, algo] = _for_learner(case, "event").job(algo, steps, seed)
    if out is not None:
        storage.check_writable(out)

    results, failed = [], False
    for case in cases:
        case.solve()
        with output.progress_bar(f"baselines, {case.world.observation}") as advance:
            result = comparison.compare_baselines(case, duration, seed, advance, names)
        for algo in algorithms:
            with output.progress_bar(f"{algo.upper()}, {case.world.observation}") as advance:
                learnt = training.run_job(jobs[case, algo], progress=advance)
            result.rows.append(_for_learner(case, "event").measure(learnt, duration, seed))
        for entrant in entrants:
            own = _for_learner(case, env.timing or "event")
            output.note(f"Training {entrant.label}, {case.world.observation}")
            try:
                result.rows.append(row := entrant.run(own, seed, steps, duration))
                del row["unlisted_files"]
            except AgentError as error:
                failed = True
                output.note_failure(f"{entrant.label} ({case.describe()})", error)
        for folder, one in saved.items():
            if one.world.observation == case.world.observation:
                row = _for_learner(case, one.world.timing).measure(one, duration, seed)
                result.rows.append(row | {"run": str(folder)})
        for table in result.by_timing():
            table.case.solve()
            for row in table.rows:
                row |= table.case.rate(row)
        results.append(result)
    _report(results, comparison.recording_notes(base), as_json)
    if out is not None:
        _write(results, out, seed)
    if failed:
        raise Exit(1)


def _base_case(
    env: EnvOptions, reading: ReadingOptions, agent: "Agent | None", aside: bool
) -> "Case":
    from channel_lab.cases import Case

    if env.lacks_beliefs:
        return env.case(reading, aside, observation="raw")
    if agent is None or env.trace or env.model:
        in_slots = env.p01 is not None or env.p11 is not None
        return env.case(reading, aside, **{} if in_slots else {"timing": "timed"})
    timing = "timed" if agent.world.has_continuous_form else agent.world.timing
    return Case(agent.practice, agent.world).replace(**{"timing": timing, **env.arguments()})


def _for_learner(case: "Case", timing: str) -> "Case":
    """A learner's actions are Discrete, so it cannot join the baselines in timed mode."""
    return case.replace(timing=timing) if case.world.timing == "timed" else case


def _check_agent(folder: Path, agent: "Agent", cases: list["Case"]) -> None:
    trained = agent.world
    if not any(case.world.observation == trained.observation for case in cases):
        raise InputError(f"the agent in {folder} needs {trained.observation} observation")
    if trained.n_actions > trained.n == cases[0].world.n_actions:
        raise InputError(f"the agent in {folder} may listen, which needs a penalty")
    if trained.n != cases[0].world.n:
        raise InputError(
            f"the agent in {folder} has n_channels {trained.n_channels}, "
            f"but the comparison has {cases[0].world.n_channels}"
        )


def _report(results: list["Comparison"], notes: list[str], as_json: bool) -> None:
    rows = [row for result in results for row in result.rows]
    for row in rows:
        doubts = [_ABOVE_THE_BOUND] * row["above_bound"] + row.get("warnings", [])
        notes += [f"{row['policy']}, {row['observation']}: {doubt}." for doubt in doubts]
    if as_json:
        output.print_json(rows)
        for note in notes:
            output.note(note)
        return
    tables = [table for result in results for table in result.by_timing()]
    for table in tables:
        last = () if table.case.world.n_users else ("threshold", "timing")
        columns = ("policy", "optimality", "reward", "exact", *last)
        output.print_results(table.case.describe(), table.rows, columns)
        output.say(table.case.describe_scale())
        if table.advice is not None:
            output.say(table.advice)
        output.say()
    output.say("Rewards are per unit of time, with 95% half-widths.")
    timed = any(table.case.world.timing == "timed" for table in tables)
    for note in [_WHICH_COMPARE + _TO_SHARE * timed] * (len(tables) > 1) + notes:
        output.say(note)


def _write(results: list["Comparison"], out: Path, seed: int) -> None:
    from channel_lab.plots import comparison

    rows = [row for result in results for row in result.rows]
    output.write_csv(out / "compare.csv", rows, list({key: 0 for row in rows for key in row}))
    tables = [table for result in results for table in result.by_timing()]
    comparison.plot_rewards(tables, out / "compare.png")
    comparison.plot_timeline(results[-1].best, results[-1].case.world, seed, out / "timeline.png")
    output.note(f"Wrote compare.csv, compare.png and timeline.png to {out}")
