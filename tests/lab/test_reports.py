"""A report hides no missing seed, and text reaches its reader as it was typed."""

import io
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from markdown_it import MarkdownIt
from matplotlib.text import Text
from studies import ALWAYS_GOOD, ONLINE, report, rows, write
from support import ROOT

from channel_lab import output, streams
from channel_lab.sweeps import escaping

pytestmark = pytest.mark.usefixtures("in_this_process")
LIVES = """
    def train(env, *, seed, steps, crashes=()):
        assert seed not in crashes or env.switch_cost == 0
        for _ in range(steps):
            env.step(1)
"""
LABELS = ["ε-greedy α=0.1", "~~old~~", "&copy;", "# one", "1. Ω", "- x", "> é中 µ₂", "*[a](b) $5$"]


def test_missing_seeds_are_marked_and_left_out_of_the_mean(sweep):
    write("mine.py", LIVES)
    some = "--policy mine.py:train,crashes=[5,6,7,8,9],label=some"
    none = "--policy mine.py:train,crashes=[0,1,2,3,4,5,6,7,8,9],label=none"
    sweep(f"{some} {none} --seeds 0-9", ONLINE + ALWAYS_GOOD + "switch_cost = [0, 1]", status=1)
    line = next(line for line in report().splitlines() if line.startswith("| c=1 "))
    assert line == "| c=1 | 0.900 ± 0.000 (5 of 10 seeds) | (0 of 10 seeds) |"
    assert "some: cells have failed, so it has 5 of 10 seeds on c=1" in report()
    assert [row["missing_seeds"] for row in rows("summary.csv")] == ["0", "0", "5"]
    means = [(row["tasks"], float(row["mean"])) for row in rows("overall.csv")]
    assert means == [("1", 1), ("1", 1)]


def test_the_pictures_say_that_seeds_are_missing(command, figures):
    write("mine.py", LIVES)
    write("spec.toml", ONLINE + ALWAYS_GOOD)
    command("sweep spec.toml --out out --seeds 0,1 --policy mine.py:train,crashes=[1],label=a")
    assert len(figures) == 8
    for figure in figures.values():
        assert any("seeds missing" in text.get_text() for text in figure.findobj(Text))


@pytest.mark.parametrize("label", LABELS)
def test_a_label_is_text_in_markdown_and_in_latex(label):
    markdown = MarkdownIt().enable("strikethrough")
    _, inline, _ = markdown.parse(escaping.as_markdown_paragraph(label))
    assert [(part.type, part.content) for part in inline.children] == [("text", label)]
    assert escaping.as_latex(label).replace("中", "").isascii()


def test_what_latex_gets():
    assert escaping.as_latex("ε-greedy α=0.1") == r"$\varepsilon$-greedy $\alpha$=0.1"
    assert escaping.as_latex("é中 µ₂ --task") == r"\'{e}中 $\mu$2 -{}-task"


@pytest.mark.exhaustive
@pytest.mark.skipif(shutil.which("pdflatex") is None, reason="it needs pdflatex")
def test_pdflatex_compiles_a_report_with_any_label(sweep):
    write("mine.py", "def train(env, **_): return lambda _: 1")
    every = "".join(map(chr, [*range(33, 127), *range(161, 0x180), *range(0x391, 0x3CA)]))
    tables = [
        f'{{agent = "mine.py:train", label = {json.dumps(label)}, options = {{k = {k}}}}}'
        for k, label in enumerate([*LABELS, every[:150], every[150:300], every[300:]])
    ]
    sweep("", f"policies = [{', '.join(tables)}]\nduration = 32\n{ALWAYS_GOOD}name = '*[x]'")
    start = r"\documentclass{article}\usepackage{booktabs,adjustbox}\begin{document}"
    write("paper.tex", start + r"\input{out/report}\input{out/ranking}\end{document}")
    done = subprocess.run(["pdflatex", "-halt-on-error", "paper"], capture_output=True, input=b"")
    assert done.returncode == 0, done.stdout[-600:]


def test_labels_stay_text_in_every_table(sweep):
    labels = [*LABELS, "a|b", "=1+1", "007", "1e3", "nan", "task", "policy", "optimal", "stay †"]
    write("mine.py", "def train(env, **_): return lambda _: 1")
    tables = [
        f'{{agent = "mine.py:train", label = {json.dumps(label)}, options = {{k = {k}}}}}'
        for k, label in enumerate(labels)
    ]
    sweep("", f"policies = [{', '.join(tables)}]\nduration = 32\n{ALWAYS_GOOD}")
    by_task = Path("out/report.md").read_text("utf-8").split("## ")[1].split("\n\n")[1]
    tokens = MarkdownIt().enable(["table", "strikethrough"]).parse(by_task)
    header = [tokens[k + 1].children for k, token in enumerate(tokens) if token.type == "th_open"]
    assert [[(part.type, part.content) for part in entry] for entry in header] == [
        [("text", label)] for label in ["task", *labels]
    ]
    quoted = {"=1+1": "'=1+1", "- x": "'- x"}
    assert [row["policy"] for row in rows()] == [quoted.get(label, label) for label in labels]
    latex = " & ".join(map(escaping.as_latex, ["task", *labels]))
    assert latex in Path("out/tasks.tex").read_text("utf-8")


def test_an_agent_takes_the_place_of_the_reference_with_its_label(command, sweep):
    write("mine.py", LIVES)
    done = command(
        "sweep online --task jammer --seeds 0 --out out --policy mine.py:train,label=ucb"
    )
    assert done.status == 0 and "The reference ucb is left out" in done.err
    assert "| **ucb** |" in report() and "| ucb † |" not in report() and "| kl-ucb † |" in report()


@pytest.mark.parametrize(
    "path", ["runs/threshold=3/scan.csv", "sort_times=False/scan.csv", "pause=1.csv"]
)
def test_a_path_in_an_error_is_as_it_was_typed(command, sweep, path):
    write(path, "a,b\n-90,-70\n-80,-60")
    for line in (f"fit {path}", f"compare --trace={path}", f"fit ./{path}"):
        said = command(line).err
        assert f"{path}: line 2" in said and "Give --threshold (" in said
    said = sweep("--policy stay", f"env.trace = {path!r}", status=2).err
    assert f"{path}: line 2" in said and "Give the key threshold (" in said


def test_a_code_page_gets_signs_that_can_be_told_apart(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), "cp1252")
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setattr(sys, "stderr", io.StringIO())
    streams.spell_out_missing_characters()
    output.say("≥ 1 ± 2, ≤ −3, γ=∞ 中")
    stream.seek(0)
    assert stream.read() == ">= 1 ± 2, <= -3, gamma=inf ?\n"


def test_another_package_named_agents_is_pointed_out(command, monkeypatch):
    write("site/agents/__init__.py", "class Runner: pass")
    monkeypatch.syspath_prepend(Path("site").resolve())
    monkeypatch.delitem(sys.modules, "agents", raising=False)
    done = command("evaluate run")
    assert (done.status, "openai-agents, has overwritten it" in done.err) == (2, True)
    assert "openai-agents" in (ROOT / "README.md").read_text("utf-8")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"reward": 7.0}, "its reward disagrees with its curve"),
        ({"reward": "high"}, "Expected `float`, got `str` - at `$.result.reward`"),
        ({"curve": {"steps": [20]}}, "Object missing required field `total_reward`"),
        ({"curve": {"steps": [], "total_reward": []}}, "its curve does not cover the life"),
    ],
)
def test_a_damaged_life_is_named(sweep, change, message):
    sweep("--policy random", ONLINE + ALWAYS_GOOD)
    (path,) = Path("out/cells").iterdir()
    record = json.loads(path.read_text())
    record["result"] |= change
    path.write_text(json.dumps(record))
    said = sweep("--policy random", ONLINE + ALWAYS_GOOD, status=2).err
    assert f"{path} is damaged: {message}" in said and "delete it" in said


def test_a_label_in_another_script_stays_text_in_latex(sweep):
    write("mine.py", "def train(env, **_): return lambda _: 1")
    agent = '{agent = "mine.py:train", label = "我的 агент"}'
    sweep("", f"policies = [{agent}]\nduration = 32\n{ALWAYS_GOOD}")
    for name in ("report", "ranking", "tasks"):
        assert "我的 агент" in Path(f"out/{name}.tex").read_text("utf-8")
