"""The stereo filter's node."""

import math

import numpy as np
from std_srvs.srv import Trigger

import tumblest_ros.msg as msg
from tumblest_ros.health import Health
from tumblest_ros.records import FeatureFrame
from tumblest_ros.ros import geometry, qos, table
from tumblest_ros.ros.cooperative import Tracks
from tumblest_ros.ros.host import Host
from tumblest_ros.settings import Settings
from tumblest_ros.stereo_iekf.stereo_stage import RelativeState, StereoStage


class StereoNode:
    def __init__(self, host: Host) -> None:
        settings = host.read(Settings)
        self._stage, self._health = StereoStage(settings.stereo, settings.orbit, host.health), host.health
        self._tracks = Tracks("feature", host.health, self._on_frame)
        self._track_id, self._frame_id = 0, ""
        self._heartbeat = host.heartbeat()
        self._states = host.create_publisher(msg.StereoState, table.STEREO_STATE, qos.reliable(qos.STATE_DEPTH))
        topic = settings.topics.feature_tracks or table.FEATURE_TRACKS
        host.listen([msg.FeatureTracks], topic, self._on_tracks, qos.STATE_DEPTH)
        if "inertia" in table.estimators_for(settings):
            host.on_reset(self._tracks.reset)
        else:
            host.serve(Trigger, table.RESET, self._reset)

    def _on_tracks(self, message: msg.FeatureTracks) -> None:
        if frame := _read_frame(message, self._health):
            self._frame_id = message.header.frame_id
            self._tracks.add(frame)

    def _on_frame(self, frame: FeatureFrame, track_id: int) -> None:
        if track_id != self._track_id:
            self._track_id = track_id
            self._stage.reset()
        if state := self._stage.update(frame):
            self._states.publish(_state_message(state, self._frame_id))
            self._heartbeat.beat()

    def _reset(self, request: Trigger.Request) -> Trigger.Response:
        self._tracks.reset()
        return Trigger.Response(success=True, message="the target is forgotten")


def _read_frame(message: msg.FeatureTracks, health: Health) -> FeatureFrame | None:
    count = len(message.ids)
    shapes = {"positions": (count, 4), "flows": (count, 4), "disparities": (count, 1), "angular_acceleration": (3, 1)}
    arrays = []
    for name, shape in shapes.items():
        values = getattr(message, name)
        if len(values) not in (0, math.prod(shape)):
            health.note(
                "features_malformed", f"dropped a frame whose {name} has {len(values)} values, not {math.prod(shape)}"
            )
            return None
        arrays.append(np.reshape(values, shape) if len(values) else np.full(shape, np.nan))
    stamp_ns = geometry.read_time(message.header.stamp)
    return FeatureFrame(stamp_ns, tuple(message.ids), np.hstack(arrays[:3]), arrays[3].ravel())


def _state_message(state: RelativeState, frame_id: str) -> msg.StereoState:
    message = msg.StereoState(
        header=geometry.header(state.stamp_ns, frame_id),
        track_id=state.track_id,
        position=geometry.point(state.position),
        velocity=geometry.vector(state.velocity),
        orientation=geometry.quaternion(state.R_camera_target),
        angular_velocity=geometry.vector(state.rate),
        covariance=geometry.row_major(state.covariance),
        j1=math.nan,
        j2=math.nan,
        features=state.features,
    )
    if ratios := state.inertia.ratios:
        message.j1, message.j2 = ratios.values.tolist()
        message.ratio_covariance = geometry.row_major(ratios.covariance)
        message.axes = geometry.quaternion(ratios.R_target_principal)
    return message


def run(host: Host) -> None:
    StereoNode(host)
    host.spin()
