import pytest
from typer.main import get_command
from typer.testing import CliRunner

from tumblest_ros.cli.main import build_app

APP = build_app()
COMMANDS = get_command(APP).commands


@pytest.mark.parametrize("name", COMMANDS)
def test_the_help_ends_with_an_example_that_the_command_accepts(name):
    program, command, *arguments = CliRunner().invoke(APP, [name, "--help"]).output.splitlines()[-1].split()
    assert (program, command) == ("tumblest", name)
    assert any(COMMANDS[name].make_context(name, arguments).params.values())
