"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="Folder for the results; created if missing.")]
Params = Annotated[Path | None, typer.Option("--params", metavar="FILE.yaml", help="Settings that replace defaults.")]
