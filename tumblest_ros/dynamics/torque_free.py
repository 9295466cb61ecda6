"""Torque-free motion in closed form (Setterfield Eqs. 14 to 21, and the attitude that goes with them).

The axes a, b, c are the principal axes along which the rate follows dn, sn and cn. Axisymmetric motion and pure spin
are the limits of the same formulas, in which the elliptic functions become circular.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ellipj, ellipk, ellipkinc, elliprj

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.rotations import transposed

# Equal moments are parted by this share, which keeps every ratio of differences finite.
_LEAST_SPLIT = 1e-12
# scipy's elliptic functions lose their period closer to the separatrix than this.
_LARGEST_PARAMETER = 1 - 2e-10


@dataclass(frozen=True, eq=False)
class Tumble:
    """The motion of a stack of B bodies. Each field has the stack first, and a place for time where it needs one."""

    axes: Array
    moments: Array
    amplitudes: Array
    parameter: Array
    frequency: Array
    phase: Array
    # The moment about a, less that about c.
    contrast: Array

    @classmethod
    def of(cls, inertia: Array, rate: Array) -> "Tumble":
        """From B tensors, and the B body rates at time zero."""
        moments, axes = np.linalg.eigh(inertia)
        gaps = np.maximum(np.diff(moments), _LEAST_SPLIT * moments[:, 2:])
        squares = np.einsum("bij,bi->bj", axes, rate) ** 2
        low_energy = (moments[:, 2] * gaps[:, 1] * squares[:, 2] >= moments[:, 0] * gaps[:, 0] * squares[:, 0])[:, None]
        moments = np.where(low_energy, moments[:, ::-1], moments)
        axes = np.where(low_energy[:, None], axes[:, :, ::-1], axes)
        axes[:, :, 1] *= np.linalg.det(axes)[:, None].round()
        gap_ab, gap_bc = np.where(low_energy, gaps[:, ::-1], -gaps).T
        (moment_a, moment_b, moment_c), contrast = moments.T, gap_ab + gap_bc
        along_a, along_b, along_c = np.einsum("bij,bi->jb", axes, rate)

        into_a = moment_b * gap_bc / (moment_a * contrast)
        into_c = np.sqrt(moment_b * gap_ab / (moment_c * contrast))
        peak_c = np.hypot(along_c, into_c * along_b)
        peak_a = np.copysign(np.sqrt(along_a**2 + into_a * along_b**2 + (1e-9 * peak_c) ** 2 + 1e-60), along_a)
        peak_b = peak_c / into_c
        parameter = np.minimum(into_a * (peak_b / peak_a) ** 2, _LARGEST_PARAMETER)
        frequency = -contrast / moment_b * peak_a * into_c
        phase = ellipkinc(np.arctan2(into_c * along_b, along_c), parameter)
        amplitudes = np.stack([peak_a, peak_b, peak_c], axis=-1)
        return cls(axes, *(each[:, None] for each in (moments, amplitudes, parameter, frequency, phase, contrast)))

    def rates(self, times: Array) -> Array:
        """B x N x 3, in the body frame."""
        return self._waves(times)[0] * self.amplitudes @ transposed(self.axes)

    def motion(self, times: Array) -> tuple[Array, Array]:
        """The turns since time zero (R(t) = R(0) @ turn), B x N x 3 x 3, and the rates."""
        times = np.concatenate([[0.0], times])
        waves, half_periods, rest, rest_sn = self._waves(times)
        peaks = self.moments * self.amplitudes
        momentum = np.hypot(peaks[..., 0], peaks[..., 2])

        # The precession about the angular momentum holds an elliptic integral of the third kind, in Carlson's form.
        skew = (peaks[..., 2] / peaks[..., 0]) ** 2
        whole = ellipk(self.parameter) - skew / 3 * elliprj(0, 1 - self.parameter, 1, 1 + skew)
        part = rest - skew / 3 * rest_sn**3 * elliprj(waves[..., 2] ** 2, waves[..., 0] ** 2, 1, 1 + skew * rest_sn**2)
        integral = 2 * half_periods * whole + part
        lag = self.contrast / self.moments[..., 0] * (integral - integral[:, :1]) / self.frequency
        precession = (momentum / self.moments[..., 2] * (times - lag))[..., None]

        # Rows: the line of nodes, its normal, and the angular momentum, all in the body frame.
        pole = waves * peaks / momentum[..., None]
        width = np.hypot(pole[..., :1], pole[..., 1:2])
        node = np.concatenate([-pole[..., 1:2], pole[..., :1], np.zeros_like(width)], axis=-1) / width
        normal = np.concatenate([-pole[..., 2:] * pole[..., :2] / width, width], axis=-1)
        cos, sin = np.cos(precession), np.sin(precession)
        rows = np.stack([cos * node - sin * normal, sin * node + cos * normal, pole], axis=-2)
        rows = (rows.reshape(len(rows), -1, 3) @ transposed(self.axes)).reshape(rows.shape)
        return transposed(rows[:, :1]) @ rows[:, 1:], waves[:, 1:] * self.amplitudes @ transposed(self.axes)

    def _waves(self, times: Array) -> tuple[Array, Array, Array, Array]:
        """(dn, sn, cn); and their argument as whole half periods and a rest, with the rest's sn."""
        argument, half_period = self.phase + self.frequency * times, 2 * ellipk(self.parameter)
        half_periods = np.round(argument / half_period)
        rest = argument - half_periods * half_period
        sn, cn, _, _ = ellipj(rest, self.parameter)
        sign = 1 - 2 * (half_periods % 2)
        dn = np.sqrt(1 - self.parameter + self.parameter * cn**2)
        return np.stack([dn, sign * sn, sign * cn], axis=-1), half_periods, rest, sn
