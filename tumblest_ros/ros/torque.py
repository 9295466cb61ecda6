"""The torque node."""

import numpy as np

import tumblest_ros.msg as msg
from tumblest_ros.inertia.estimate import Ratios
from tumblest_ros.ros import conversion, geometry, qos, table
from tumblest_ros.ros.host import Host
from tumblest_ros.settings import Settings
from tumblest_ros.torque.equations import warm_up
from tumblest_ros.torque.torque_stage import TorqueStage


class TorqueNode:
    def __init__(self, host: Host) -> None:
        settings = host.read(Settings).torque
        self._stage = TorqueStage(settings, host.health)
        self._scaled = bool(settings.minor_inertia)
        self._track_id: int | None = None
        # A fit may arrive before the first sample of its track.
        self._inertia: msg.TargetInertia | None = None
        self._torques = host.create_publisher(msg.TargetTorque, table.TARGET_TORQUE, qos.reliable(qos.STATE_DEPTH))
        host.listen([msg.TargetRate], table.TARGET_RATE, self._on_rate, qos.STATE_DEPTH)
        host.listen_latched(msg.TargetInertia, table.TARGET_INERTIA, self._on_inertia)

    def _on_inertia(self, inertia: msg.TargetInertia) -> None:
        if inertia.has_ratios:
            self._inertia = inertia

    def _on_rate(self, rate: msg.TargetRate) -> None:
        target = rate.target
        if target.track_id != self._track_id:
            self._track_id = target.track_id
            self._stage.reset()
        if self._inertia and self._inertia.track_id == target.track_id:
            self._stage.set_ratios(_read_ratios(self._inertia))
            self._inertia = None
        if estimate := self._stage.update(conversion.read_attitude(geometry.read_time(rate.header.stamp), target)):
            message = msg.TargetTorque(
                header=rate.header,
                track_id=target.track_id,
                inertial=target.inertial,
                scaled=self._scaled,
                torque=geometry.vector(estimate.torque),
                torque_sigma=geometry.vector(estimate.torque_sigma),
                angular_velocity=geometry.vector(estimate.angular_velocity),
                settled=estimate.settled,
            )
            self._torques.publish(message)


def _read_ratios(inertia: msg.TargetInertia) -> Ratios:
    return Ratios(
        np.array([inertia.j1, inertia.j2]),
        geometry.read_matrix(inertia.ratio_covariance),
        geometry.read_rotation(inertia.axes),
        geometry.read_matrix(inertia.axes_covariance),
    )


def run(host: Host) -> None:
    TorqueNode(host)
    warm_up()
    host.spin()
