"""The bag of a live run's inputs."""

from rosbags.rosbag2 import Reader

from tumblest_ros.io.message_types import IMU, Message
from tumblest_ros.ros.kept_run import KeptRun


def test_a_clock_that_is_set_back_leaves_the_messages_in_their_order(tmp_path):
    run = KeptRun(tmp_path)
    for number, time_ns in enumerate((5000, 6000, 3000, 4000, 7000)):
        run.add(Message("/imu", IMU, time_ns, bytes([number])))
    run._close_part()
    with Reader(run.bag / "part_1.mcap") as reader:
        assert [cdr[0] for _, _, cdr in reader.messages()] == [0, 1, 2, 3, 4]
