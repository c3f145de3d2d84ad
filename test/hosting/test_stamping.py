"""The choice of transform and the wait for it, with no ROS."""

from types import SimpleNamespace

import numpy as np
import pytest

from drmpc_nav.geometry import rotation
from drmpc_nav.hosting.messages import TransformPendingError
from drmpc_nav.hosting.stamping import WAIT, Rewinds, Waiting, drifts, transform_at

SECOND = 10**9
AHEAD = SimpleNamespace(x=2.0, y=0.0, z=0.0)


def known(**answers):
    """A look-up with a fixed list of answers: a yaw, a shift in x, and the stamp."""

    def find(target, source, stamp):
        if (answer := answers.get(f'{target}_{source}_{"at" if stamp else "newest"}')) is None:
            return None
        matrix = np.eye(4)
        matrix[:2, :2], matrix[0, 3] = rotation(answer[0]), answer[1]
        return matrix, round(answer[2] * SECOND)

    return find


def place(find, source):
    return transform_at(find, 'map', source, 10 * SECOND, ['odom', 'map'])(AHEAD)


def test_the_stamps_own_transform_is_preferred():
    find = known(map_laser_at=(np.pi / 2, 1, 10), map_laser_newest=(0, 0, 11))
    assert place(find, 'laser') == pytest.approx([1, 2])


def test_the_newest_pose_of_a_moving_frame_never_stands_in():
    late = (0, 0, 9.96)
    find = known(map_laser_newest=late, odom_laser_newest=late, map_odom_newest=(0, 0, 11))
    with pytest.raises(TransformPendingError, match='out of date'):
        place(find, 'laser')


@pytest.mark.parametrize('stamp', [9.6, 11.0], ids=['by the last scan', 'post-dated'])
def test_a_localisers_newest_correction_holds(stamp):
    find = known(map_odom_newest=(np.pi, 5, stamp), odom_laser_at=(np.pi / 2, 1, 10))
    assert place(find, 'odom') == pytest.approx([3, 0])
    assert place(find, 'laser') == pytest.approx([4, -2])


@pytest.mark.parametrize(
    ('answers', 'words'),
    [
        ({}, 'knows no transform'),
        ({'map_odom_newest': (0, 0, 7.9)}, 'out of date'),
        ({'map_odom_newest': (0, 0, 30)}, 'older than any'),
    ],
)
def test_a_refusal_names_its_cause(answers, words):
    with pytest.raises(TransformPendingError, match=words):
        place(known(**answers), 'odom')


@pytest.mark.parametrize(
    ('stamps', 'voided'),
    [
        ([50, 50.1, 3, 50.2, 50.3], []),
        ([50, 3, 50.1, 3.2, 50.2, 3.4, 50.3, 3.6], []),
        ([50, 3, 3, 3, 3, 50.1], []),
        ([50, 3, 3.1, 3.2, 3.3, 3.4, 3.5], [3.3]),
        ([50, 9000, 50.2, 50.4, 50.6, 50.8], [50.6]),
    ],
    ids=['stale', 'a stale publisher', 'repeated', 'a looped bag', 'one from the future'],
)
def test_only_time_that_goes_on_from_earlier_voids_the_transforms(stamps, voided):
    rewinds = Rewinds()
    assert [each for each in stamps if rewinds.seen('base', round(each * SECOND))] == voided


class Queue:
    def __init__(self):
        self.now, self.missing, self.handled = 0.0, set(), []
        self.waiting = Waiting(lambda message: message.name in self.missing, lambda: self.now)

    def put(self, topic, name, frame='laser'):
        message = SimpleNamespace(name=name, header=SimpleNamespace(frame_id=frame))
        self.waiting.put(topic, lambda message: self.handled.append(message.name), message)


def test_messages_wait_in_order_and_hold_up_no_other_topic():
    queue = Queue()
    queue.missing = {'a', 'b'}
    queue.put('cart', 'a'), queue.put('cart', 'b'), queue.put('cart', 'c', 'map')
    queue.put('odom', 'x')
    assert queue.handled == ['x']
    queue.missing = {'b'}
    queue.waiting.release()
    assert queue.handled == ['x', 'a']
    queue.now = WAIT
    queue.waiting.release()
    assert queue.handled == ['x', 'a', 'b', 'c']


def test_a_stale_message_does_not_delay_a_good_one():
    queue = Queue()
    queue.missing = {'stale'}
    queue.put('odom', 'stale'), queue.put('odom', 'good')
    assert queue.handled == ['stale', 'good']


def test_frames_that_drift_are_known_by_name():
    assert all(map(drifts, ['odom', '/odom', 'robot1/odom', 'tb3_odom', 'odom_combined']))
    assert not any(map(drifts, ['map', 'world', 'odom_robot/map', 'velodome']))
