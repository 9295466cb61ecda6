"""Settings of the rate stage."""

from typing import Annotated, Literal

from pydantic import Field

from tumblest_ros.settings.section import Count, NonNegative, Positive, Section


class DaaveSettings(Section):
    """Used by the `daave` method alone. The defaults are those of Almeida et al."""

    max_window: Annotated[Count, Field(ge=3, le=10_000)] = 200
    """The most attitudes that the axis is fitted to."""
    attitude_noise: Positive = 0.002
    """Standard deviation of an attitude's whole error where the source states none, rad."""
    process_noise: Positive = 1e-5
    """Variance of the spin's rate of change, rad^2/s^4."""
    time_constant: NonNegative = 0.0
    """Makes the spin a Gauss-Markov process that decays in this time, s. 0: a random walk."""


class RateSettings(Section):
    method: Literal["adaptive", "daave"] = "adaptive"
    """`adaptive` needs no tuning. `daave` is DAAVE with the MMEKF, as in the paper."""
    daave: DaaveSettings = DaaveSettings()
