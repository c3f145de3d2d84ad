import struct

import pytest


def point_bytes(index, frame='map'):
    """A PointStamped in CDR, stamped index + 1 seconds, at (index, -index)."""
    head = struct.pack('<iII', index + 1, 0, len(frame) + 1) + frame.encode() + b'\0'
    return b'\0\1\0\0' + head + bytes(-len(head) % 8) + struct.pack('<3d', index, -index, 0)


@pytest.fixture
def point():
    return point_bytes


@pytest.fixture
def make_bag(tmp_path):
    """Return a function that records numbered points with rosbags' own writer."""
    from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

    from drmpc_nav.files.bags import standard_types

    def make(storage='MCAP', compression='NONE', indices=range(20), topics=('/box',), name='bag'):
        writer = Writer(tmp_path / name, version=9, storage_plugin=StoragePlugin[storage])
        writer.set_compression(CompressionMode[compression], CompressionFormat.ZSTD)
        with writer:
            kind = 'geometry_msgs/msg/PointStamped'
            connections = [
                writer.add_connection(topic, kind, typestore=standard_types()) for topic in topics
            ]
            for index in indices:
                for connection in connections:
                    writer.write(connection, index, point_bytes(index))
        return tmp_path / name

    return make
