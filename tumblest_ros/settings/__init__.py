"""All settings, as params.yaml and the ROS parameters hold them."""

from tumblest_ros.settings.inertia import InertiaSettings
from tumblest_ros.settings.navigation import NavigationSettings
from tumblest_ros.settings.orbit import OrbitSettings
from tumblest_ros.settings.rates import RateSettings
from tumblest_ros.settings.registration import RegistrationSettings
from tumblest_ros.settings.robot import DepthSettings, ImuSettings, MountSettings, TopicSettings, WorldSettings
from tumblest_ros.settings.section import Section
from tumblest_ros.settings.stereo import StereoSettings
from tumblest_ros.settings.torque import TorqueSettings
from tumblest_ros.settings.vision import VisionSettings


class Settings(Section):
    topics: TopicSettings = TopicSettings()
    mounts: MountSettings = MountSettings()
    depth: DepthSettings = DepthSettings()
    imu: ImuSettings = ImuSettings()
    world: WorldSettings = WorldSettings()
    orbit: OrbitSettings | None = None
    registration: RegistrationSettings = RegistrationSettings()
    vision: VisionSettings = VisionSettings()
    navigation: NavigationSettings = NavigationSettings()
    rates: RateSettings = RateSettings()
    inertia: InertiaSettings = InertiaSettings()
    torque: TorqueSettings = TorqueSettings()
    stereo: StereoSettings = StereoSettings()
