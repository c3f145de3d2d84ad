"""From observed positions to a convex keep-out."""

from drmpc_nav.risk.assessment import Assessment, assess
from drmpc_nav.risk.evidence import Evidence
from drmpc_nav.risk.history import History
from drmpc_nav.risk.keep_out import KeepOut
from drmpc_nav.risk.realised import held_out_risk, realised_risk
from drmpc_nav.risk.shapes import footprint

__all__ = [
    'Assessment',
    'Evidence',
    'History',
    'KeepOut',
    'assess',
    'footprint',
    'held_out_risk',
    'realised_risk',
]
