import numpy as np
import pytest

from tumblest_ros.health import Health
from tumblest_ros.io.recording import open_recording
from tumblest_ros.settings.robot import TopicSettings

POINTS = np.array([[1, 2, 3], [0, 0, 0], [np.nan, -np.inf, 1], [4, 5, 6.5]])


def content(suffix, binary, points=POINTS, size=4):
    count = len(points)
    if suffix.lower() == ".ply":
        header = f"ply\nformat {'binary_little_endian' if binary else 'ascii'} 1.0\nelement vertex {count}\n"
        header += "".join(f"property {'float' if size == 4 else 'double'} {axis}\n" for axis in "xyz") + "end_header\n"
    else:
        header = (
            f"VERSION 0.7\nFIELDS x y z\nSIZE {size} {size} {size}\nTYPE F F F\nCOUNT 1 1 1\nWIDTH {count}\nHEIGHT 1\n"
        )
        header += f"POINTS {count}\nDATA {'binary' if binary else 'ascii'}\n"
    body = points.astype(f"<f{size}").tobytes() if binary else "".join(f"{x} {y} {z}\n" for x, y, z in points).encode()
    return header.encode() + body


def read(folder):
    health = Health()
    with open_recording(folder, TopicSettings(), health) as recording:
        return list(recording.records()), health.faults


@pytest.mark.parametrize(("binary", "size"), [(False, 4), (True, 4), (True, 8)])
@pytest.mark.parametrize("suffix", [".ply", ".pcd", ".PLY"])
def test_scans_are_read_and_damaged_files_are_counted(tmp_path, capfd, suffix, binary, size):
    whole = content(suffix, binary, size=size)
    for index, data in enumerate([whole, whole[:-12], b"", content(suffix, binary, POINTS[:0])]):
        (tmp_path / f"scan_{index}.5{suffix}").write_bytes(data)
    (good, empty), faults = read(tmp_path)
    np.testing.assert_array_equal(good.points, POINTS[[0, 3]])
    assert (good.time, empty.time, empty.points.shape) == (0.5, 3.5, (0, 3))
    assert {name: fault.count for name, fault in faults.items()} == {"scan_unreadable": 2}
    assert capfd.readouterr() == ("", "")


def test_a_text_ply_with_other_elements_and_properties(tmp_path):
    lines = ["ply", "format ascii 1.0", "element camera 1", "property float focal", "element vertex 2"]
    lines += [f"property float {name}" for name in ("intensity", "z", "y", "x")]
    lines += ["element face 1", "property list uchar int vertex_indices", "end_header", "500", "9 3 2 1", "9 inf 0 0"]
    (tmp_path / "1.0.ply").write_text("\r\n".join([*lines, "3 0 1 1"]))
    (scan,), faults = read(tmp_path)
    assert (scan.points.tolist(), faults) == ([[1, 2, 3]], {})


@pytest.mark.parametrize(
    ("names", "stamps", "timed"),
    [
        (["1700000000.123456789", "1700000001.5"], [1_700_000_000_123_456_789, 1_700_000_001_500_000_000], True),
        (["t1700000000100", "t1700000000200"], [1_700_000_000_100_000_000, 1_700_000_000_200_000_000], True),
        (["scan2", "scan10"], [10**9, 2 * 10**9], False),
        (["0000000005", "0000000007"], [10**9, 2 * 10**9], False),
    ],
)
def test_times_come_from_the_names(tmp_path, names, stamps, timed):
    for index, name in enumerate(names):
        (tmp_path / f"{name}.ply").write_bytes(content(".ply", True, POINTS[:1] + index))
    scans, faults = read(tmp_path)
    assert [(scan.stamp_ns, scan.points[0, 0]) for scan in scans] == list(zip(stamps, [1, 2], strict=True))
    assert list(faults) == ([] if timed else ["scan_times_unknown"])


def test_an_oversized_file_is_refused_by_its_header(tmp_path):
    (tmp_path / "1.0.ply").write_bytes(content(".ply", True).replace(b"vertex 4", b"vertex 4000000000"))
    scans, faults = read(tmp_path)
    assert (scans, list(faults)) == ([], ["cloud_too_large"])
