import shutil
import sqlite3
import struct
from pathlib import Path

import pytest
import yaml
from rosbags.rosbag2 import StoragePlugin, Writer

from drmpc_nav.errors import InputError
from drmpc_nav.files.bags import Bag

PUBLIC_BAGS = Path(__file__).parents[3] / 'shared/data/bags'
KINDS = [(s, c) for s in ('MCAP', 'SQLITE3') for c in ('NONE', 'FILE', 'MESSAGE')]
KINDS.append(('MCAP', 'STORAGE'))


def storage_file(folder):
    return next(file for file in folder.iterdir() if file.name != 'metadata.yaml')


def read(path):
    with Bag(path) as bag:
        return [each.message.point.x for each in bag.messages()], ' '.join(bag.warnings)


def record(kind, *parts):
    return struct.pack('<BQ', kind, sum(map(len, parts))) + b''.join(parts)


def text(value):
    return struct.pack('<I', len(value)) + value


def unindexed_mcap(path, *records):
    magic = b'\x89MCAP0\r\n'
    schema = record(3, b'\1\0', text(b'geometry_msgs/msg/PointStamped'), text(b''), text(b''))
    channel = record(4, b'\1\0\1\0', text(b'/box'), text(b'cdr'), text(b''))
    head = magic + record(1, text(b'ros2'), text(b'')) + schema + channel
    path.write_bytes(head + b''.join(records) + record(15, bytes(4)) + record(2, bytes(20)) + magic)
    return path


@pytest.mark.parametrize(('storage', 'compression'), KINDS)
def test_a_folder_a_bare_file_and_a_folder_without_metadata_agree(make_bag, storage, compression):
    folder = make_bag(storage, compression, indices=[1, 0, 3, 2])
    for path in (folder, folder / 'metadata.yaml', storage_file(folder)):
        assert read(path) == ([0, 1, 2, 3], '')
    (folder / 'metadata.yaml').unlink()
    values, warnings = read(folder)
    assert values == [0, 1, 2, 3]
    assert 'metadata.yaml: No such file' in warnings
    assert len(list(folder.iterdir())) == 1


@pytest.mark.parametrize('content', ['', 'rosbag2_bagfile_information: {version: 5}', 'a: ['])
def test_faulty_metadata_costs_only_a_warning(make_bag, content):
    folder = make_bag()
    (folder / 'metadata.yaml').write_text(content)
    values, warnings = read(folder)
    assert len(values) == 20
    assert 'metadata.yaml' in warnings


@pytest.mark.parametrize('storage', ['MCAP', 'SQLITE3'])
def test_split_files_merge_by_time_and_a_lost_one_is_reported(make_bag, storage):
    folder = make_bag(storage, indices=[0, 1, 3])
    second = Path(shutil.move(storage_file(make_bag(storage, indices=[2, 4], name='b')), folder))
    assert 'is not listed' in read(folder)[1]
    document = yaml.safe_load((folder / 'metadata.yaml').read_text())
    information = document['rosbag2_bagfile_information']
    information['relative_file_paths'].append(f'bag/{second.name}')
    information['topics_with_message_count'][0]['message_count'] = 5
    (folder / 'metadata.yaml').write_text(yaml.safe_dump(document))
    assert read(folder) == ([0, 1, 2, 3, 4], '')
    for lose, cause in ((lambda: second.write_bytes(b''), 'no data'), (second.unlink, 'missing')):
        lose()
        values, warnings = read(folder)
        assert values == [0, 1, 3]
        assert cause in warnings
        assert '3 of the 5 messages' in warnings


def test_metadata_that_disagrees_on_qos_hides_no_message(make_bag):
    metadata = make_bag() / 'metadata.yaml'
    metadata.write_text(metadata.read_text().replace('profiles: []', 'profiles: "- depth: 3"'))
    assert read(metadata.parent) == (list(range(20)), '')


@pytest.mark.parametrize(('storage', 'compression'), KINDS)
def test_a_cut_file_gives_its_first_messages_and_a_warning(make_bag, storage, compression):
    file = storage_file(make_bag(storage, compression, indices=range(4000)))
    whole = file.read_bytes()
    counts = []
    for size in (0, 5, 50, len(whole) // 3, len(whole) * 3 // 4 // 4096 * 4096, len(whole) - 9000):
        file.write_bytes(whole[:size])
        try:
            values, warnings = read(file)
        except InputError:
            continue
        assert values == list(range(len(values)))
        assert warnings
        counts.append(len(values))
    assert max(counts) > 1000


def test_the_log_of_a_killed_sqlite_recorder_is_read(make_bag, point, tmp_path):
    file = storage_file(make_bag('SQLITE3'))
    recorder = sqlite3.connect(file, isolation_level=None)
    recorder.execute('PRAGMA journal_mode = WAL')
    recorder.execute('INSERT INTO messages VALUES (21, 1, 20, ?)', (point(20),))
    left = shutil.copytree(file.parent, tmp_path / 'left')
    recorder.close()
    before = {each: each.read_bytes() for each in left.iterdir()}
    assert read(left)[0] == list(range(21))
    assert before == {each: each.read_bytes() for each in left.iterdir()}


def test_unindexed_messages_are_sorted_whether_in_chunks_or_not(tmp_path, point):
    import lz4.frame

    each = [record(5, struct.pack('<HIQQ', 1, 0, i, i), point(i)) for i in range(3)]
    packed = lz4.frame.compress(each[1])
    head = struct.pack('<QQQI', 1, 1, len(each[1]), 0) + text(b'lz4')
    chunk = record(6, head, struct.pack('<Q', len(packed)), packed)
    assert read(unindexed_mcap(tmp_path / 'a.mcap', each[2], chunk, each[0])) == ([0, 1, 2], '')


def test_a_damaged_chunk_is_stepped_over(make_bag):
    file = storage_file(make_bag('MCAP', 'STORAGE', indices=range(30_000)))
    data = bytearray(file.read_bytes())
    magic = b'\x28\xb5\x2f\xfd'
    data[data.index(magic, data.index(magic) + 1)] = 0
    file.write_bytes(data)
    with Bag(file) as bag:
        times = [each.log_time_ns for each in bag.raw()]
    assert times == sorted(set(times))
    assert (times[0], times[-1]) == (0, 29_999)
    assert 'is damaged' in bag.warnings[0]
    assert f'only {len(times)} of the 30000' in bag.warnings[1]


def test_an_undecodable_message_is_counted(tmp_path, point):
    head = struct.pack('<HIQQ', 1, 0, 0, 0)
    path = unindexed_mcap(tmp_path / 'a.mcap', record(5, head, b'junk'), record(5, head, point(1)))
    values, warnings = read(path)
    assert values == [1]
    assert '1 messages on /box are no valid' in warnings


@pytest.mark.parametrize('storage', ['MCAP', 'SQLITE3'])
def test_an_unknown_type_needs_a_definition_only_to_be_decoded(tmp_path, storage):
    with Writer(tmp_path / 'bag', version=9, storage_plugin=StoragePlugin[storage]) as writer:
        for name, definition in (('Told', 'uint8 level'), ('Untold', '')):
            topic = writer.add_connection(name, f'own/msg/{name}', msgdef=definition, rihs01='R')
            writer.write(topic, 0, b'\0\1\0\0\7')
    with Bag(tmp_path / 'bag') as bag:
        assert [each.message.level for each in bag.messages(['Told'])] == [7]
        assert list(bag.raw(['Untold'])) == [('Untold', 0, b'\0\1\0\0\7')]
        with pytest.raises(InputError, match=r'own/msg/Untold.* no \.msg definition'):
            bag.messages(['Untold'])


def test_names_are_found_by_their_ending_and_type(make_bag):
    topics = ('/a/obstacles/box', '/a/cart', '/b/cart', '/odom', '/a/odom', '/sandbox')
    with Bag(make_bag(topics=topics)) as bag:
        assert bag.find('box', ['PointStamped']) == '/a/obstacles/box'
        assert bag.find('odom', 'geometry_msgs/msg/PointStamped') == '/odom'
        with pytest.raises(InputError, match=r'several .* /a/cart .* /b/cart'):
            bag.find('cart', ['PointStamped'])
        listing = r'/odom \(geometry_msgs/msg/PointStamped, 20\)'
        for wanted, kind in (('/cart', 'PointStamped'), ('odom', 'Odometry')):
            with pytest.raises(InputError, match=f"no topic '{wanted}' of type {kind}.*{listing}"):
                bag.find(wanted, [kind])
        with pytest.raises(InputError, match=listing):
            bag.raw(['/scan'])
        assert list(bag.raw([])) == []


@pytest.mark.parametrize(
    ('name', 'content', 'message'),
    [
        ('a.bag', b'#ROSBAG V2.0\n', 'ROS 1 bag'),
        ('a.mcap', b'hello', 'neither an MCAP nor'),
        ('a.db3', None, 'No such file'),
        ('', None, 'not a bag'),
    ],
)
def test_what_is_no_bag_is_refused_with_the_cause(tmp_path, name, content, message):
    if content:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        Bag(tmp_path / name)


@pytest.mark.skipif(not PUBLIC_BAGS.is_dir(), reason='the public bags are not here')
@pytest.mark.parametrize(
    ('name', 'count'),
    [
        ('empty_bag', 0),
        ('gmapping_pose_mcap_v7', 2079),
        ('kilted_mcap_zstd_v9', 6),
        ('neato_teleop_v5', 3343),
        ('odom_jazzy_mcap_v9', 68),
        ('talker_mcap', 20),
        ('wbag_mcap', 6074),
    ],
)
def test_public_bags_are_read_in_full(name, count):
    with Bag(PUBLIC_BAGS / name) as bag:
        times = [each.log_time_ns for each in bag.raw()]
        standard = [topic for topic, kind in bag.topics.items() if 'neato' not in kind]
        assert len(list(bag.messages(standard))) == sum(bag.counts[topic] for topic in standard)
    assert len(times) == count
    assert times == sorted(times)
    assert bag.warnings == []


@pytest.mark.parametrize('store', ['ROS2_HUMBLE', 'ROS2_JAZZY'])
def test_a_range_is_read_with_or_without_its_variance(tmp_path, store):
    from bag_messages import sonar
    from rosbags.typesys import Stores, get_typestore

    from drmpc_nav.files.bags.writer import BagWriter

    kind = 'sensor_msgs/msg/Range'
    with BagWriter(tmp_path / 'bag') as writer:
        writer.add_topic('/sonar', kind, reliable=True, latched=False, depth=1)
        writer.write('/sonar', 1, get_typestore(Stores[store]).serialize_cdr(sonar(1, 0.75), kind))
    with Bag(tmp_path / 'bag') as bag:
        assert [each.message.range for each in bag.messages()] == [0.75]
