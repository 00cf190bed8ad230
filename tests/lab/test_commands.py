import csv
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib import image
from support import Z, run_python, sample_chain, sampled

from channel_lab.plots import comparison


def write_recording(path, samples, names):
    with open(path, "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([names, *samples])


def markov_samples(gammas, count=4000, seed=0):
    generator = np.random.default_rng(seed)
    return np.transpose([sample_chain(generator, g, 0.1, np.arange(count)) for g in gammas])


def assert_is_picture(path):
    assert image.imread(path)[..., :3].std() > 0.05


@pytest.mark.slow
def test_compare_covers_both_observations_and_agrees_with_theory(command):
    rows = command("compare --json --duration 1e5 --out pictures").json
    exact = {(row["observation"], row["policy"]): row["exact"] for row in rows}
    assert exact["full", "whittle"] == exact["full", "switch-to-good"] == pytest.approx(0.82336)
    assert exact["partial", "call-gapping"] == pytest.approx(0.6546760)
    assert exact["partial", "optimal"] == pytest.approx(0.6708, abs=3e-4)
    assert exact["partial", "cool-off"] is exact["partial", "random"] is None
    for row in rows:
        if row["exact"] is not None:
            assert abs(row["reward"] - row["exact"]) < Z / 1.96 * row["half_width"]
    assert_is_picture("pictures/compare.png"), assert_is_picture("pictures/timeline.png")


@pytest.mark.slow
def test_the_table_names_its_reference(command):
    assert "1 is the optimum (0.8500)" in command("compare --n-channels inf --duration 1e3").out
    done = command("compare --observation partial --switch-cost 0.16 --duration 1e3")
    assert "No optimality" in done.out
    assert "━" not in done.out


@pytest.mark.parametrize(
    "options", sampled(["--gamma 0.2,0.6,0.5", "--timing event --n-channels 2"], in_ci=[1])
)
@pytest.mark.slow
def test_no_formula_is_shown_where_none_holds(command, options, small_budget):
    rows = command(f"compare --json --observation partial --duration 1e3 {options}").json
    assert [row["policy"] for row in rows if row["exact"] is not None] == ["stay"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("compare --gamma 1", "gamma"),
        ("compare --gamma half", "gamma"),
        ("compare --n-channels 1", "n_channels"),
        ("compare --n-channels inf --observation full", "partial"),
        ("compare --switch-cost x", "--switch-cost"),
        ("compare --gama 0.3", "--gamma"),
        ("compare --observation ful", "'full'"),
        ("compare --threshold 3", "--trace"),
        ("compare --trace nothing.csv", "nothing.csv: there is no such file"),
        ("compare --model powers.csv", "not JSON"),
        ("compare --out powers.csv", "is a file"),
        ("compare --agent .", "run.json is missing"),
        ("fit powers.csv", "line 2.*Give --threshold .*--high-is-good"),
        ("fit powers.csv --threshold -50", "single sweep or sample"),
        ("train --algo sac --out run", "ppo, dqn"),
        ("train --timing timed --out run", "Discrete"),
        ("evaluate nowhere", "does not exist"),
        ("reproduce figure3", "figure2"),
        ("frobnicate", "frobnicate"),
    ],
)
def test_a_mistake_gets_one_line_and_status_2(command, line, message):
    Path("powers.csv").write_text("a,b\n-80,-20\n")
    status, out, err = command(line)
    assert (status, re.sub("^Read as .*\n", "", out), err.count("\n")) == (2, "", 1), err
    assert re.search(message, err)
    assert [path.name for path in Path().iterdir()] == ["powers.csv"]


@pytest.mark.slow
def test_train_evaluate_and_compare_an_agent(command):
    trained = command(
        "train --observation full --n-channels 2 --steps 100000 --out run --json"
    ).json
    assert_is_picture("run/learning-curve.png"), assert_is_picture("run/policy.png")
    assert trained["score"] == pytest.approx((trained["reward"] - 0.4) / (0.616 - 0.4))
    judged = command("evaluate run --json --duration 1e4 --seed 5").json
    row = command("compare --agent run --observation full --json --duration 1e4 --seed 5").json[-1]
    assert (row["policy"], row["reward"]) == ("ppo", judged["reward"])
    assert "--overwrite" in command("train --out run").err
    assert "n_channels 2" in command("compare --agent run --n-channels 3").err


@pytest.mark.slow
def test_compare_can_train(command):
    rows = command("compare --train --steps 1 --observation full --json --duration 100").json
    assert [(row["policy"], row["timing"]) for row in rows[-2:]] == [
        ("myopic", "timed"),
        ("ppo", "event"),
    ]


def printed_tables(text):
    """For each table of `compare` or `demo`, the words of each row by its policy."""
    bodies = re.findall(r"^─+\n(.*?)^(?:No o|O)ptimality in", text, re.MULTILINE | re.DOTALL)
    return [{line.split()[0]: line.split()[1:] for line in body.splitlines()} for body in bodies]


@pytest.mark.slow
def test_a_learner_is_printed_beside_the_baselines_of_its_own_env(command):
    shared = "--observation full --duration 100"
    timed, event = printed_tables(command(f"compare --train --steps 1 {shared} --out out").out)
    (baselines_alone,) = printed_tables(command(f"compare --timing event {shared}").out)
    assert "ppo" not in timed
    assert event.pop("ppo")[-1] == "event"
    assert event == baselines_alone
    with open("out/compare.csv", encoding="utf-8") as file:
        assert [row["policy"] for row in csv.DictReader(file)] == [*timed, "ppo"]


def test_a_bar_is_labelled_with_its_length(command, monkeypatch):
    drawn = []
    monkeypatch.setattr(comparison, "as_png", lambda figure: drawn.append(figure) or b"")
    command("compare --observation full --duration 100 --out out")
    (axes,) = drawn[0].axes
    lengths = [bar.get_width() for bar in axes.containers[-1]]
    assert [float(text.get_text()) for text in axes.texts] == pytest.approx(lengths, abs=5e-4)


@pytest.mark.exhaustive
def test_the_demo_shows_the_formulas_and_then_ppo_beside_the_same_baselines(command):
    full, partial, learnt = printed_tables(command("demo").out)
    assert (full["whittle"][3], partial["call-gapping"][3]) == ("0.8234", "0.6547")
    assert list(learnt) == [*partial, "ppo"]
    assert float(learnt["ppo"][3]) > float(learnt["call-gapping"][3])
    assert_is_picture("out/demo/compare.png"), assert_is_picture("out/demo/timeline.png")


@pytest.mark.slow
def test_without_the_extra_the_demo_shows_the_formulas_and_says_what_to_install(
    command, monkeypatch, small_budget
):
    monkeypatch.setitem(sys.modules, "stable_baselines3", None)
    status, out, err = command("demo")
    assert (status, len(printed_tables(out))) == (2, 2)
    assert "[agents]" in err


@pytest.mark.slow
def test_a_fitted_model_serves_compare(command):
    write_recording("site.csv", markov_samples([0.3, 0.7]), ["a", "b"])
    fit = command("fit site.csv --json --out model").json["channels"]
    assert [channel["name"] for channel in fit] == ["a", "b"]
    assert_is_picture("model/occupancy.png")
    rows = command("compare --model model/model.json --observation full --json --duration 1e4").json
    assert rows[0]["exact"] == fit[1]["gamma"]


@pytest.mark.slow
def test_names_stay_text_everywhere(command):
    names = ["=1+1", "@cmd", "[/red]x", r"$\frac{$", "a\x1b[2Jb"]
    write_recording("site.csv", markov_samples([0.5] * 5, 400), names)
    done = command("fit site.csv --out model")
    assert all(name in done.out for name in names[:4])
    assert "\x1b" not in done.out
    with open("model/model.csv", newline="", encoding="utf-8") as file:
        assert [row["name"] for row in csv.DictReader(file)] == ["'=1+1", "'@cmd", *names[2:]]
    assert command("compare --trace site.csv --observation partial --out pictures").status == 0


@pytest.mark.slow
def test_nothing_sees_the_second_half_of_a_recording(command):
    first = markov_samples([0.3, 0.7, 0.5], 1500)
    results = []
    for gammas in ([0.3, 0.7, 0.5], [0.9, 0.1, 0.2]):
        rest = markov_samples(gammas, 1500, seed=1)
        write_recording("site.csv", np.vstack([first, rest]), "abc")
        line = "compare --trace site.csv --observation partial --timing slotted"
        rows = {row["policy"]: row for row in command(f"{line} --switch-cost 0.3 --json").json}
        assert rows["stay"]["reward"] == pytest.approx(rest[:, 1].mean())
        assert rows["best-fixed"]["reward"] == pytest.approx(rest.mean(axis=0).max())
        assert max(rows, key=lambda name, rows=rows: rows[name]["reward"]) == "clairvoyant"
        results.append([(row["threshold"], row.get("recommended")) for row in rows.values()])
    assert results[0] == results[1]


@pytest.mark.slow
def test_an_agent_learns_on_the_first_half_and_is_judged_on_the_rest(command):
    first = markov_samples([0.3, 0.7], 300)
    write_recording("site.csv", np.vstack([first, np.zeros((300, 2), int)]), "ab")
    trained = command("train --trace site.csv --timing slotted --steps 1 --out run --json").json
    Path("site.csv").unlink()
    assert trained["good_fraction"] == 0
    assert command("evaluate run --json").json == trained


@pytest.mark.parametrize("line", ["compare --duration 1e9", "reproduce table1"])
@pytest.mark.slow
def test_ctrl_c_ends_a_long_command_without_a_traceback(line, tmp_path):
    code = (
        "import os, signal, sys, threading; from channel_lab import cli; import baselines\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "threading.Timer(2, os.kill, (os.getpid(), signal.SIGINT)).start(); cli.main(sys.argv[1:])"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, *line.split()], cwd=tmp_path, capture_output=True, timeout=100
    )
    assert done.returncode == 128 + signal.SIGINT
    assert b"Traceback" not in done.stderr
    assert not list(tmp_path.rglob("*.csv"))


def test_ctrl_c_is_heard_inside_the_compiler(tmp_path):
    code = """
        import signal, numba.core.codegen as codegen
        from channel_lab import cli

        hook, signals = codegen.CPUCodeLibrary._object_compiled_hook, [signal.SIGINT]

        def interrupted_hook(module, buffer):
            while signals:
                signal.raise_signal(signals.pop())
            hook(module, buffer)

        codegen.CPUCodeLibrary._object_compiled_hook = staticmethod(interrupted_hook)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            cli.main(["compare"])
        except SystemExit as stop:
            print(stop.code, signals)
    """
    assert run_python(code, NUMBA_CACHE_DIR=str(tmp_path)) == "130 []\n"


def test_a_bug_of_ours_is_not_shown_as_the_users_mistake(command, monkeypatch):
    mistake = command("compare --gamma 7")
    assert (mistake.status, mistake.err.count("\n")) == (2, 1)
    monkeypatch.setattr("baselines.make", lambda *_, **__: int("a bug"))
    with pytest.raises(ValueError, match="a bug"):
        command("compare --observation full --policy stay")


@pytest.mark.parametrize("line", ["compare --train", "compare --timing event", "train --out run"])
def test_learners_get_no_default_tick_that_is_long_for_the_channels(command, line):
    done = command(f"{line} --recovery-rate 100")
    assert done.status == 2 and "--dt 0.001 and --horizon 1," in done.err
