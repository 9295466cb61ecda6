"""One short simulation, stored in every way that a recorder stores it, must read back the same."""

import shutil
import sqlite3
import struct
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from rosbags import rosbag1, rosbag2
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin
from rosbags.typesys import Stores, get_typestore

from tumblest_ros.errors import InputError
from tumblest_ros.health import Health
from tumblest_ros.io.bags import open_bag
from tumblest_ros.io.message_types import CLOUD, IMU, TRANSFORMS, typestore
from tumblest_ros.io.recording import open_recording
from tumblest_ros.settings.robot import TopicSettings
from tumblest_ros.sim.loading import load_scenario
from tumblest_ros.sim.simulation import Simulation

SHORT = {"duration": 8.0, "imu.rate": 5.0, "namespace": "bumble", "chaser_pose": {"present": True, "rate": 1.0}}
SIMULATION = Simulation(load_scenario("astrobee", SHORT))
MCAP_MAGIC = b"\x89MCAP0\r\n"
POINTS, IMU_TOPIC = "/bumble/hw/depth_haz/points", "/bumble/hw/imu"


@pytest.fixture(scope="module")
def messages():
    return list(SIMULATION.messages())


@pytest.fixture(scope="module")
def expected():
    return [contents(record) for record in SIMULATION.records()]


def contents(record):
    return {
        name: value.round(12).tolist() if isinstance(value, np.ndarray) else value
        for name, value in vars(record).items()
    }


def write_ros2(path, messages, storage="MCAP", compression="NONE"):
    writer = rosbag2.Writer(path, version=8, storage_plugin=StoragePlugin[storage])
    writer.set_compression(CompressionMode[compression], CompressionFormat.ZSTD)
    with writer:
        sources = dict.fromkeys(message[:2] for message in messages)
        connections = {source: writer.add_connection(*source, typestore=typestore()) for source in sources}
        for message in messages:
            writer.write(connections[message[:2]], message.time_ns, message.cdr)
    return next(path.glob(f"{path.name}.*"))


def write_ros1(path, messages, compression=None):
    noetic = get_typestore(Stores.ROS1_NOETIC)
    noetic.register({TRANSFORMS: typestore().fielddefs[TRANSFORMS]})
    writer = rosbag1.Writer(path.with_suffix(".bag"))
    if compression:
        writer.set_compression(writer.CompressionFormat[compression])
    with writer:
        sources = dict.fromkeys(message[:2] for message in messages)
        connections = {source: writer.add_connection(source[0][1:], source[1], typestore=noetic) for source in sources}
        for message in messages:
            writer.write(connections[message[:2]], message.time_ns, typestore().cdr_to_ros1(message.cdr, message.type))
    return path.with_suffix(".bag")


def read(path, **topics):
    health = Health()
    with open_recording(path, TopicSettings(**{"chaser_pose": "loc/pose"} | topics), health) as recording:
        return [contents(record) for record in recording.records()], recording, health.faults


def renamed(messages, topic, name):
    return [message._replace(topic=name) for message in messages if message.topic == topic]


FORMS = [
    *((write_ros2, ("MCAP", mode)) for mode in ("NONE", "STORAGE", "FILE", "MESSAGE")),
    *((write_ros2, ("SQLITE3", mode)) for mode in ("NONE", "FILE", "MESSAGE")),
    *((write_ros1, (mode,)) for mode in (None, "BZ2", "LZ4")),
]
every_form = pytest.mark.parametrize(("write", "form"), FORMS, ids=[str(form) for _, form in FORMS])


@every_form
def test_every_form_reads_the_same(tmp_path, messages, expected, write, form):
    records, recording, faults = read(write(tmp_path / "bag", messages, *form))
    assert records == expected
    assert (recording.scan_count, recording.has_imu, recording.topics, faults) == (8, True, SIMULATION.topics, {})
    frames = "bumble/imu", "bumble/haz_cam"
    np.testing.assert_allclose(recording.frames.lookup(*frames), SIMULATION.frames.lookup(*frames), atol=1e-12)


@every_form
def test_a_bag_cut_short_gives_what_came_before(tmp_path, messages, expected, write, form):
    file = write(tmp_path / "bag", messages, *form)
    (file.parent / "metadata.yaml").unlink(missing_ok=True)
    cut = file.read_bytes()[: file.stat().st_size * 3 // 4]
    file.write_bytes(cut)
    records, recording, faults = read(file.parent)
    assert records == expected[: len(records)]
    assert 3 <= recording.scan_count == sum("points" in record for record in records) < 8
    assert faults["bag_damaged"].count == 1
    assert file.read_bytes() == cut


def test_ros1_messages_become_the_same_cdr(tmp_path, messages):
    with open_bag(write_ros1(tmp_path / "bag", messages), Health()) as bag:
        assert sorted(bag.connections) == sorted(SIMULATION.connections)
        assert sorted(bag.messages()) == sorted(messages)


@pytest.mark.parametrize("entry", ["", "metadata.yaml"])
def test_parts_are_read_in_order_whatever_the_metadata_says(tmp_path, messages, expected, entry):
    folder = tmp_path / "split"
    folder.mkdir()
    for number, part in ((9, messages[:30]), (10, messages[30:])):
        write_ros2(tmp_path / str(number), part).rename(folder / f"run_{number}.mcap")
    (folder / "metadata.yaml").write_text("rosbag2_bagfile_information: {")
    (folder / "run_11.mcap").touch()
    records, _, faults = read(folder / entry)
    assert records == expected
    assert "run_11.mcap" in faults["bag_damaged"].detail


def test_sqlite_without_definitions_and_with_messages_still_in_its_log(tmp_path, messages, expected):
    crashed = tmp_path / "crashed"
    with closing(sqlite3.connect(write_ros2(tmp_path / "bag", messages[:20], "SQLITE3"))) as database:
        database.executescript("DROP TABLE message_definitions; UPDATE schema SET schema_version = 3")
        records, _, faults = read(tmp_path / "bag")
        assert (records, faults) == (expected[: len(records)], {})
        database.execute("PRAGMA journal_mode = WAL")
        insert = "INSERT INTO messages (topic_id, timestamp, data) SELECT id, ?, ? FROM topics WHERE name = ?"
        database.executemany(insert, [(message.time_ns, message.cdr, message.topic) for message in messages[20:]])
        database.commit()
        shutil.copytree(tmp_path / "bag", crashed)
    assert read(crashed)[0] == expected


def text(value):
    return struct.pack("<I", len(value)) + value.encode()


def write_plain_mcap(path, messages, profile="ros2", encoding="cdr"):
    ids = {source: number + 1 for number, source in enumerate(dict.fromkeys(message[:2] for message in messages))}
    records = [(1, text(profile) + text(""))]
    for (topic, kind), number in ids.items():
        records.append((3, struct.pack("<H", number) + text(kind) + text("") + text("")))
        records.append((4, struct.pack("<HH", number, number) + text(topic) + text(encoding) + text("")))
    # Times that run backwards, as a recorder's clock may.
    records += [(5, struct.pack("<HIQQ", ids[each[:2]], 0, 999 - n, 0) + each.cdr) for n, each in enumerate(messages)]
    records += [(15, bytes(4)), (2, bytes(20))]
    body = b"".join(struct.pack("<BQ", code, len(data)) + data for code, data in records)
    path.write_bytes(MCAP_MAGIC + body + MCAP_MAGIC)
    return path


def test_mcap_without_chunks_index_or_definitions(tmp_path, messages, expected):
    assert read(write_plain_mcap(tmp_path / "plain.mcap", messages))[::2] == (expected, {})


@pytest.mark.parametrize("profile", ["ros1", ""])
def test_ros1_messages_in_mcap(tmp_path, messages, expected, profile):
    converted = [
        each._replace(type=each.type.replace("/msg/", "/"), cdr=bytes(typestore().cdr_to_ros1(each.cdr, each.type)))
        for each in messages
    ]
    assert read(write_plain_mcap(tmp_path / "old.mcap", converted, profile, "ros1"))[::2] == (expected, {})


@pytest.mark.parametrize("left_out", [(3,), (4,), (3, 4), (3, 4, 11), (8,), (11,)], ids=str)
def test_mcap_whose_summary_leaves_records_out(tmp_path, messages, expected, left_out):
    file = write_ros2(tmp_path / "bag", messages)
    data = bytearray(file.read_bytes())
    (place,) = struct.unpack_from("<Q", data, len(data) - 28)
    while data[place] != 2:
        # Readers pass over an opcode of the private range.
        data[place] += 0x80 * (data[place] in left_out)
        place += 9 + struct.unpack_from("<Q", data, place + 1)[0]
    file.write_bytes(data)
    assert read(file)[::2] == (expected, {})


@pytest.mark.parametrize("cut", [None, "unpacked", "compressed"])
def test_of_a_file_and_its_unpacked_copy_the_whole_one_is_read(tmp_path, messages, expected, cut):
    compressed = write_ros2(tmp_path / "bag", messages, "MCAP", "FILE")
    files = {"compressed": compressed, "unpacked": compressed.with_suffix("")}
    write_ros2(tmp_path / "copy", messages).rename(files["unpacked"])
    if cut:
        files[cut].write_bytes(files[cut].read_bytes()[: files[cut].stat().st_size // 2])
    assert read(tmp_path / "bag")[::2] == (expected, {})


def edited(messages, kind, topic, edit):
    """Copies of the messages of one type, changed in place by `edit`."""
    for message in messages:
        if message.type == kind:
            edit(msg := typestore().deserialize_cdr(message.cdr, kind))
            yield message._replace(topic=topic, cdr=bytes(typestore().serialize_cdr(msg, kind)))


def without(quantity):
    return lambda msg: setattr(msg, quantity, replace(getattr(msg, quantity), x=0.0, y=0.0, z=0.0))


def imu_samples(records):
    return [record for record in records if "angular_velocity" in record]


@pytest.mark.parametrize("topics", [{}, {"imu": "gyro/sample"}, {"accel": "accel/sample"}], ids=str)
def test_a_gyro_and_an_accelerometer_on_two_topics_are_joined(tmp_path, messages, expected, topics):
    gyro = edited(messages, IMU, "/gyro/sample", without("linear_acceleration"))
    accel = edited(messages, IMU, "/accel/sample", without("angular_velocity"))
    apart = [*gyro, *accel, *(each for each in messages if each.type != IMU)]
    bag = write_ros2(tmp_path / "bag", sorted(apart, key=lambda each: each.time_ns))
    records, recording, faults = read(bag, **topics)
    assert (imu_samples(records), faults) == (imu_samples(expected), {})
    assert (recording.topics.imu, recording.topics.accel) == ("/gyro/sample", "/accel/sample")
    with pytest.raises(InputError, match="/accel/sample holds no rates"):
        read(bag, imu="accel/sample")


def test_receipt_time_stands_in_for_stamps(tmp_path, messages, expected):
    unstamped = list(edited(messages, IMU, IMU_TOPIC, lambda msg: setattr(msg.header.stamp, "sec", 0)))
    bag = write_ros2(tmp_path / "bag", unstamped + [each for each in messages if each.type != IMU])
    records, _, _ = read(bag, receipt_time="imu")
    assert [each["stamp_ns"] for each in imu_samples(records)] == [each.time_ns for each in unstamped]
    assert [each for each in records if "points" in each] == [each for each in expected if "points" in each]


def test_mounts_that_are_repeated_on_tf(tmp_path, messages):
    repeated = [messages[0]._replace(topic="/tf")] * 3 + messages[1:]
    frames, pair = read(write_ros2(tmp_path / "bag", repeated))[1].frames, ("bumble/imu", "bumble/haz_cam")
    np.testing.assert_allclose(frames.lookup(*pair), SIMULATION.frames.lookup(*pair), atol=1e-12)


@pytest.mark.parametrize("name", ["a b#1?%41", "données.v2"])
def test_any_folder_name(tmp_path, messages, expected, name):
    write_ros2(tmp_path / "bag", messages, "SQLITE3")
    assert read((tmp_path / "bag").rename(tmp_path / name))[::2] == (expected, {})


def test_an_unreadable_message_costs_only_itself(tmp_path, messages, expected):
    imu = next(message for message in messages if message.type == IMU)
    broken = [imu._replace(cdr=cdr) for cdr in (b"", b"\0\1", imu.cdr[:40], b"\0\1\0\0" + b"\xff" * 400)]
    records, _, faults = read(write_ros2(tmp_path / "bag", [*broken, *messages]))
    assert (records, faults["message_unreadable"].count) == (expected, 4)


def test_several_candidates_are_listed_and_can_be_chosen(tmp_path, messages, expected):
    others = renamed(messages, POINTS, "/bumble/hw/depth_perch/points") + renamed(messages, IMU_TOPIC, "/queen/hw/imu")
    bag = write_ros2(tmp_path / "bag", messages + others + renamed(messages, POINTS, "/bumble/tumblest/target/model"))
    with pytest.raises(InputError, match=f"{POINTS}, /bumble/hw/depth_perch/points; choose one with --points"):
        read(bag)
    with pytest.raises(InputError, match=f"{IMU_TOPIC}, /queen/hw/imu; choose one with --imu"):
        read(bag, points="hw/depth_haz/points")
    with pytest.raises(InputError, match=f"on /nothing; for --points it offers {POINTS}"):
        read(bag, points="/nothing")
    assert read(bag, points="hw/depth_haz/points", imu=IMU_TOPIC)[0] == expected
    with open_recording(bag, TopicSettings(points=POINTS), Health(), use_imu=False) as recording:
        assert (recording.has_imu, len(list(recording.records()))) == (False, 8)


def test_mounts_recorded_last_are_known_first(tmp_path, messages):
    late = [*messages[1:], messages[0]._replace(topic="/bumble/tf_static", time_ns=messages[-1].time_ns)]
    with open_recording(write_ros2(tmp_path / "bag", late), TopicSettings(), Health()) as recording:
        assert recording.frames.root("bumble/haz_cam") == "bumble/body"


def test_what_is_no_recording_is_refused(tmp_path, messages):
    (tmp_path / "folder").mkdir()
    (tmp_path / "text.bag").write_text("time,x\n")
    (tmp_path / "empty.mcap").touch()
    (tmp_path / "stub.mcap").write_bytes(b"\x89MCAP0\r\n\x01")
    write_ros2(tmp_path / "imu", [message for message in messages if message.type != CLOUD])
    reasons = {
        "missing": "does not exist",
        "folder": "holds no .mcap",
        "text.bag": "is not a bag",
        "empty.mcap": "is empty",
        "stub.mcap": "no whole message",
        "imu": f"no PointCloud2 .* it has {IMU_TOPIC}",
    }
    for name, reason in reasons.items():
        with pytest.raises(InputError, match=reason):
            read(tmp_path / name)
