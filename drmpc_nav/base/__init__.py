"""One model for each kind of base: its state, its limits, its `step` and its commands."""

import importlib

from drmpc_nav.base.base import Base
from drmpc_nav.scenario import Scenario
from drmpc_nav.space.model import Model
from drmpc_nav.world.pose.odometry_monitor import OdometryMonitor


def base_of(scenario: Scenario, model: Model, senses: OdometryMonitor) -> Base:
    """Return the model that `robot.base` names. That of `diff_drive` is `diff_drive.DiffDrive`."""
    name = scenario.robot.base
    module = importlib.import_module(f'{__name__}.{name}')
    return getattr(module, name.title().replace('_', ''))(scenario, model, senses)
