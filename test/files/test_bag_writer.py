import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from rosbags.highlevel import AnyReader

from drmpc_nav.errors import InputError
from drmpc_nav.files.bags import Bag
from drmpc_nav.files.bags.writer import BagWriter

POINT = 'geometry_msgs/msg/PointStamped'
MARKERS = 'visualization_msgs/msg/MarkerArray'
VOLATILE = {'reliable': False, 'latched': False, 'depth': 5}
FILL_THE_DISK = f"""
import resource, sys
from drmpc_nav.errors import DrmpcError
from drmpc_nav.files.bags.writer import BagWriter
try:
    with BagWriter(sys.argv[1]) as writer:
        writer.add_topic('/box', '{POINT}', **{VOLATILE})
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))
        for index in range(3000):
            writer.write('/box', index, bytes(1000))
except DrmpcError as error:
    print(error)
"""


def test_a_bag_describes_its_own_types_and_reads_back_in_time_order(tmp_path, point):
    with BagWriter(tmp_path / 'runs/first') as writer:
        writer.add_topic('/box', POINT, **VOLATILE)
        for index in (1, 0, 3):
            writer.write('/box', index, point(index))
        writer.add_topic('/markers', MARKERS, reliable=True, latched=True, depth=1)
        writer.write('/markers', 2, b'\0\1\0\0\0\0\0\0')
    with AnyReader([tmp_path / 'runs/first']) as reader:
        read = [reader.deserialize(data, each.msgtype) for each, _, data in reader.messages()]
        assert 'visualization_msgs/msg/Marker' in reader.typestore.types
    assert [read[index].point.x for index in (0, 1, 3)] == [0, 1, 3]
    assert read[2].markers == []


def test_qos_is_stored_with_the_numbers_of_rmw(tmp_path):
    with BagWriter(tmp_path / 'bag') as writer:
        writer.add_topic('/box', POINT, **VOLATILE)
        writer.add_topic('/markers', MARKERS, reliable=True, latched=True, depth=1)
    document = yaml.safe_load((tmp_path / 'bag/metadata.yaml').read_text())
    topics = document['rosbag2_bagfile_information']['topics_with_message_count']
    offers = [yaml.safe_load(each['topic_metadata']['offered_qos_profiles'])[0] for each in topics]
    keys = ('history', 'depth', 'reliability', 'durability')
    assert [[offer[key] for key in keys] for offer in offers] == [[1, 5, 2, 2], [1, 1, 1, 1]]
    with Bag(tmp_path / 'bag') as bag:
        assert (bag.topics, bag.warnings) == ({'/box': POINT, '/markers': MARKERS}, [])


def test_an_interrupted_recording_is_still_completed(tmp_path, point):
    with pytest.raises(KeyboardInterrupt), BagWriter(tmp_path / 'bag') as writer:
        writer.add_topic('/box', POINT, **VOLATILE)
        writer.write('/box', 0, point(0))
        raise KeyboardInterrupt
    with Bag(tmp_path / 'bag') as bag:
        assert (list(bag.raw()), bag.warnings) == ([('/box', 0, point(0))], [])


def test_an_existing_path_and_an_unknown_type_are_refused(tmp_path):
    with pytest.raises(InputError, match='exists already'):
        BagWriter(tmp_path)
    with BagWriter(tmp_path / 'bag') as writer, pytest.raises(InputError, match='own/msg/Thing'):
        writer.add_topic('/thing', 'own/msg/Thing', **VOLATILE)


def test_a_full_disk_is_named_and_leaves_the_first_messages(tmp_path):
    command = [sys.executable, '-B', '-c', FILL_THE_DISK, tmp_path / 'bag']
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert 'the bag is cut short (File too large)' in done.stdout, done.stderr
    with Bag(tmp_path / 'bag') as bag:
        assert len(list(bag.raw())) > 90
