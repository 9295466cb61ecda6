"""`tumblest predict`."""

import logging
import math
import re
from pathlib import Path
from typing import Annotated

import typer

from tumblest_ros.errors import InputError


def predict(
    first_word: Annotated[str, typer.Argument(metavar="DIR", help="The results of `inspect` or `inertia`.")],
    time: Annotated[list[float] | None, typer.Option(metavar="T...", help="Times on the recording's clock, s.")] = None,
    after: Annotated[list[float] | None, typer.Option(metavar="S...", help="Or seconds after the last sample.")] = None,
    more_words: Annotated[list[str] | None, typer.Argument(hidden=True, metavar="")] = None,
    point: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=X,Y,Z", help="A point in the frame of model.ply, m. May be repeated."),
    ] = None,
) -> None:
    """Print the target's attitude and rate at any times, and the paths of points on it, as CSV."""
    import numpy as np

    from tumblest_ros.inertia.prediction_table import prediction_table
    from tumblest_ros.inertia.verdict import reach_notes
    from tumblest_ros.io.output import format_csv
    from tumblest_ros.io.summary import read_motion

    if bool(time) == bool(after):
        raise InputError("give either --time or --after")
    folder, more_times = _folder_and_times([first_word, *(more_words or [])])
    times = np.array([*(time or after or []), *more_times])
    if not np.isfinite(times).all():
        raise InputError(f"{'--time' if time else '--after'} takes finite numbers")
    points = dict(map(_parse_point, point or []))
    if len(points) < len(point or []):
        raise InputError("each --point needs a name of its own")
    stored = read_motion(folder)
    if after:
        if stored.last_time is None:
            raise InputError(f"--after needs the time of the last sample, which the results in {folder} lack")
        times += stored.last_time
    if points and stored.com is None:
        raise InputError(f"--point needs the centre of mass, which the results in {folder} lack")
    predicted = stored.motion.predict(times)
    for note in (*stored.caveats, *reach_notes(predicted)):
        logging.getLogger(__name__).warning(note)
    if min(times) < stored.motion.epoch / 2 and stored.motion.epoch > 1e8:
        logging.getLogger(__name__).warning(
            "times are on the recording's clock, near %.0f s; see --after", stored.motion.epoch
        )
    arrays = {name: np.array(xyz) for name, xyz in points.items()}
    print(format_csv(*prediction_table(predicted, times, arrays, stored.com)), end="")


def _folder_and_times(words: list[str]) -> tuple[Path, list[float]]:
    """A flag takes one value, so its others arrive here, before or after the folder."""
    names = [word for word in words if not _is_number(word)]
    if len(names) > 1:
        raise InputError(f"give one folder, and times as numbers, not {' and '.join(map(repr, names))}")
    # A folder may be named by a number too.
    folder = next(iter(names or [word for word in words if Path(word).exists()] or words))
    words.remove(folder)
    return Path(folder), [float(word) for word in words]


def _is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True


def _parse_point(text: str) -> tuple[str, list[float]]:
    name, _, numbers = text.rpartition("=")
    try:
        xyz = [float(number) for number in numbers.split(",")]
    except ValueError:
        xyz = []
    # The name heads columns, so it must not be able to start a spreadsheet's formula.
    if len(xyz) != 3 or not all(map(math.isfinite, xyz)) or not re.fullmatch(r"([A-Za-z]\w*)?", name):
        raise InputError(
            f"--point takes a name of letters and digits and three numbers, as grip=0.1,0,-0.2, not {text!r}"
        )
    return name or "point", xyz
