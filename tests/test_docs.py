"""The code in the README and the docs runs, and their links lead somewhere."""

import math
import re
import shlex

import gymnasium as gym
import pytest
import typer.main
from support import PARTIAL, ROOT

import baselines
from channel_lab import cli

PAGES = {path.stem: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}


def blocks(page, *languages):
    found = re.findall(r"```(\w+)\n(.*?)```", PAGES[page].read_text("utf-8"), re.DOTALL)
    return [(language, code) for language, code in found if language in languages]


def commands(code):
    lines = [shlex.split(line, comments=True) for line in code.splitlines()]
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
        ("README", "± 0.001\noptimality 0.9"),
        ("optimum", "0.523070 0.523070"),
        ("users", "aloha 0.89"),
        ("model", "stay 4.0 Mbit/s\ncool-off 6.7 Mbit/s"),
        ("environments", "channel 2 |"),
        ("baselines", "0.600909825"),
    ],
)
def test_the_python_in_a_page_runs(page, printed, capsys):
    follow(page, "python")
    assert printed in capsys.readouterr().out


def test_the_policy_in_the_architecture_page_is_cool_off_by_another_name():
    env = gym.make(PARTIAL, dt=0.01)
    policy = follow("architecture", "python")["HOPEFUL"](env.unwrapped.world)
    twin = baselines.make("cool-off", env, sigma=0.4 * math.log(2))  # the belief is then γ / 2
    assert baselines.evaluate(policy, env, 1000).reward == pytest.approx(
        baselines.evaluate(twin, env, 1000).reward
    )


@pytest.mark.slow
def test_twenty_lines_lead_from_a_script_to_a_score():
    ((_, code),) = blocks("training", "python")
    assert len(code.splitlines()) <= 20
    result = follow("training", "python")["result"]
    assert result.reward - result.half_width > 0.4 + 0.1


@pytest.mark.slow
def test_a_scan_leads_to_a_recommended_policy(capsys):
    follow("recordings", "python", "sh")
    gains = re.findall(r"Recommended: .* gains (\S+) ± (\S+)", capsys.readouterr().out)
    assert [float(gain) > float(half_width) for gain, half_width in gains] == [True, True]


@pytest.mark.parametrize("page", PAGES)
def test_commands_parse_and_links_resolve(page):
    known = typer.main.get_command(cli.app).commands
    for name, *arguments in (words for _, code in blocks(page, "sh") for words in commands(code)):
        assert known[name].make_context(name, arguments).args == []
    for target, anchor in re.findall(
        r"\]\((?!http)([^)#]+)#?([^)]*)\)", PAGES[page].read_text("utf-8")
    ):
        path = PAGES[page].parent / target
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [heading.replace(" ", "-") for heading in headings]
