"""Runs the `tumblest` command as a user does."""

import subprocess
import sys

COMMAND = (sys.executable, "-m", "tumblest_ros")


def tumblest(*arguments, check=True):
    result = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True)
    assert (result.returncode == 0) == check, result.stderr
    assert "Traceback" not in result.stderr
    return result


def refusal(*arguments):
    """The one line that the command fails with."""
    (line,) = tumblest(*arguments, check=False).stderr.splitlines()
    return line
