"""Two-line element sets, by the SGP4 model that they are made for."""

from datetime import datetime, timezone

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.errors import InputError

_DAY, _UNIX_JULIAN_DATE = 86_400.0, 2_440_587.5
# Days. By then a low orbit's phase is degrees off.
_OLDEST = 30.0
_LINE_LENGTH = 69


def element_lines(text: str) -> tuple[str, str]:
    """The two lines of a set, which may have a title above them. Raises ValueError where they are damaged."""
    from sgp4.earth_gravity import wgs72
    from sgp4.io import twoline2rv, verify_checksum

    lines = [line.strip() for line in text.replace("\N{NO-BREAK SPACE}", " ").splitlines() if line.strip()]
    if len(lines) not in (2, 3) or any(len(line) != _LINE_LENGTH for line in lines[-2:]):
        raise ValueError(f"give the two lines of {_LINE_LENGTH} characters, as a list or under `tle: |`")
    first, second = lines[-2:]
    try:
        verify_checksum(first, second)
        # Unlike the compiled reader, this one checks the columns.
        twoline2rv(first, second, wgs72)
    except (ValueError, ZeroDivisionError) as error:
        raise ValueError("a checksum or a column is wrong; copy both lines again, with all their spaces") from error
    return first, second


def teme_state(text: str, time: float) -> tuple[Array, Array]:
    """Position and velocity in the TEME frame at a Unix time, in SI units."""
    from sgp4.api import SGP4_ERRORS, Satrec

    satellite = Satrec.twoline2rv(*element_lines(text))
    epoch = (satellite.jdsatepoch - _UNIX_JULIAN_DATE + satellite.jdsatepochF) * _DAY
    if abs(time - epoch) > _OLDEST * _DAY:
        day = datetime.fromtimestamp(epoch, timezone.utc).date()
        raise InputError(
            f"setting orbit.tle: it is of {day}, over {_OLDEST:g} days from the first frame's Unix time, {time:.0f}; "
            "give a closer one, or set orbit.clock_offset if the stamps are not Unix times"
        )
    error, position, velocity = satellite.sgp4_tsince((time - epoch) / 60)
    if error:
        raise InputError(f"setting orbit.tle: at the first frame, {SGP4_ERRORS[error]}")
    return 1000 * np.array(position), 1000 * np.array(velocity)
