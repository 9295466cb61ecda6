"""Decides whether a round body shows enough of a fitting for its roll to be tracked."""

import math

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.lasting_error import SLIPPING_SIGMA, has_lone_axis
from tumblest_ros.frontends.track import USELESS_SIGMA

# Noise lets one view in some hundreds of a plain body pass for a fitting, so a track that goes well waits for several.
_VIEWS_TO_LEAVE_PROFILE = 3
# Each track that loses the roll makes the next wait for so many times the views.
_BACKOFF = 4
# So many poses show a track's jitter, and so how well it really holds the roll.
_SETTLING = 12
# A roll is so many times less sure than the other two axes. A flat panel, which is round too, hides two.
_LONE_AXIS = 3.0


class RollWatch:
    """A sensor bends a round surface a little, always the same way from where it looks, and that passes for a roll."""

    def __init__(self) -> None:
        self._shown, self._needed = 0, 1
        # Of the latest view that showed the roll, and the most that counts as showing it.
        self._sigma = self._limit = math.inf
        self.begin_track()

    @property
    def allows_start(self) -> bool:
        return self._shown >= self._needed

    @property
    def calls_for_start(self) -> bool:
        return self._shown >= max(self._needed, _VIEWS_TO_LEAVE_PROFILE)

    @property
    def is_weak(self) -> bool:
        """Whether most poses are too unsure to be of use, or all together have slipped as much as a few such would."""
        has_slipped = self._slip > _SETTLING * _slip(USELESS_SIGMA) and has_lone_axis(
            np.linalg.eigvalsh(self._information)
        )
        return self._weak_poses > self._poses / 2 or has_slipped

    @property
    def has_settled(self) -> bool:
        return self._poses >= _SETTLING

    def add_view(self, sigma: float) -> None:
        self._sigma, self._shown = (sigma, self._shown + 1) if sigma < self._limit else (self._sigma, 0)

    def begin_track(self) -> None:
        self._poses, self._weak_poses, self._slip = 0, 0, 0.0
        self._information = np.zeros((3, 3))

    def add_pose(self, attitude_covariance: Array) -> None:
        """About the target's axes."""
        self._information = self._information + np.linalg.inv(attitude_covariance)
        _, middle, sigma = np.sqrt(np.linalg.eigvalsh(attitude_covariance))
        self._poses, self._weak_poses = self._poses + 1, self._weak_poses + int(sigma > USELESS_SIGMA)
        if sigma > _LONE_AXIS * middle:
            self._slip += _slip(min(float(sigma), USELESS_SIGMA))

    def note_loss(self) -> None:
        self._shown, self._needed = 0, _BACKOFF * self._needed

    def note_weakness(self) -> None:
        """Only views that are twice as good as the latest that counted do so from now on."""
        self._shown, self._limit = 0, self._sigma / 2


def _slip(sigma: float) -> float:
    """Negative for a sure view, which puts the roll right again."""
    return sigma**2 - SLIPPING_SIGMA**2
