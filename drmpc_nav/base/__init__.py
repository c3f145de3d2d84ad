"""One model for each kind of base: its state, its limits, its `step` and its commands."""

import importlib.util

from drmpc_nav.base.base import Base
from drmpc_nav.errors import InputError
from drmpc_nav.scenario import Scenario
from drmpc_nav.space.model import Model
from drmpc_nav.world.pose.odometry_monitor import OdometryMonitor


def base_of(scenario: Scenario, model: Model, senses: OdometryMonitor) -> Base:
    """Return the model that `robot.base` names. That of `diff_drive` is `diff_drive.DiffDrive`."""
    name = scenario.robot.base
    module, kind = f'{__name__}.{name}', name.title().replace('_', '')
    found = importlib.util.find_spec(module) and getattr(
        importlib.import_module(module), kind, None
    )
    if not found:
        raise InputError(f"robot.base: '{name}' needs the class {kind} in drmpc_nav/base/{name}.py")
    return found(scenario, model, senses)
