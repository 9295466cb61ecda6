"""What a column's heading says: the quantity, the axis and the unit."""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from tumblest_ros.errors import InputError

TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}
RATE_UNITS = {"rad/s": 1.0, "mrad/s": 1e-3, "deg/s": math.pi / 180, "deg/h": math.pi / 180 / 3600, "rpm": math.pi / 30}
ANGLE_UNITS = {"rad": 1.0, "deg": math.pi / 180}
UNITS = {*TIME_UNITS, *RATE_UNITS, *ANGLE_UNITS}

_UNIT_SPELLINGS = (
    (r"\u03bc|micro", "u"),
    (r"milli", "m"),
    (r"nano", "n"),
    (r"degrees?|\u00b0", "deg"),
    (r"radians?", "rad"),
    (r"sec(ond)?s?", "s"),
    (r"minutes?", "min"),
    (r"hours?|hr", "h"),
    (r"^(m?rad|deg)[_ .*\u00b7/]*(?:per|p)?[_ ]*([sh])(?:\^?[-\u2212]1)?$", r"\1/\2"),
    (r"^dps$", "deg/s"),
    (r"^(m|u)is$", r"\1s"),
)
_NOT_A_MEASUREMENT = {"bias", "sigma", "std", "cov", "covariance", "var", "err", "error", "dot", "delta"}
# EuRoC's and Kalibr's names for the biases of the gyro and the accelerometer.
_BIASES = {("b", "w"), ("b", "g"), ("b", "a")}
_AXIS_NAMES = {"roll": "x", "pitch": "y", "yaw": "z", "heading": "z", "phi": "x", "theta": "y", "psi": "z"}


@dataclass(frozen=True, eq=False)
class Quantity:
    """A group of columns. Its documented names are `prefix` and each of `axes`, as in wx, wy, wz."""

    label: str
    prefix: str
    axes: tuple[str, ...]
    aliases: frozenset[str]
    # SI value of each unit. Empty where the unit does not matter.
    units: Mapping[str, float] = field(default_factory=dict)
    unit_flag: str = ""

    @property
    def names(self) -> list[str]:
        return [self.prefix + axis for axis in self.axes]

    def scale(self, unit: str, source: str) -> float:
        """The SI value of a unit that `source` states; 1 where there is none, or it does not matter."""
        unit = normalise_unit(unit)
        if self.units and unit and unit not in self.units:
            raise InputError(f"{source} has the unknown unit '{unit}'; {self.unit_flag} takes {', '.join(self.units)}")
        return self.units.get(unit, 1.0)


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_XYZ = tuple("xyz")
TIME = Quantity(
    "time", "time", ("",), _words("t time times timestamp stamp datetime utc epoch seconds"), TIME_UNITS, "--time-unit"
)
RATE = Quantity(
    "rate", "w", _XYZ, _words("w omega \u03c9 g gyr gyro gyroscope rate angular angvel"), RATE_UNITS, "--rate-unit"
)
ATTITUDE = Quantity("attitude", "q", tuple("xyzw"), _words("q quat quaternion orientation attitude rotation"))
# In the order of the rotations; and as they are named for the axes that they turn about.
ANGLES = Quantity("Euler angles", "e", tuple("123"), _words("e euler angle"), ANGLE_UNITS, "--angle-unit")
ANGLES_BY_AXIS = replace(ANGLES, axes=_XYZ, aliases=_words("euler angle rotation orientation rpy"))
FIRST_DIRECTION = Quantity("first direction", "a", _XYZ, _words("a acc accel accelerometer acceleration sun"))
SECOND_DIRECTION = Quantity("second direction", "b", _XYZ, _words("b m mag magnetometer magnetic"))


@dataclass(frozen=True)
class Heading:
    text: str
    words: tuple[str, ...]
    # As written, normalised; empty where there is none.
    unit: str

    @classmethod
    def parse(cls, text: str) -> "Heading":
        name = unicodedata.normalize("NFKC", text).strip("#% ")
        if bracketed := re.search(r"[(\[{]([^)\]}]{2,}|[^xyzwXYZW\d])[)\]}]", name):
            return cls(text, _split(name.replace(bracketed[0], " ")), normalise_unit(bracketed[1]))
        for gap in re.finditer(r"(?:[\s_/,]+in)?[\s_/,]+", name):
            unit = normalise_unit(name[gap.end() :])
            if gap.start() and unit in UNITS:
                return cls(text, _split(name[: gap.start()]), unit)
        return cls(text, _split(name), "")

    def reading(self, quantity: Quantity) -> tuple[tuple[str, ...], str] | None:
        """The words that this column shares with its group, and its axis, if it could be of `quantity`."""
        if not self.words or _NOT_A_MEASUREMENT.intersection(self.words) or self.words[:-1][:2] in _BIASES:
            return None
        *stem, last = self.words
        if quantity is RATE and not stem and last in RATE.axes and self.unit in RATE_UNITS:
            return (), last
        name = stem[-1] if stem and last == "angle" else last
        if quantity is ANGLES_BY_AXIS and name in _AXIS_NAMES and self.unit not in RATE_UNITS:
            return tuple(word for word in self.words if word != name), _AXIS_NAMES[name]
        splits = [(stem, last), (list(self.words[1:]), self.words[0]), ([*stem, last[:-1]], last[-1])]
        for words, axis in [(list(self.words), "")] if quantity.axes == ("",) else splits:
            if axis in quantity.axes and quantity.aliases.intersection([*words, "".join(words)]):
                return tuple(words), axis
        return None


def normalise_unit(text: str) -> str:
    unit = unicodedata.normalize("NFKC", text).strip("()[] ").lower()
    for pattern, replacement in _UNIT_SPELLINGS:
        unit = re.sub(pattern, replacement, unit)
    return unit


def _split(name: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))
