"""Settings of the torque observer."""

from typing import Literal

from tumblest_ros.settings.section import NonNegative, Section


class TorqueSettings(Section):
    model: Literal["constant", "ramp", "damping"] = "constant"
    """What the torque does between changes: stays, grows steadily, or follows the rate, as eddy currents make it."""
    gain: NonNegative = 0.0
    """How fast the rate follows the directions (the paper's k), 1/s. 0: from the sample rate and the noise."""
    bandwidth: NonNegative = 0.0
    """How fast the torque follows the rate, 1/s; at most a quarter of the gain. 0: from the sample rate and noise."""
    minor_inertia: NonNegative = 0.0
    """The target's minor moment, kg m^2, which makes the node's torque N m. 0: unknown."""
