"""Which nodes there are, and the names that join them. Launch files import this: standard library only."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from tumblest_ros.settings import Settings

POINTS = "hw/depth_haz/points"
IMU = "hw/imu"
FEATURE_TRACKS = "tumblest/stereo/tracks"
STEREO_STATE = "tumblest/stereo/state"
REGISTRATION = "tumblest/registration"
TRACK = "tumblest/track"
NAVIGATION = "tumblest/navigation"
RAW_ATTITUDE = "tumblest/navigation/raw"
CALIBRATION = "tumblest/calibration"
CHASER_ODOMETRY = "tumblest/chaser/odometry"
TARGET_ODOMETRY = "tumblest/target/odometry"
TARGET_RATE = "tumblest/target/rate"
TARGET_INERTIA = "tumblest/target/inertia"
TARGET_MOTION = "tumblest/target/motion"
TARGET_TORQUE = "tumblest/target/torque"
TARGET_MODEL = "tumblest/target/model"
MARKERS = "tumblest/target/markers"
PREDICT = "tumblest/predict"
WINDOWS = "tumblest/windows"
RESET = "tumblest/reset"
RESET_EVENT = "tumblest/reset_event"
SAVE = "tumblest/save"
DIAGNOSTICS = "/diagnostics"
# A namespace does not move these.
GLOBAL_TOPICS = ("/tf", "/tf_static", DIAGNOSTICS)


def from_clouds(settings: "Settings") -> bool:
    return not (settings.topics.target_attitude or settings.topics.target_imu or settings.topics.feature_tracks)


def _has_attitudes(settings: "Settings") -> bool:
    return from_clouds(settings) or bool(settings.topics.target_attitude)


# Each name is a module of this package with a function `run(host)`. Its value says whether the settings call for it.
ESTIMATORS: dict[str, Callable[["Settings"], bool]] = {
    "registration": from_clouds,
    "navigation": from_clouds,
    "rates": _has_attitudes,
    "inertia": lambda settings: _has_attitudes(settings) or bool(settings.topics.target_imu),
    "torque": _has_attitudes,
    "markers": _has_attitudes,
    "stereo": lambda settings: bool(settings.topics.feature_tracks),
}
SOURCES = ("player", "simulator")
NODES = (*ESTIMATORS, "recorder", *SOURCES)
# Tracking comes first when the cores are full. These nodes give way to it, as does a save.
YIELDING, NICENESS = ("inertia", "torque", "markers"), 5


def estimators_for(settings: "Settings") -> list[str]:
    return [name for name, wanted in ESTIMATORS.items() if wanted(settings)]


def node_name(name: str) -> str:
    return f"tumblest_{name}"


def played_topic(topic: str, namespace: str) -> str:
    """The name on which a recorded topic is published. It is relative where the player's namespace is to move it."""
    return topic if topic in GLOBAL_TOPICS or topic.startswith(f"{namespace}/") else topic.lstrip("/")


class Frames(NamedTuple):
    """The tf frames that the suite adds."""

    world: str
    # The target's axes, at its centre of mass.
    target_com: str
    target: str

    @classmethod
    def under(cls, namespace: str) -> "Frames":
        """All robots share /tf, so the names carry the namespace."""
        return cls(*(f"{namespace}/tumblest/{name}".lstrip("/") for name in cls._fields))
