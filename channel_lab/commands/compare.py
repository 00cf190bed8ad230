from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from channel_env import checks
from channel_env.output_folder import OutputFolder
from channel_env.registration import ENV_IDS
from channel_lab import output
from channel_lab.help_pages import Page
from channel_lab.options import Duration, EnvOptions, Json, Overwrite, ReadingOptions, Seed, Steps
from channel_lab.rows import Row

if TYPE_CHECKING:
    from agents import Agent
    from channel_env.any_world import AnyWorld
    from channel_lab.cases import Case
    from channel_lab.commands.contenders import Contenders
    from channel_lab.comparison import Comparison

PAGE = Page(
    {
        "The baselines on 8 channels": "compare --n-channels 8",
        "PPO beside the baselines": "compare --observation partial --timing event --train",
        "Your own agent beside them": "compare --observation partial --policy mine.py:train",
        "Gilbert–Elliott channels": "compare --p01 0.2 --p11 0.8 --switch-cost 0",
        "The best policy for a recording": "compare --trace scan.csv --threshold -20",
    }
)

FILES = ("compare.csv", "compare.png", "timeline.png")
_ABOVE_THE_BOUND = "! marks a result above the upper bound, so it does not keep to the task"
_WHICH_COMPARE = "Each table has its own env and optimum, so compare rows only within a table."
_MEASURED_AGAIN = (
    "Learners cannot use timed mode, so the baselines are measured again in the learners' env. "
    "To get those rows in JSON and CSV too, give --timing {timing}."
)


def compare(
    env: EnvOptions,
    reading: ReadingOptions,
    observation: Annotated[
        str | None,
        Option(
            metavar="partial|full|both|raw",
            help="What the agent sees. With a chain or several users, both means full and raw, and "
            "the default is raw if you give --json, --out or a learner.  [default: both]",
        ),
    ] = None,
    train: Annotated[bool, Option("--train", help="Train PPO, and add its row.")] = False,
    policy: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="Train a learner and add its row. Name one such as ppo or dqn, or your own as "
            "FILE.py:NAME[,key=value]. It may be repeated.",
        ),
    ] = None,
    steps: Steps = None,
    agent: Annotated[
        list[Path] | None,
        Option(metavar="DIR", help="Add a run that train saved. Its env becomes the default."),
    ] = None,
    duration: Duration = None,
    seed: Seed = 0,
    out: Annotated[Path | None, Option(help="A folder for the table and two pictures.")] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Compare the baselines and any learners in one env.

    It prints each policy's reward beside the exact value, where one is known, and its optimality:
    0 for never switching, and 1 for the optimum. The baselines run in timed mode unless you give
    --timing.
    """
    import agents
    from channel_lab import comparison
    from channel_lab.commands.contenders import Contenders

    folder = None if out is None else OutputFolder(out, overwrite)
    saved = {run: agents.load(run) for run in agent or ()}
    if observation is None:
        only_printed = not (as_json or out or train or policy or saved)
        observation = _default_observation(env, saved.values(), only_printed)
    observation = checks.choice("observation", observation or "both", (*ENV_IDS, "both"))
    policies = list(policy or ())
    if train:
        policies.insert(0, "ppo")
    contenders = Contenders(policies, saved, env.timing or "event", steps, seed)
    first_saved = next(iter(saved.values()), None)
    base = _base_case(env, reading, first_saved, as_json)
    if policies and not saved and "dt" not in env.arguments():
        _check_learners_tick(base.world)
    cases = _views(base, observation)
    contenders.check(cases)
    if folder is not None:
        folder.prepare(FILES)

    results = [measure(case, contenders, duration, seed) for case in cases]
    tables = []
    only_json = as_json and out is None
    if not only_json:  # the tables cost more simulations, and JSON does not show them
        for result in results:
            tables += result.tables_with_baselines(duration, seed)

    notes = comparison.recording_notes(base)
    if as_json:
        _print_json(results, notes + doubts(results))
    else:
        _print_tables(tables, notes + doubts(tables))
    if folder is not None:
        write_files(results, tables, folder, seed)
    if contenders.any_failed:
        raise Exit(1)


def measure(
    case: "Case", contenders: "Contenders", duration: float | None, seed: int
) -> "Comparison":
    """The rated rows of the baselines and the contenders."""
    from channel_lab.comparison import compare_baselines

    case.solve()
    with output.progress_bar(f"baselines, {case.world.observation}") as advance:
        result = compare_baselines(case, duration, seed, advance, contenders.baselines)
    result.rows += contenders.rows(case, duration)
    result.rate_rows()
    return result


def _default_observation(env: EnvOptions, saved: Collection["Agent"], only_printed: bool) -> str:
    worlds = [agent.world for agent in saved]
    views = {world.observation for world in worlds if _has_only_its_view(world)}
    if len(views) == 1:
        return views.pop()
    if not views and env.lacks_beliefs and not only_printed:
        return "raw"
    return "both"


def _has_only_its_view(world: "AnyWorld") -> bool:
    """Whether an agent for this world is compared in its own observation alone."""
    return world.observation == "raw" or "partial" not in world.views


def _base_case(
    env: EnvOptions, reading: ReadingOptions, agent: "Agent | None", aside: bool
) -> "Case":
    """The env that the options describe. A saved agent's own env gives their defaults."""
    from channel_lab.cases import Case

    if env.lacks_beliefs:
        return env.case(reading, aside, observation="raw")
    if agent is not None and not (env.trace or env.model or env.arms):
        changes = {"timing": agent.world.in_continuous_time().timing} | env.arguments()
        return Case(agent.practice, agent.world).replace(**changes)
    if any(one is not None for one in (env.p01, env.p11, env.arms)):  # these are in slots
        return env.case(reading, aside)
    return env.case(reading, aside, timing="timed")


def _check_learners_tick(world: "AnyWorld") -> None:
    """Timed mode has no ticks, but the learners play beside it with the default one."""
    from channel_env.world import World, check_default_dt

    if isinstance(world, World):
        check_default_dt(world.channels)


def _views(base: "Case", observation: str) -> list["Case"]:
    if observation != "both":
        return [base.replace(observation=observation)]
    return [base.replace(observation=view) for view in base.world.views]


def _all_rows(results: list["Comparison"]) -> list[Row]:
    return [row for result in results for row in result.rows]


def doubts(results: list["Comparison"]) -> list[str]:
    """A sentence for each row that is above the upper bound."""
    rows = [row for row in _all_rows(results) if row["above_bound"]]
    return [f"{row['policy']}, {row['observation']}: {_ABOVE_THE_BOUND}." for row in rows]


def _print_json(results: list["Comparison"], notes: list[str]) -> None:
    output.print_json(_all_rows(results))
    for note in notes:
        output.note(note)


def _print_tables(tables: list["Comparison"], notes: list[str]) -> None:
    for table in tables:
        columns = ["policy", "optimality", "reward", "exact"]
        if not table.case.world.n_users:
            columns += ["threshold", "timing"]
        output.print_results(table.case.describe(), table.rows, columns)
        output.say(table.case.describe_scale())
        if table.advice is not None:
            output.say(table.advice)
        output.say()
    output.say("Rewards are per unit of time, and ± gives a 95% confidence interval.")
    if len(tables) > 1:
        output.say(_WHICH_COMPARE)
    first_timing, *learners_timings = dict.fromkeys(table.case.world.timing for table in tables)
    if first_timing == "timed" and learners_timings:
        output.say(_MEASURED_AGAIN.format(timing=learners_timings[0]))
    for note in notes:
        output.say(note)


def write_files(
    results: list["Comparison"], tables: list["Comparison"], folder: OutputFolder, seed: int
) -> None:
    """The CSV has the rows of the `results`, and the picture those of the `tables`."""
    from channel_lab.plots import comparison

    rows = _all_rows(results)
    columns = dict.fromkeys(key for row in rows for key in row)
    last = results[-1]
    table, rewards, timeline = FILES
    folder.write(table, output.as_csv(rows, list(columns)))
    folder.write(rewards, comparison.plot_rewards(tables))
    folder.write(timeline, comparison.plot_timeline(last.best, last.case.world, seed))
    output.note(f"Wrote {table}, {rewards} and {timeline} to {folder.path}")
