import struct
from pathlib import Path

import numpy as np
import pytest

from drmpc_nav.errors import InputError
from drmpc_nav.files.bags.writer import BagWriter
from drmpc_nav.files.samples import POSITION_TYPES, read_positions

PUBLIC = Path(__file__).parents[3] / 'shared/data'


def record(path, messages, kind=POSITION_TYPES[0]):
    with BagWriter(path) as writer:
        writer.add_topic('/box', kind, reliable=True, latched=False, depth=1)
        for index, data in enumerate(messages):
            writer.write('/box', index, data)
    return path


@pytest.mark.parametrize(
    ('kind', 'doubles'), list(zip(POSITION_TYPES, (3, 7, 43, 85), strict=True))
)
def test_each_message_type_gives_its_header_stamp_and_position(tmp_path, kind, doubles):
    header = struct.pack('<iII4s', 7, 250_000_000, 4, b'map')
    child_frame = struct.pack('<I4s', 4, b'box') if 'Odometry' in kind else b''
    data = b'\0\1\0\0' + header + child_frame + np.arange(1.0, doubles + 1).tobytes()
    seen = read_positions(record(tmp_path / 'bag', [data], kind), frame='map')
    assert (seen.stamps.tolist(), seen.points.tolist(), seen.warnings) == ([7.25], [[1, 2]], ())


def test_a_table_has_no_topic_or_frame_to_check(tmp_path):
    (tmp_path / 'seen.txt').write_text('x y\n1 2\n')
    assert read_positions(tmp_path / 'seen.txt', 'box', 'map').points.tolist() == [[1, 2]]


def test_of_several_position_topics_one_must_be_named(make_bag):
    path = make_bag(topics=('/obstacles/box', '/obstacles/cart'))
    assert len(read_positions(path, 'cart').points) == 20
    with pytest.raises(InputError, match=r'/obstacles/box .* /obstacles/cart'):
        read_positions(path)


@pytest.mark.parametrize('frame', ['map', ''])
def test_another_frame_is_refused_with_both_named(tmp_path, point, frame):
    path = record(tmp_path / 'bag', [point(0, '/map'), point(1, 'odom')])
    with pytest.raises(InputError, match="frame 'odom', not 'map'"):
        read_positions(path, frame=frame)


def test_an_unset_header_gives_a_warning_and_no_stamp(tmp_path, point):
    seen = read_positions(record(tmp_path / 'bag', [point(-1, '')]), frame='map')
    assert np.isnan(seen.stamps).all()
    assert 'name no frame' in seen.warnings[0]


def test_a_topic_without_messages_is_refused(tmp_path):
    with pytest.raises(InputError, match='/box has no messages'):
        read_positions(record(tmp_path / 'bag', []))


def test_the_warnings_of_a_cut_bag_are_passed_on(make_bag):
    file = make_bag(indices=range(100)) / 'bag.mcap'
    file.write_bytes(file.read_bytes()[:4000])
    seen = read_positions(file.parent)
    assert f'{len(seen.points)} of the 100 messages' in seen.warnings[-1]


@pytest.mark.skipif(not PUBLIC.is_dir(), reason='the public recordings are not here')
def test_public_recordings_give_all_their_positions():
    for table in (PUBLIC / 'positions').glob('*.csv'):
        expected = np.loadtxt(table, delimiter=',', skiprows=1)
        np.testing.assert_array_equal(read_positions(table).points, expected[:, 1:])
    counts = {'gmapping_pose_mcap_v7': 2079, 'neato_teleop_v5': 215, 'odom_jazzy_mcap_v9': 68}
    for name, count in counts.items():
        assert len(read_positions(PUBLIC / 'bags' / name).points) == count
    with pytest.raises(InputError, match=r'no topic of type PointStamped.*/rosout'):
        read_positions(PUBLIC / 'bags/talker_mcap')
