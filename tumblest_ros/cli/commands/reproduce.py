"""`tumblest reproduce`."""

import importlib
import pkgutil
from typing import Annotated

import typer

from tumblest_ros.errors import InputError
from tumblest_ros.evaluation import papers

_PAPERS = [module.name for module in pkgutil.iter_modules(papers.__path__)]
# Seconds: ten times the paper's, and hours of work.
_LONGEST_FILM = 12_000


def reproduce(
    paper: Annotated[str | None, typer.Argument(metavar="[PAPER]", help=f"{', '.join(_PAPERS)}; else all.")] = None,
    method: Annotated[
        str | None, typer.Option(metavar="NAME", help="The paper's own method, such as daave, in place of ours.")
    ] = None,
    camera: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            help="For almeida: take the attitudes from so many seconds of rendered images. The paper has 1200. Slow.",
        ),
    ] = None,
) -> None:
    """Run a paper's experiment again, and print its figures beside ours."""
    from tumblest_ros.cli.printing import print_table

    if paper and paper.lower() not in _PAPERS:
        raise InputError(f"there is no paper '{paper}'; choose from {', '.join(_PAPERS)}")
    modules = [importlib.import_module(f"{papers.__name__}.{name}") for name in ([paper.lower()] if paper else _PAPERS)]
    if camera is not None:
        modules = [module for module in modules if hasattr(module, "run_with_camera")]
        if not modules:
            raise InputError("--camera applies to almeida only")
        if not 0 < camera <= _LONGEST_FILM:
            raise InputError(f"--camera takes over 0 and at most {_LONGEST_FILM} seconds, not {camera:g}")
    chosen = [module for module in modules if method is None or method in module.METHODS]
    if not chosen:
        known = ", ".join(name for module in modules for name in module.METHODS)
        raise InputError(f"--method {method} does not apply here; choose from {known}")
    for module in chosen:
        used = method or module.METHODS[0]
        print(f"{(module.__doc__ or '').splitlines()[0]} Method: {used}.", flush=True)
        rows = [
            (figure.case, figure.quantity, "" if figure.paper is None else f"{figure.paper:.4g}", f"{figure.ours:.4g}")
            for figure in (module.run(used) if camera is None else module.run_with_camera(used, camera))
        ]
        print_table([("case", "figure", "paper", "ours"), *rows], labels=2)
        print()
