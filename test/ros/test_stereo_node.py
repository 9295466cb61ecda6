"""The stereo node, over real DDS."""

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: pip install '.[ros]'")

from std_srvs.srv import Trigger
from stereo_scene import RATIOS, tracks
from tumblest_ros.msg import FeatureTracks, StereoState

from tumblest_ros.ros import geometry as ros


def test_tracks_give_the_centre_and_the_ratios(graph):
    scene = tracks()
    (graph.folder / "params.yaml").write_text(
        "{topics: {feature_tracks: tracks}, stereo: {camera: {focal: 800, centre: [320, 240], baseline: 0.3}}}"
    )
    publisher = graph.node.create_publisher(FeatureTracks, "tracks", 1000)
    states = graph.hear(StereoState, "tumblest/stereo/state")
    live = graph.tumblest("live", "--params", graph.folder / "params.yaml")
    graph.until(lambda: publisher.get_subscription_count() and graph.node.count_publishers("tumblest/stereo/state"))
    messages = [
        FeatureTracks(
            header=ros.header(each.stamp_ns, "left"), ids=each.ids, positions=each.values[:, :4].ravel().tolist()
        )
        for each in scene.frames
    ]
    messages[5].positions.pop()
    for message in messages[:-1]:
        publisher.publish(message)
    graph.until(lambda: states and states[-1].header == messages[-2].header)
    learnt = states[-1]
    assert ros.read_xyz(learnt.position) == pytest.approx(scene.centres[-2], abs=0.01)
    assert (learnt.j1, learnt.j2) == pytest.approx(RATIOS, rel=0.02)
    assert "dropped a frame whose positions" in live.log.read_text()

    assert graph.call(Trigger, "tumblest/reset").success
    publisher.publish(messages[-1])
    graph.until(lambda: states[-1].track_id != learnt.track_id)
