"""The nodes. No other part of the package imports ROS."""

import importlib.util

from drmpc_nav.errors import DrmpcError


def require_ros() -> None:
    """Raise DrmpcError, with the remedy, where rclpy is missing."""
    if importlib.util.find_spec('rclpy') is None:
        raise DrmpcError(
            "rclpy was not found: source a ROS 2 installation, or run pip install '.[ros]' in "
            "drmpc_nav's folder; the run command needs no ROS"
        )
