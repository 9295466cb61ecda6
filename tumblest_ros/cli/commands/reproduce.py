"""`tumblest reproduce`."""

import importlib
import pkgutil
from typing import Annotated

import typer

from tumblest_ros.errors import InputError
from tumblest_ros.evaluation import papers

_PAPERS = [module.name for module in pkgutil.iter_modules(papers.__path__)]


def reproduce(
    paper: Annotated[str | None, typer.Argument(metavar="[PAPER]", help=f"{', '.join(_PAPERS)}; else all.")] = None,
    method: Annotated[
        str | None, typer.Option(metavar="NAME", help="The paper's own method, such as daave, in place of ours.")
    ] = None,
) -> None:
    """Run a paper's experiment again, and print its figures beside ours."""
    from tumblest_ros.cli.printing import print_table

    if paper and paper.lower() not in _PAPERS:
        raise InputError(f"there is no paper '{paper}'; choose from {', '.join(_PAPERS)}")
    modules = [importlib.import_module(f"{papers.__name__}.{name}") for name in ([paper.lower()] if paper else _PAPERS)]
    chosen = [module for module in modules if method is None or method in module.METHODS]
    if not chosen:
        known = ", ".join(name for module in modules for name in module.METHODS)
        raise InputError(f"--method {method} does not apply here; choose from {known}")
    for module in chosen:
        used = method or module.METHODS[0]
        print(f"{(module.__doc__ or '').splitlines()[0]} Method: {used}.", flush=True)
        rows = [
            (figure.case, figure.quantity, "" if figure.paper is None else f"{figure.paper:.4g}", f"{figure.ours:.4g}")
            for figure in module.run(used)
        ]
        print_table([("case", "figure", "paper", "ours"), *rows], labels=2)
        print()
