"""The code in the README and the docs runs, and their links lead somewhere."""

import csv
import json
import math
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import pytest
import typer.main
from restless_worlds import RESTLESS
from support import PARTIAL, ROOT, Z, assert_agrees, run_python
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import agents
import baselines
import channel_env
from channel_lab import cli

DOCS = ROOT / "docs"
PAGES = {"README": ROOT / "README.md", "CHANGELOG": ROOT / "CHANGELOG.md"}
PAGES |= {path.relative_to(DOCS).as_posix()[:-3]: path for path in sorted(DOCS.rglob("*.md"))}


def blocks(page, *languages):
    found = re.findall(r"```(\w+)\n(.*?)```", PAGES[page].read_text("utf-8"), re.DOTALL)
    return [(language, code) for language, code in found if language in languages]


def commands(code):
    lines = [shlex.split(line, comments=True) for line in code.replace("\\\n", "").splitlines()]
    return [words[1:] for words in lines if words[:1] == ["channel-select"]]


def follow(page, *languages):
    names = {}
    for language, code in blocks(page, *languages):
        if language == "python":
            exec(code, names)
        for words in commands(code) if language == "sh" else ():
            with pytest.raises(SystemExit, match=r"^0$"):
                cli.main(words)
    return names


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("page", "printed"),
    [
        ("background/optimum", "0.523070 0.523070"),
        ("background/model", "stay 4.0 Mbit/s\ncool-off 6.7 Mbit/s"),
        ("reference/environments", "aloha 0.89"),
        ("reference/baselines", "0.600909825"),
        ("reference/recordings", "50 sample(s) of 2 channel(s)"),
        ("suites/restless", "2 of 5 arms are active"),
        pytest.param("suites/online", "p = 0.751 has the optimum 0.751", marks=pytest.mark.slow),
        pytest.param("guides/measuring", "10000 steps, reward 0.5", marks=pytest.mark.slow),
    ],
)
def test_the_python_in_a_page_runs(page, printed, capsys):
    follow(page, "python")
    assert printed in capsys.readouterr().out


def promised_in(page, function):
    """What the comments after this function's calls say that it prints."""
    return re.findall(rf"^{function}\(.*  # (.*)", PAGES[page].read_text("utf-8"), re.MULTILINE)


def test_the_readme_opens_with_a_baseline_that_meets_its_formula(capsys):
    (_, code), _ = blocks("README", "python")
    names = {}
    exec(code, names)
    assert_agrees(names["result"], names["formula"])
    assert f"# {capsys.readouterr().out}" in code


@pytest.mark.exhaustive
def test_the_readme_trains_ppo_to_the_level_of_the_best_baseline(capsys):
    follow("README", "python")
    found = dict(re.findall(r"(\S+): optimality (\S+)", capsys.readouterr().out))
    assert float(found.pop("ppo")) >= 0.98
    promised = ", ".join(f"{name} {value}" for name, value in found.items())
    assert f"# {promised}, ppo" in PAGES["README"].read_text("utf-8")


@pytest.mark.slow
def test_the_first_steps_print_what_their_comments_say(capsys):
    follow("guides/first-steps", "python")
    printed = capsys.readouterr().out
    assert "channel 2 |" in printed
    assert printed.splitlines()[-4:] == promised_in("guides/first-steps", "print")


def test_each_env_is_described_in_the_same_form():
    text = PAGES["reference/environments"].read_text("utf-8")
    parts = re.findall(r"^\| (\w+) \|", text.split("## Full observation")[1], re.MULTILINE)
    assert parts == ["part", "observation", "action", "reward", "info", "start", "end"] * 6
    ours = [name for name in gym.registry if name.startswith("ChannelSelect-")]
    assert len(ours) >= 12 and all(f"`{name}`" in text for name in ours)


def test_the_idle_arm_of_the_reference_pays_its_switch_cost_back():
    names = follow("reference/arms", "python")
    env = gym.make(RESTLESS, arms=[names["idle"]] * 2, switch_cost=names["switch_cost"])
    env.reset(seed=0)
    env.step(0)  # the first arm starts as active, but in the state of a passive one
    assert [env.step(arm)[1] for arm in (1, 1, 0, 1)] == pytest.approx([0] * 4)


def test_the_api_page_names_the_whole_public_surface():
    text = PAGES["reference/api"].read_text("utf-8")
    for module in (channel_env, baselines, baselines.analytic, agents):
        section = text.split(f"## `{module.__name__}`")[1].split("\n## ")[0]
        assert set(re.findall(r"`(\w+)`", section)) == set(module.__all__) - {"analytic"}


@pytest.mark.slow
def test_each_setup_has_the_optimum_that_its_comment_gives(capsys):
    follow("guides/setups", "python")
    promised = promised_in("guides/setups", "show")
    assert capsys.readouterr().out.split() == promised
    assert len(promised) == 11


@pytest.mark.exhaustive
def test_the_restless_page_has_the_optima_that_its_comments_give_and_ppo_learns(capsys):
    follow("guides/restless", "python")
    printed = capsys.readouterr().out
    promised = promised_in("guides/restless", "show")
    ((_, arm),) = blocks("guides/restless", "text")
    assert arm in printed
    assert printed.replace(arm, "").split()[:8] == promised
    assert float(re.search(r"ppo: optimality (\S+)", printed)[1]) > 0.9


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*non-interactive")
def test_the_tour_shows_what_it_says():
    notebook, names = json.loads((ROOT / "examples/tour.ipynb").read_text("utf-8")), {}
    for cell in notebook["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    names["plt"].close("all")
    for tau, result in zip(names["taus"], names["results"], strict=True):
        assert_agrees(result, baselines.analytic.call_gapping_reward(4, 0.4, 0.04, tau))
    assert 0 < names["regrets"]["learn"] < names["regrets"]["stay"] / 2


def test_the_policy_in_the_architecture_page_is_cool_off_by_another_name():
    env = gym.make(PARTIAL, dt=0.01)
    policy = follow("architecture", "python")["HOPEFUL"](env.unwrapped.world)
    twin = baselines.make("cool-off", env, sigma=0.4 * math.log(2))  # the belief is then γ / 2
    assert baselines.evaluate(policy, env, 1000).reward == pytest.approx(
        baselines.evaluate(twin, env, 1000).reward
    )


USE_THE_NEW_MODEL = """
    import json, gymnasium as gym, baselines, channel_env
    from gymnasium.utils.env_checker import check_env
    from channel_lab import cli

    given = {"duty_cycle": 0.3, "n_channels": 2, "switch_cost": 0.01}
    env = gym.make("ChannelSelect-Raw-v0", **given)
    check_env(env.unwrapped)
    envs = gym.make_vec("ChannelSelect-Raw-v0", 8, timing="slotted", dt=1, **given)
    envs.reset(seed=0)
    users = channel_env.parallel_env(2, **given)
    chase = lambda seen: (seen[..., :2].argmax(axis=-1) + (seen[..., 2] == 0)) % 2
    results = [
        baselines.evaluate(baselines.make("stay", env), env, 1e4),
        baselines.evaluate(chase, env, 1e4),
        baselines.evaluate(baselines.make("stay", users), users, 1e4),
    ]
    best = baselines.optimum(env)
    rewards = envs.step([1] * 8)[1].tolist()
    with open("found.json", "w") as file:
        json.dump([rewards, [(r.good_fraction, r.half_width) for r in results], vars(best)], file)
    cli.main("sweep spec.toml --out out --workers 1".split())
"""


@pytest.mark.exhaustive
def test_the_model_in_the_architecture_page_needs_no_other_edit(tmp_path):
    _, (_, model) = blocks("architecture", "python")
    drafts = shutil.ignore_patterns("*.partial")  # another test may be writing to the cache
    shutil.copytree(ROOT / "channel_env", tmp_path / "channel_env", ignore=drafts)
    (tmp_path / "channel_env/channels/periodic.py").write_text(model)
    spec = 'policies = ["stay"]\n[env]\nobservation = "raw"\nduty_cycle = [0.3, 0.6]'
    (tmp_path / "spec.toml").write_text(spec)
    run_python(USE_THE_NEW_MODEL, tmp_path)
    slot_rewards, (stay, chase, users), best = json.loads((tmp_path / "found.json").read_text())
    assert slot_rewards == pytest.approx([0.3 - 0.01] * 8)
    for (good_fraction, half_width), expected in ((stay, 0.3), (users, 0.6)):
        assert abs(good_fraction - expected) <= Z / 1.96 * half_width
    either_is_good = 1 - 0.7**2
    assert 0.3 < chase[0] < either_is_good + Z / 1.96 * chase[1]
    assert best["stay"] == 0.3 <= best["low"] < either_is_good < best["high"] == pytest.approx(0.6)
    swept = csv.DictReader((tmp_path / "out/summary.csv").read_text("utf-8-sig").splitlines())
    assert [(row["duty_cycle"], row["stay"]) for row in swept] == [("0.3", "0.3"), ("0.6", "0.6")]


@pytest.mark.exhaustive
def test_the_training_page_leads_from_a_script_to_a_score():
    result = follow("guides/training", "python")["results"]["ppo"]
    assert result.reward - result.half_width > 0.4 + 0.1
    events = EventAccumulator("out/tensorboard/PPO_1").Reload().Scalars("rollout/true_reward_rate")
    assert events[0].step == 128 * 32
    assert events[0].value < 0.4 < 0.6 < events[-1].value


@pytest.mark.parametrize(
    ("options", "lowest", "highest"),
    [
        pytest.param("--total-steps 1024 --log-dir log", -1, 0.68, marks=pytest.mark.slow),
        pytest.param("", 0.4 + 0.9 * 0.27, 0.68, marks=pytest.mark.exhaustive),
        pytest.param("--no-wrappers", 0.39, 0.41, marks=pytest.mark.exhaustive),
    ],
)
def test_the_plain_ppo_needs_the_two_wrappers(options, lowest, highest):
    example = runpy.run_path(str(ROOT / "examples/ppo.py"))
    assert lowest < example["main"](example["parse_args"](options.split())).reward < highest
    if "--log-dir" in options:
        events = EventAccumulator("log").Reload().Scalars("rollout/true_reward_rate")
        assert [event.step for event in events] == [512, 1024]


@pytest.mark.exhaustive
def test_a_scan_leads_to_a_recommended_policy(capsys):
    follow("guides/recordings", "python", "sh")
    gains = re.findall(r"Recommended: .* gains (\S+) ± (\S+)", capsys.readouterr().out)
    assert [float(gain) > float(half_width) for gain, half_width in gains] == [True, True]


@pytest.mark.exhaustive
def test_the_study_page_leads_to_a_document_and_quotes_its_results(capsys):
    shutil.copy(ROOT / "examples/restless.py", "mine.py")
    (_, spec), (_, document) = blocks("guides/study", "toml", "latex")
    Path("costs.toml").write_text(spec)
    Path("paper.tex").write_text(document)
    follow("guides/study", "sh")
    printed = " ".join(capsys.readouterr().out.split())
    ((_, quoted),) = blocks("guides/study", "text")
    assert all(" ".join(line.split()) in printed for line in quoted.splitlines())
    assert Path("out/costs/lines.pdf").exists()
    if shutil.which("pdflatex"):
        done = subprocess.run(
            ["pdflatex", "-halt-on-error", "paper"], capture_output=True, input=b""
        )
        assert done.returncode == 0 and b"Overfull" not in done.stdout, done.stdout[-600:]


@pytest.mark.parametrize("page", PAGES)
def test_commands_parse_and_links_resolve(page):
    known = typer.main.get_command(cli.app).commands
    for name, *arguments in (words for _, code in blocks(page, "sh") for words in commands(code)):
        assert known[name].make_context(name, arguments).args == []
    text = PAGES[page].read_text("utf-8")
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        path = PAGES[page].parent / target if target else PAGES[page]
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [heading.replace(" ", "-").replace("`", "") for heading in headings]


def test_the_contents_list_every_page():
    listed = re.findall(r"\]\(([\w/-]+)\.md\)", PAGES["index"].read_text("utf-8"))
    assert set(listed) == set(PAGES) - {"README", "CHANGELOG", "index"}


@pytest.mark.slow
@pytest.mark.parametrize("link", ["nowhere.md", "glossary.md#nothing", "../examples/nobody.py"])
def test_a_broken_link_fails_the_build_of_the_site(link):
    shutil.copytree(DOCS, "docs", ignore=shutil.ignore_patterns("*.md"))
    Path("docs/glossary.md").write_text("# Glossary")
    Path("docs/index.md").write_text(f"# Contents\n\n[a link]({link})")
    settings = (ROOT / "mkdocs.yml").read_text("utf-8").split("\nnav:")[0]
    Path("mkdocs.yml").write_text(settings)
    command = [sys.executable, "-m", "mkdocs", "build", "--strict"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode != 0
    assert link in done.stderr
