"""The model, the sampled safe set, the tick, the route search and the Planner."""

from drmpc_nav.planning.planner import Planner
from drmpc_nav.planning.values import Command, LapResult, Odometry, State, Status

__all__ = ['Command', 'LapResult', 'Odometry', 'Planner', 'State', 'Status']
