"""The help is whole, its examples parse, and its lists are those that the commands accept."""

import re
import tomllib

import pytest
import typer.main

from agents import reference
from baselines import catalogue
from channel_lab import cli
from channel_lab.sweeps.references import FOLDER

COMMANDS = typer.main.get_command(cli.app).commands


@pytest.mark.parametrize("name", COMMANDS)
def test_every_option_has_a_section_and_every_example_parses(command, name):
    text = command(f"{name} --help").out
    for parameter in COMMANDS[name].params:
        assert parameter.help, parameter.name
        if parameter.param_type_name == "option":
            assert len(re.findall(rf"^  {parameter.opts[0]} ", text, re.MULTILINE)) == 1
    others = text.split("Other options:\n")[1].split("\n\n")[0]
    assert re.findall(r"^  (--\S+)", others, re.MULTILINE) == ["--help"]

    examples = re.findall(rf"^    channel-select {name} (.*)", text, re.MULTILINE)
    assert examples
    for example in examples:
        assert COMMANDS[name].make_context(name, example.split()).args == []


@pytest.mark.parametrize("columns", [50, 80])
def test_no_summary_of_a_command_is_cut_off(command, monkeypatch, columns):
    monkeypatch.setenv("COLUMNS", str(columns))
    listed = " ".join(command("--help").out.split("Commands:")[1].split())
    for name, one in COMMANDS.items():
        assert f"{name} {one.help.splitlines()[0]}" in listed


def test_the_help_of_sweep_lists_the_suites_their_tasks_and_the_policies(command):
    suites, policies = command("sweep --help").out.split("\nSuites:")[1].split("\nPolicies:")
    for path in FOLDER.glob("*.toml"):
        listed = re.search(rf"^  {path.stem}\n((?:      .*\n)+)", suites, re.MULTILINE)[1]
        envs = tomllib.loads(path.read_text("utf-8"))["env"]
        if path.stem == "standard":
            assert len(re.findall(r"(partial|full) n=\d", listed)) == 20
        else:
            tasks = envs["family"] if "family" in envs else [env["name"] for env in envs]
            assert listed.split("are:")[1].replace(",", "").split() == tasks
    assert {*catalogue.NAMES, *reference.NAMES, "ppo"} <= set(policies.replace(",", "").split())
