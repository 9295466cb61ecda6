"""What a planner asks for."""

import math
from dataclasses import dataclass

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.errors import InputError


@dataclass(frozen=True, eq=False)
class Grasp:
    """It is possible while the point's normal lies within `cone` of `towards`."""

    # In the target frame.
    point: Array
    normal: Array
    # In the world.
    towards: Array
    cone: float
    # Seconds after the last sample.
    horizon: float

    def __post_init__(self) -> None:
        if not np.isfinite(self.point).all():
            raise InputError("point must be finite")
        for name in ("normal", "towards"):
            if not 0 < (length := math.hypot(*getattr(self, name))) < math.inf:
                raise InputError(f"{name} must be a direction: finite, and not zero")
            object.__setattr__(self, name, getattr(self, name) / length)
        if not 0 < self.cone <= math.pi:
            raise InputError(f"the cone must be over 0 and at most 180 deg, not {math.degrees(self.cone):g} deg")
        if not 0 < self.horizon < math.inf:
            raise InputError(f"the horizon must be a positive number of seconds, not {self.horizon:g}")


@dataclass(frozen=True)
class Limits:
    """What an arm needs at a window's best moment. None sets no limit."""

    max_speed: float | None = None
    # Of the point's position.
    max_sigma: float | None = None
    min_probability: float | None = None

    def __post_init__(self) -> None:
        for name, limit in (("speed", self.max_speed), ("sigma", self.max_sigma)):
            if limit is not None and not limit > 0:
                raise InputError(f"the limit on {name} must be positive, not {limit:g}")
        if self.min_probability is not None and not 0 <= self.min_probability <= 1:
            raise InputError(f"the least probability must be from 0 to 1, not {self.min_probability:g}")


NO_LIMITS = Limits()
