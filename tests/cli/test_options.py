"""No option of any command silently drops a value."""

import subprocess
import sys

import click
import pytest

from fcdb.cli.main import cli as root
from fcdb.cli.running import guarded, invoke
from fcdb.cli.session import Session
from fcdb.cli.shell.verbs import SHELL_COMMANDS

COMMANDS = {"fcdb": root, **root.commands, **SHELL_COMMANDS}


def two_values(option):
    if isinstance(option.type, click.Choice):
        return option.type.choices[:2]
    return ("0.25", "0.5") if isinstance(option.type, click.FloatRange) else ("9", "10")


def contradictions(command):
    for option in command.params:
        if isinstance(option, click.Option) and not option.multiple:
            name = max(option.opts, key=len)
            if option.secondary_opts:
                yield name, [name, option.secondary_opts[0]]
            elif not option.is_flag:
                first, second = two_values(option)
                yield name, [option.opts[-1], first, name, second]


@pytest.mark.parametrize("name", COMMANDS)
def test_every_option_given_two_values_is_refused_by_name(name, capsys):
    command = COMMANDS[name]
    cases = list(contradictions(command))
    assert cases
    for option, words in cases:
        session = Session()
        assert guarded(session, lambda: invoke(command, name, words, session)) == 2  # noqa: B023
        said = capsys.readouterr().err
        assert f"{option} takes one value" in said or f"give {option} or" in said


@pytest.mark.parametrize("command", ["info", "shell"])
def test_db_before_and_after_the_command(index, cli, command):
    result = cli("--db", "other.duckdb", command, "--db", "fcdb.duckdb")
    assert result.status == 2 and "--db takes one value, but was given 'other.duckdb' and 'fcdb.duckdb'" in result.err
    assert cli("--db", "fcdb.duckdb", command, "--db", "fcdb.duckdb").status == 0


def test_the_same_value_twice_is_no_error(index, cli):
    assert len(cli("search", "id:1", "-k", 3, "-k", "03", "-f", "json", "--format=json").json) == 3


def test_in_the_shell_each_line_stands_alone(index, cli):
    assert cli("--db", "other.duckdb", "shell", stdin=b"info --db fcdb.duckdb\n").status == 0
    result = cli("shell", stdin=b"search id:1 -k 2\nsearch id:1 -k 3\nsearch id:1 -k 2 -k 4\n")
    assert result.status == 2 and "-k takes one value, but was given '2' and '4'" in result.err


@pytest.mark.parametrize("words", [("--db", "", "info"), ("search", "id:1", "--queries", "")])
def test_an_empty_path_is_not_taken_for_the_default(index, cli, words):
    result = cli(*words)
    assert result.status == 2 and "is empty" in result.err


def test_an_option_without_effect_is_pointed_out(index, cli):
    assert "--compressor has no effect" in cli("compare", "id:1", "id:2", "--compressor", "lzma").err
    assert not cli("compare", "id:1", "id:2", "--compressor", "lzma", "-m", "ncd").err
    assert not cli("compare", "id:1", "id:2").err


def test_a_process_defines_only_the_command_that_it_runs():
    script = (
        "from fcdb.cli.commands import commands, load_only; load_only('search');"
        "print('search' in commands(), 'audit' in commands(), 'audit' in commands(every=True))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["True", "False", "True"]
