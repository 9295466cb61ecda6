"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="Folder for the results; created if missing.")]
Params = Annotated[Path | None, typer.Option("--params", metavar="FILE.yaml", help="Settings that replace defaults.")]
Method = Annotated[
    str | None, typer.Option(metavar="NAME", help="model (the default), or pairwise for the paper's registration.")
]
