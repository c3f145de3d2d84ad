"""The Planner, its state machine and its mission."""

from drmpc_nav.planning.planner import Planner
from drmpc_nav.planning.values import Command, Ending, Errand, Level, State, Status, Stoppage
from drmpc_nav.route.lap_log import LapResult
from drmpc_nav.world.depth.readings import Cloud, Range
from drmpc_nav.world.odometry import Odometry
from drmpc_nav.world.scan import Scan
from drmpc_nav.world.tracks import Tracks

__all__ = [
    'Cloud',
    'Command',
    'Ending',
    'Errand',
    'LapResult',
    'Level',
    'Odometry',
    'Planner',
    'Range',
    'Scan',
    'State',
    'Status',
    'Stoppage',
    'Tracks',
]
