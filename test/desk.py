"""A rig that takes Nav2's orders, with no ROS."""

import math

import numpy as np
from rig import OPEN, Rig, scenario_of

from drmpc_nav.hosting.dispatcher import Dispatcher
from drmpc_nav.hosting.orders import Manners, Order

QUICK = {**OPEN, 'cost.objective': 'time', 'robot.max_speed': 1.0, 'robot.max_accel': 1.5}
QUICK.update({'mpc.horizon': 10, 'mpc.explore': False})
WALLED = (5.5, 0, 5.6, 1.5), (5.5, 1.4, 7, 1.5)
IN_A_WALL, SHUT_IN = (4.55, 0.0, 0.0), (5.3, -0.4, 0.0)


class Desk(Rig):
    """A rig that takes orders, whose poses are x, y and yaw."""

    def __init__(self, *settings, grid=None, **manners):
        scenario = scenario_of(*(settings or [QUICK]))
        super().__init__(scenario, grid)
        self.locate = lambda pose: (np.array(pose[:2]), pose[2])
        self.dispatcher = Dispatcher(
            self.planner, scenario, lambda pose: self.locate(pose), Manners(**manners)
        )
        self.results, self.progress = [], []

    def step(self):
        super().step()
        self.dispatcher.update(self.world.period)

    def give(self, action, *poses, **more):
        order = Order(action, poses, self.results.append, self.progress.append, **more)
        self.dispatcher.give(order)
        return order

    def finish(self, within=30.0):
        count = len(self.results)
        self.until(lambda: len(self.results) > count, within)
        assert self.speed < 0.02 and not self.planner.commanding
        return self.results[-1]

    def stays(self):
        place, count = self.position, len(self.results)
        self.wait(1.5)
        return math.dist(place, self.position) < 0.01 and len(self.results) == count
