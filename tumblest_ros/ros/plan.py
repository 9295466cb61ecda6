"""Which nodes to start, and with which parameters. `tumblest live` and the launch files both ask here."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field

from tumblest_ros.errors import InputError
from tumblest_ros.health import Health
from tumblest_ros.ros import table
from tumblest_ros.ros.configuration import absolute_namespace, as_parameters, settings_files
from tumblest_ros.settings import Settings
from tumblest_ros.settings.loading import validate_for_node
from tumblest_ros.settings.node import NodeOptions
from tumblest_ros.settings.parameter_files import ParameterFile
from tumblest_ros.settings.section import Section

if TYPE_CHECKING:
    from tumblest_ros.io.recording import Recording

_log = logging.getLogger(__name__)

Parameters = dict[str, Any]

_SENSOR_TOPICS = {"points", "camera_info", "left", "left_info", "right", "right_info", "imu", "accel"}


class Choices(Section):
    """The launch arguments, or the flags. Those that are also settings go over the files."""

    ns: str = ""
    robot: str = ""
    world: str = ""
    params: Path | None = None
    use_sim_time: bool = False
    topics: dict[str, str] = Field(default_factory=dict)
    model: Path | None = None
    out: Path | None = None
    publish_tf: bool | None = None
    bag: Path | None = None
    scenario: str = ""
    rate: Annotated[float, Field(gt=0)] = 1.0

    @property
    def namespace(self) -> str:
        return absolute_namespace(self.ns)

    @property
    def files(self) -> list[Path]:
        return settings_files(self.robot, self.world, self.params)

    @property
    def overrides(self) -> Parameters:
        paths = {"registration.model": self.model, "out": self.out}
        return (
            {f"topics.{key}": topic for key, topic in self.topics.items() if topic}
            | {key: str(path.expanduser().absolute()) for key, path in paths.items() if path}
            | ({} if self.publish_tf is None else {"publish_tf": self.publish_tf})
        )


def plan(choices: Choices) -> dict[str, Parameters]:
    """By node. Raises InputError for what would stop one of them, so that none need be started."""
    files = [ParameterFile(path) for path in choices.files]
    for file in files:
        file.warn_if_unused(choices.namespace)

    def read(name: str, offered: Parameters) -> tuple[Settings, NodeOptions]:
        stacked = [item for file in files for item in file.for_node(choices.namespace, table.node_name(name)).items()]
        return validate_for_node(Settings, dict(stacked) | choices.overrides | offered)

    sources, offered = _source(choices, read("registration", {})[0])
    nodes = {}
    for name, wanted in table.ESTIMATORS.items():
        settings, options = read(name, offered)
        if wanted(settings):
            nodes[name] = as_parameters(settings) | as_parameters(options)
    settings, options = read("recorder", offered)
    if options.out:
        if not table.from_clouds(settings):
            raise InputError("`out` keeps an inspection, which needs clouds or images; record other inputs in a bag")
        nodes["recorder"] = as_parameters(settings) | as_parameters(options)
    return {name: values | {"use_sim_time": choices.use_sim_time} for name, values in nodes.items()} | sources


def _source(choices: Choices, settings: Settings) -> tuple[dict[str, Parameters], Parameters]:
    """The player or the simulator, if any; and the settings with which the nodes hear what it publishes."""
    if choices.bag:
        bag = choices.bag.expanduser().absolute()
        return {"player": {"bag": str(bag), "rate": choices.rate}}, _offered_by_bag(bag, settings, choices.namespace)
    if not choices.scenario:
        return {}, {}
    from tumblest_ros.ros.scenarios import simulation_for

    simulation = simulation_for(choices.scenario, choices.files, choices.namespace)
    offered = {"world.gravity": simulation.scenario.world.gravity} | _inputs(simulation, settings, choices.namespace)
    # An empty list has no type, so it cannot be a ROS parameter.
    files = {"robot_files": [str(file) for file in choices.files]} if choices.files else {}
    return {"simulator": {"scenario": choices.scenario, "rate": choices.rate} | files}, offered


def _offered_by_bag(bag: Path, settings: Settings, namespace: str) -> Parameters:
    from tumblest_ros.io.bags import open_bag
    from tumblest_ros.io.recording import open_recording

    health = Health(quiet=True)
    with open_bag(bag, health):
        if not table.from_clouds(settings):
            return {}
    try:
        with open_recording(bag, settings.topics, health, use_imu=settings.imu.use is not False) as recording:
            return _inputs(recording, settings, namespace)
    except InputError as error:
        # Other publishers may fill the gap, or the nodes' default names may settle the choice.
        _log.warning("the nodes listen to the topics in the settings, since %s", error)
        return {}


def _inputs(recording: "Recording", settings: Settings, namespace: str) -> Parameters:
    """The recording's sensors, under the names on which they are played."""
    sensors = recording.topics.model_dump(include=_SENSOR_TOPICS)
    topics = {f"topics.{key}": topic and table.played_topic(topic, namespace) for key, topic in sensors.items()}
    return topics | ({"imu.use": False} if settings.imu.use == "auto" and not recording.has_imu else {})
