"""The entry point: gathers the commands, and turns a known error into one line."""

import importlib
import logging
import pkgutil
import sys
from typing import Annotated

import typer

from tumblest_ros import __version__
from tumblest_ros.cli import commands
from tumblest_ros.cli.examples import epilog
from tumblest_ros.errors import InputError
from tumblest_ros.process import prepare_process


def _show_version(asked: bool) -> None:
    if asked:
        print(__version__)
        raise typer.Exit


def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    """Tell how an unknown object tumbles: pose, spin, centre of mass, inertia, and where it will be."""


def build_app() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_options)
    for module in pkgutil.iter_modules(commands.__path__):
        command = getattr(importlib.import_module(f"{commands.__name__}.{module.name}"), module.name)
        app.command(epilog=epilog(module.name))(command)
    return app


class _StderrHandler(logging.Handler):
    """Looks stderr up at each line, since a progress bar replaces it while it shows."""

    def emit(self, record: logging.LogRecord) -> None:
        print(("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage(), file=sys.stderr)


def main() -> None:
    prepare_process()
    log = logging.getLogger("tumblest_ros")
    log.setLevel(logging.INFO)
    log.handlers = [_StderrHandler()]
    try:
        build_app()(prog_name="tumblest")
    except InputError as error:
        sys.exit(f"tumblest: {error}")
