"""What a simulation is made of. The defaults are the inspection in Section 5 of Oestreich et al."""

import re
from typing import Annotated

from pydantic import Field, StrictInt, field_validator, model_validator

from tumblest_ros.settings.section import Positive, Section
from tumblest_ros.sim.scenario.camera import Camera
from tumblest_ros.sim.scenario.chaser import Chaser, Imu, Localiser, Mounts
from tumblest_ros.sim.scenario.drawing import Drawing
from tumblest_ros.sim.scenario.flaws import Flaws
from tumblest_ros.sim.scenario.target import Target
from tumblest_ros.sim.scenario.world import Support, World


class Scenario(Section):
    seed: Annotated[StrictInt, Field(ge=0)] = 0
    duration: Positive = 240.0
    """s."""
    namespace: str = ""
    """Put before the topics and the frames, such as `bumble`."""
    target: Target = Target()
    drawing: Drawing = Drawing()
    support: Support = Support()
    chaser: Chaser = Chaser()
    camera: Camera = Camera()
    imu: Imu = Imu()
    chaser_pose: Localiser = Localiser()
    mounts: Mounts = Mounts()
    flaws: Flaws = Flaws()
    world: World = World()

    @model_validator(mode="after")
    def _has_a_pose_to_jump(self) -> "Scenario":
        if self.flaws.pose_jump and not self.chaser_pose.present:
            raise ValueError("flaws.pose_jump needs chaser_pose.present")
        return self

    @field_validator("namespace")
    @classmethod
    def _is_a_ros_name(cls, namespace: str) -> str:
        name = namespace.strip("/")
        if name and not all(re.fullmatch(r"[A-Za-z_]\w*", part, re.ASCII) for part in name.split("/")):
            raise ValueError("a ROS name has only ASCII letters, digits and underscores, and starts with no digit")
        return name
