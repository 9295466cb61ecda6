"""`tumblest live`."""

from pathlib import Path
from typing import Annotated

import typer

from tumblest_ros.cli.options import Params
from tumblest_ros.process import collector_paused
from tumblest_ros.ros.interruption import Interruption


def live(
    namespace: Annotated[str, typer.Option(metavar="NS", help="The robot's namespace, such as bumble.")] = "",
    robot: Annotated[str, typer.Option(metavar="NAME|FILE", help="The robot's settings, such as astrobee.")] = "",
    world: Annotated[str, typer.Option(metavar="NAME|FILE", help="The world's settings: iss, granite, testbed.")] = "",
    params: Params = None,
    points: Annotated[str, typer.Option(metavar="TOPIC", help="The clouds.")] = "",
    left: Annotated[str, typer.Option(metavar="TOPIC", help="The left camera's images, or a single one's.")] = "",
    right: Annotated[str, typer.Option(metavar="TOPIC", help="The right camera's images.")] = "",
    imu: Annotated[str, typer.Option(metavar="TOPIC", help="The chaser's IMU.")] = "",
    model: Annotated[Path | None, typer.Option(metavar="MESH", help="The target's known shape, in metres.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Keep the inputs, and the results of them.")] = None,
    tf: Annotated[bool | None, typer.Option("--tf/--no-tf", help="Publish the frames on /tf, or do not.")] = None,
    use_sim_time: Annotated[bool, typer.Option("--use-sim-time", help="Follow /clock.")] = False,
) -> None:
    """Run the ROS 2 nodes, each in its own process, until Ctrl-C."""
    with Interruption() as interruption:
        with collector_paused():
            from tumblest_ros.ros.configuration import prepare_local_ros
            from tumblest_ros.ros.plan import Choices, plan
            from tumblest_ros.ros.supervisor import supervise

            choices = Choices(
                ns=namespace,
                robot=robot,
                world=world,
                params=params,
                topics={"points": points, "left": left, "right": right, "imu": imu},
                model=model,
                out=out,
                publish_tf=tf,
                use_sim_time=use_sim_time,
            )
            nodes = plan(choices)
            prepare_local_ros()
        supervise(nodes, choices.namespace, interruption)
