"""`tumblest live`."""

from typing import Annotated

import typer

from tumblest_ros.cli.options import Params


def live(
    namespace: Annotated[str, typer.Option(metavar="NS", help="The robot's namespace, such as bumble.")] = "",
    robot: Annotated[str, typer.Option(metavar="NAME|FILE", help="The robot's settings, such as astrobee.")] = "",
    world: Annotated[str, typer.Option(metavar="NAME|FILE", help="The world's settings: iss, testbed.")] = "",
    params: Params = None,
    use_sim_time: Annotated[bool, typer.Option("--use-sim-time", help="Follow /clock.")] = False,
) -> None:
    """Run the ROS 2 nodes, each in its own process, until Ctrl-C."""
    from tumblest_ros.ros import configuration
    from tumblest_ros.ros.supervisor import supervise
    from tumblest_ros.ros.table import estimators_for

    settings = configuration.stacked_settings(configuration.settings_files(robot, world, params))
    parameters = configuration.as_parameters(settings) | {"use_sim_time": use_sim_time}
    configuration.prepare_local_ros()
    supervise(estimators_for(settings), configuration.absolute_namespace(namespace), parameters)
