"""The `sim.*` keys that `sim.lidar` stands for.

The makes are the TurtleBot 3's LDS-01, the TurtleBot 4's RPLIDAR A1, Neato's XV-11, LDRobot's LD06,
Hokuyo's UHG-08LX and SICK's TiM571. These values are a model's estimates, and were not measured:
all noises and shares of faulty beams, every make's stamps, the LDS-01's rate and sweep, the reach
of the last three, and the SICK's order of beams, range and value for no echo.
"""

import math
from typing import Any

_THREE_QUARTERS = math.radians(270)
# Hobby lidars lose more beams than industrial ones, whose long pulses mix more edges.
_HOBBY = {
    **{'scan_noise': 0.01, 'scan_dropout': 0.02, 'scan_grazing': 0.2},
    **{'scan_specks': 0.0005, 'scan_mixed': 0.1},
}
_INDUSTRIAL = {
    **{'scan_noise': 0.01, 'scan_dropout': 0.002, 'scan_grazing': 0.1},
    **{'scan_specks': 0.0001, 'scan_mixed': 0.4, 'scan_fov': _THREE_QUARTERS},
    **{'scan_rate': 15.0, 'scan_sweep': 0.05},
}

PRESETS: dict[str, dict[str, Any]] = {
    'perfect': {},
    'lds01': {
        **_HOBBY,
        **{'scan_beams': 360, 'scan_min_range': 0.12, 'scan_range': 3.5},
        **{'scan_rate': 5.0, 'scan_sweep': 0.2, 'scan_late': 0.2, 'scan_reversed': True},
        'scan_no_echo': 'all_zero',
    },
    'rplidar_a1': {
        **_HOBBY,
        **{'scan_beams': 720, 'scan_min_range': 0.15, 'scan_range': 12.0},
        **{'scan_rate': 7.5, 'scan_sweep': 0.133, 'scan_reversed': True},
        'scan_no_echo': 'all_inf',
    },
    'neato_xv11': {
        **_HOBBY,
        **{'scan_beams': 360, 'scan_min_range': 0.02, 'scan_range': 5.0, 'scan_reach': 3.4},
        **{'scan_rate': 5.0, 'scan_sweep': 0.2, 'scan_late': 0.2},
        'scan_no_echo': 'all_zero',
    },
    'ld06': {
        **_HOBBY,
        **{'scan_beams': 450, 'scan_min_range': 0.02, 'scan_range': 12.0, 'scan_reach': 8.0},
        **{'scan_rate': 10.0, 'scan_sweep': 0.1, 'scan_late': 0.1, 'scan_reversed': True},
        'scan_no_echo': 'all_nan',
    },
    'hokuyo': {
        **_INDUSTRIAL,
        **{'scan_beams': 768, 'scan_min_range': 0.03, 'scan_range': 11.0, 'scan_reach': 8.0},
    },
    'sick': {
        **_INDUSTRIAL,
        **{'scan_beams': 811, 'scan_min_range': 0.05, 'scan_range': 25.0, 'scan_reach': 10.0},
        'scan_no_echo': 'all_inf',
    },
}


def preset_keys(name: Any) -> dict[str, Any]:
    """Return a preset's dotted keys, or none if there is no such preset."""
    return {f'sim.{key}': value for key, value in PRESETS.get(str(name), {}).items()}
