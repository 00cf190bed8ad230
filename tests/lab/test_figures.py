"""The figures and the tables that go into a paper."""

import warnings
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib.text import Text
from studies import ALWAYS_GOOD, report, rows, write

from agents import reference
from agents.job import ALGORITHMS
from baselines import catalogue
from channel_lab.plots import fonts, style
from channel_lab.sweeps.figures.styles import reference_style
from channel_lab.sweeps.spec import read_spec

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("in_this_process")]
LATE = "def train(env, *, seed, steps, late): [env.step(int(t >= late)) for t in range(steps)]"
FULL = 'policies = ["stay", "whittle"]\nduration = 100\n[env]\nobservation = "full"\n'


def legend(figure):
    (box,) = figure.legends
    names = [text.get_text().strip() for text in box.get_texts()]
    return dict(zip(names, box.legend_handles, strict=True))


def test_each_figure_is_also_a_pdf_that_a_publisher_takes(command):
    assert command("sweep restless --task fading --seeds 0,1 --out out --show ppo").status == 0
    names = {"report", "reward", "score", "regret"}
    for suffix in ("png", "pdf"):
        assert {path.stem for path in Path("out").glob(f"*.{suffix}")} == names
    content = Path("out/regret.pdf").read_bytes()
    assert content.startswith(b"%PDF") and b"FontFile2" in content
    assert b"Type3" not in content and b"CreationDate" not in content


def test_show_picks_the_policies_and_only_the_png_has_a_caption(command, figures):
    line = "sweep online --task jammer --seeds 0,1 --out out"
    assert command(f"{line} --show ppo,bayes --show ucb").status == 0
    for name in ("reward", "score", "regret"):
        assert set(legend(figures[f"{name}.pdf"])) == {"ppo", "ucb", "bayes (given the model)"}
    for name, figure in figures.items():
        has_caption = any("95%" in text.get_text() for text in figure.findobj(Text))
        assert has_caption == name.endswith(".png")
    assert "task & ucb & ppo & bayes" in Path("out/tasks.tex").read_text()
    assert "dqn" not in Path("out/ranking.tex").read_text() and "dqn" in report()


def test_a_policy_to_show_is_checked_before_anything_runs(command):
    done = command("sweep restless --out out --show whitle")
    assert (done.status, "did you mean 'whittle'" in done.err) == (2, True)
    line = "sweep restless --task fading --seeds 1000 --policy myopic --out out"
    assert command(f"{line} --show ppo").status == 2  # which has no results for the tuning seeds
    assert not Path("out").exists()


def test_a_reference_keeps_its_style_and_the_users_agent_stands_out(command, figures):
    write("mine.py", LATE)
    line = "sweep online --task jammer --seeds 0 --out out --policy mine.py:train,late=1"
    styles = []
    for shown in ("", "--show dqn --show mine.py:train,late=1"):
        assert command(f"{line} {shown}").status == 0
        marks = legend(figures["regret.pdf"])
        styles.append((marks["dqn"].get_color(), marks["dqn"].get_marker()))
        mine = marks.pop("mine.py:train,late=1")
        for mark in marks.values():
            assert mine.get_linewidth() > mark.get_linewidth()
            assert mine.get_color() != mark.get_color()
    assert styles[0] == styles[1]


def test_references_can_be_told_apart():
    names = {*catalogue.NAMES, *reference.NAMES, *ALGORITHMS}
    styles = {(style["color"], style["marker"]) for style in map(reference_style, names)}
    assert len(styles) == len(names)
    for suite in ("online", "restless"):
        policies = {cell.policy for cell in read_spec(Path(suite))}
        assert len({reference_style(name)["color"] for name in policies}) == len(policies)


def test_regrets_that_differ_a_hundredfold_are_all_readable(command, figures):
    write("mine.py", LATE)
    write("spec.toml", f'protocol = "online"\nsteps = 2000\n{ALWAYS_GOOD}switch_cost = 0')
    agents = " ".join(f"--policy mine.py:train,late={late}" for late in (10, 20, 1000))
    assert command(f"sweep spec.toml --out out {agents}").status == 0
    (axes,) = figures["regret.png"].axes
    ends = [line.get_ydata()[-1] for line in axes.lines[:3]]
    assert ends == pytest.approx([10, 20, 1000])
    heights = axes.transLimits.transform(axes.transScale.transform([(0, y) for y in (0, *ends)]))
    assert np.diff(heights[:, 1]).min() > 0.05 and heights[:, 1].max() < 1


def test_one_varied_number_gets_a_line_plot(command, figures):
    write("spec.toml", f"{FULL}switch_cost = [0.1, 0.02, 0.05, 0.6]")
    assert command("sweep spec.toml --out out").status == 0
    found = [row for row in rows("summary.csv") if row["policy"] == "whittle"]
    found.sort(key=lambda row: float(row["switch_cost"]))
    assert found[-1]["optimality"] == ""
    for axes, column in zip(figures["lines.pdf"].axes, ("optimality", "reward"), strict=True):
        costs, values = axes.lines[1].get_data()
        assert (axes.get_xlabel(), list(costs)) == ("switch_cost", [0.02, 0.05, 0.1, 0.6])
        np.testing.assert_equal(list(values), [float(row[column] or "nan") for row in found])
    assert "lines.png" in report()


@pytest.mark.exhaustive
def test_infinitely_many_channels_have_a_place_in_the_line_plot(command, figures):
    write("spec.toml", FULL.replace("full", "partial") + "n_channels = [inf, 2]\nswitch_cost = 0.5")
    assert command("sweep spec.toml --out out --policy stay").status == 0
    labels = figures["lines.png"].axes[1].get_xticklabels()
    assert [label.get_text() for label in labels] == ["2", "∞"]


@pytest.mark.parametrize(
    ("varied", "titles"),
    [
        ("gamma = [0.2, 0.4]", [""]),  # although the defaults of dt and the horizon vary with it
        ("n_channels = [2, 3]", [""]),
        ("switch_cost = [0.1, 0.2]\ntiming = ['event', 'timed']", ["event", "timed"]),
        ("switch_cost = [0.1, 0.2]\nn_channels = [2, 3]", []),
        ("timing = ['event', 'timed']", []),
    ],
)
def test_which_specs_get_a_line_plot(command, figures, varied, titles):
    write("spec.toml", FULL + varied)
    assert command("sweep spec.toml --out out --policy stay").status == 0
    panels = figures["lines.png"].axes[::2] if "lines.png" in figures else []
    assert [axes.get_title("left") for axes in panels] == titles


def test_a_character_that_the_default_font_lacks_comes_from_an_installed_one(monkeypatch, tmp_path):
    other = str(Path(matplotlib.get_data_path(), "fonts/ttf/STIXGeneral.ttf"))
    monkeypatch.setattr(fonts, "_installed_fonts", lambda: [other])
    fonts._families_for.cache_clear()
    figure = style.new_figure(2, 1)
    label = figure.text(0, 0, "агент \U0001d49c")
    with warnings.catch_warnings(action="error"):
        fonts.add_missing_fonts(figure)
        figure.savefig(tmp_path / "label.png")  # which warns of a glyph that is missing
    assert label.get_fontfamily()[-1] == "STIXGeneral"
    label.set_text("我")
    with pytest.warns(UserWarning, match="no installed font has 我"):
        style.as_png(figure)
    fonts._families_for.cache_clear()
