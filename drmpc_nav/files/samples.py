"""An obstacle's earlier positions, from a table or from a topic of a bag."""

import math
from array import array
from pathlib import Path

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.files.bags import Bag, is_bag
from drmpc_nav.files.fields import point_of, stamp_of
from drmpc_nav.files.positions import Positions
from drmpc_nav.files.tables import read_table
from drmpc_nav.scenario.schema import MAX_SAMPLES

__all__ = ['POSITION_TYPES', 'Positions', 'check_count', 'read_positions']

POSITION_TYPES = (
    'geometry_msgs/msg/PointStamped',
    'geometry_msgs/msg/PoseStamped',
    'geometry_msgs/msg/PoseWithCovarianceStamped',
    'nav_msgs/msg/Odometry',
)


def read_positions(path: str | Path, topic: str = '', frame: str = '') -> Positions:
    """Return the positions in a table or a bag. Raises InputError.

    `topic` and `frame` concern bags alone. With no topic, the bag must have just one of positions.
    A message in a frame other than `frame` is refused; with no frame, all must share one.
    """
    file = Path(path).expanduser()
    if not is_bag(file):
        return read_table(file)
    with Bag(file) as bag:
        return _read_topic(bag, bag.find(topic, POSITION_TYPES), frame.lstrip('/'))


def check_count(bag: Bag, topic: str) -> None:
    """Raise InputError if a topic of positions is past the limit, before any of it is read."""
    if bag.counts[topic] > MAX_SAMPLES:
        raise InputError(
            f'{bag.path}: the {bag.counts[topic]:,} messages on {topic} are past the limit of '
            f'{MAX_SAMPLES:,}; use a shorter part of the recording'
        )


def _read_topic(bag: Bag, topic: str, frame: str) -> Positions:
    check_count(bag, topic)
    values = array('d')
    unframed = 0
    for _, _, message in bag.messages([topic]):
        header, point = message.header, point_of(message)
        seen = header.frame_id.lstrip('/')
        frame = frame or seen
        if seen and seen != frame:
            raise InputError(
                f"{bag.path}: {topic} has positions in the frame '{seen}', not '{frame}'; "
                'they are not transformed'
            )
        unframed += not seen
        stamp = stamp_of(header.stamp) / 1e9  # to the bit as a live feed's, so repeats are known
        values.extend((stamp or math.nan, point.x, point.y))  # zero: the publisher set no stamp
    warnings = list(bag.warnings)
    if not values:
        raise InputError('; '.join([f'{bag.path}: {topic} has no messages', *warnings]))
    if unframed and frame:
        warnings.append(
            f"{bag.path}: {unframed} messages on {topic} name no frame; '{frame}' was assumed"
        )
    table = np.frombuffer(values).reshape(-1, 3)
    return Positions(table[:, 0].copy(), table[:, 1:].copy(), tuple(warnings))
