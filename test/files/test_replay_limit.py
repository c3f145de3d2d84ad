import pytest
from rig import scenario_of

from drmpc_nav.errors import InputError
from drmpc_nav.files.bags import Bag
from drmpc_nav.scenario.schema import MAX_SAMPLES
from drmpc_nav.sim.replay import choose_topics


@pytest.mark.parametrize('topic', ['/odom', '/obstacles/box'])
def test_replay_refuses_a_topic_of_positions_just_past_the_limit(make_bag, topic):
    with Bag(make_bag(topics=('/odom', '/obstacles/box', '/unread'))) as bag:
        bag.topics['/odom'] = 'nav_msgs/msg/Odometry'
        bag.counts['/unread'], bag.counts[topic] = 2 * MAX_SAMPLES, MAX_SAMPLES
        assert topic in choose_topics(bag, scenario_of()).values()
        bag.counts[topic] += 1
        with pytest.raises(InputError, match=f'5,000,001 messages on {topic} are past the limit'):
            choose_topics(bag, scenario_of())
