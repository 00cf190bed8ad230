from pathlib import Path
from typing import Annotated

from typer import Option

from channel_env import checks
from channel_env.output_folder import OutputFolder
from channel_lab import output
from channel_lab.commands.evaluate import report
from channel_lab.help_pages import Page
from channel_lab.options import EnvOptions, Frames, Json, ReadingOptions, Seed, Steps

PAGE = Page(
    {
        "Train PPO on the default env": "train --out out/run",
        "Give it a memory on the raw env": "train --observation raw --stack 8 --out out/raw",
    }
)


def train(
    env: EnvOptions,
    reading: ReadingOptions,
    out: Annotated[Path, Option(help="The folder for the run and its pictures.")] = Path("out/run"),
    algo: Annotated[
        str, Option(metavar="ppo|dqn|recurrent-ppo", help="The learning algorithm.")
    ] = "ppo",
    observation: Annotated[
        str | None,
        Option(metavar="partial|full|raw", help="What the agent sees.  [default: partial]"),
    ] = None,
    steps: Steps = None,
    seed: Seed = 0,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace a saved run, and any other file in the way.")
    ] = False,
    as_json: Json = False,
    stack: Frames = 1,
) -> None:
    """Train an agent with our recipe, and save it.

    It then plots what the agent learnt, and evaluates it. Ctrl-C saves the work so far. Training
    needs the agents extra.
    """
    from agents import saving, training
    from channel_lab.plots import learning

    training.require_extra()
    if not observation and env.lacks_beliefs:
        observation = "raw"
    view = {"observation": observation} if observation else {}
    case = env.case(reading, as_json, **view)
    if case.world.n_users:  # its picture needs the extra, so fail now
        checks.extra("multi", "pettingzoo", "parallel_env")
    job = training.Job(case.practice, algo, steps, seed, case.world, stack=stack)
    folder = OutputFolder(out, overwrite)
    folder.check([saving.RUN_FILE, *saving.PICTURES])
    saving.check_free(folder)
    last_saved = _time_saved(out / saving.RUN_FILE)
    try:
        with output.progress_bar(algo.upper()) as advance:
            agent = training.run_job(job, folder, advance)
    except KeyboardInterrupt:
        has_saved = _time_saved(out / saving.RUN_FILE) != last_saved
        kept = f"the work so far is in {out}" if has_saved else "nothing was learnt"
        output.note(f"Interrupted: {kept}")
        raise
    case.solve()
    curve_picture, policy_picture = saving.PICTURES
    folder.write(curve_picture, learning.plot_curve(agent))
    folder.write(policy_picture, learning.plot_switching(agent))
    output.note(f"Saved the run, {curve_picture} and {policy_picture} in {out}")
    report(agent, None, seed, as_json)


def _time_saved(path: Path) -> int | None:
    return path.stat().st_mtime_ns if path.exists() else None
