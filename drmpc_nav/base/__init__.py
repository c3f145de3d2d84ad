"""From a path to commands, with one class for each kind of base."""

from drmpc_nav.base.ackermann import Ackermann
from drmpc_nav.base.base import Base
from drmpc_nav.base.diff_drive import DiffDrive
from drmpc_nav.base.double_integrator import DoubleIntegrator
from drmpc_nav.base.exact import Exact
from drmpc_nav.base.omni import Omni
from drmpc_nav.base.tracking import Tracker
from drmpc_nav.scenario import Scenario
from drmpc_nav.space.model import Model
from drmpc_nav.world.senses import Senses

_KINDS: dict[str, type[Tracker]] = {
    'double_integrator': DoubleIntegrator,
    'omni': Omni,
    'diff_drive': DiffDrive,
    'ackermann': Ackermann,
}


def base_of(scenario: Scenario, model: Model, senses: Senses, real_time: bool) -> Base:
    """Return the base that `robot.base` names, or the paper's exact robot."""
    if model.exact:
        return Exact(scenario, model, senses, real_time)
    kind = _KINDS[scenario.robot.base]
    kind = DiffDrive if kind is Omni and scenario.robot.faces_its_way else kind
    return kind(scenario, model, senses, real_time)
