"""What a stored inspection and a running estimator both offer."""

from abc import ABC, abstractmethod

from numpy.typing import ArrayLike

from tumblest_ros.api.inertia import Inertia, Prediction
from tumblest_ros.errors import InputError
from tumblest_ros.planning.windows import Plan


class Forecaster(ABC):
    """Answers as its `inertia` does, unless the track is in doubt."""

    @property
    @abstractmethod
    def doubt(self) -> str | None:
        """Why the track should not be relied on."""

    @property
    @abstractmethod
    def inertia(self) -> Inertia: ...

    def predict(self, times: ArrayLike | None = None, *, after: ArrayLike | None = None) -> Prediction:
        return self._reliable_inertia().predict(times, after=after)

    def windows(
        self,
        point: ArrayLike,
        normal: ArrayLike,
        towards: ArrayLike,
        cone_deg: float,
        horizon: float,
        **limits: float | None,
    ) -> Plan:
        return self._reliable_inertia().windows(point, normal, towards, cone_deg, horizon, **limits)

    def _reliable_inertia(self) -> Inertia:
        if doubt := self.doubt:
            raise InputError(f"there is no motion model, since the track is in doubt: {doubt}")
        return self.inertia
