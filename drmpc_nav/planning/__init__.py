"""The Planner, its state machine and its mission."""

from drmpc_nav.planning.planner import Planner
from drmpc_nav.planning.values import Command, LapResult, State, Status
from drmpc_nav.world.odometry import Odometry

__all__ = ['Command', 'LapResult', 'Odometry', 'Planner', 'State', 'Status']
