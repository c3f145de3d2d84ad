"""The keys that the simulator alone reads."""

import math
from dataclasses import dataclass
from typing import Any

from drmpc_nav.scenario import values as kind
from drmpc_nav.scenario.lidar_presets import PRESETS
from drmpc_nav.scenario.values import Numbers, Parser, choice, flag, integer, key, number

_SHARE = number(0.0, 1.0)


def _rows(names: str, positive: slice = slice(0)) -> Parser:
    """Accept a flat list, or a list of lists, with the numbers in `names` for each thing."""
    width = len(names.split(', '))

    def parse(value: Any) -> Numbers:
        nested = isinstance(value, list | tuple) and all(isinstance(a, list | tuple) for a in value)
        rows = [kind.numbers(row) for row in (value if nested else [value])]
        for row in rows:
            if len(row) % width or (nested and len(row) != width):
                raise ValueError(f'needs {names} for each, not {len(row)} numbers')
        flat = sum(rows, ())
        for row in (flat[at : at + width] for at in range(0, len(flat), width)):
            if min(row[positive], default=1.0) <= 0:
                raise ValueError(f'{list(row)} has a size that is not above 0; give {names}')
        return flat

    return parse


def _areas(value: Any) -> Numbers:
    flat = _rows('x min, y min, x max, y max')(value)
    return sum((kind.box(flat[at : at + 4]) for at in range(0, len(flat), 4)), ())


def _size(value: Any) -> Numbers:
    size = kind.numbers(value)
    if len(size) != 2 or min(size) <= 0:
        raise ValueError(f'{list(size)} is not a length and a width, both above 0')
    return size


def _blocks(value: Any) -> Numbers:
    flat = _rows('x, y, length, width, yaw, bottom, top', slice(2, 4))(value)
    for bottom, top in zip(flat[5::7], flat[6::7], strict=True):
        if not 0 <= bottom < top:
            raise ValueError(f'{bottom:g} and {top:g} are not a bottom, and a top above it')
    return flat


def _limits(value: Any) -> Numbers:
    limits = kind.numbers(value)
    if len(limits) != 2 or not 0 <= limits[0] < limits[1]:
        raise ValueError(f'{list(limits)} is not a least range, and a greater one')
    return limits


def _pixels(value: Any) -> Numbers:
    size = kind.numbers(value)
    if len(size) != 2 or not all(1 <= each <= 2048 and each == int(each) for each in size):
        raise ValueError(f'{list(size)} is not a number of columns and of rows, from 1 to 2048')
    return size


_DISCS = _rows('x, y, radius', slice(2, 3))
_BOXES = _rows('x, y, length, width, yaw', slice(2, 4))


@dataclass(frozen=True)
class Sim:
    """The `sim.*` keys. The planner reads none of them."""

    speed: float = key(0.0, number(), 'multiple of real time; 0: lock-step, as fast as possible')
    start: Numbers | None = key(None, kind.point, 'where the robot wakes up, if not at start, m')
    heading: float = key(0.0, number(-7.0, 7.0), "the robot's first heading, rad")
    position_noise: float = key(0.0, number(), 'standard deviation of measured position, m')
    velocity_noise: float = key(0.0, number(), 'standard deviation of measured velocity, m/s')
    accel_noise: float = key(0.0, number(), 'standard deviation of actuation, m/s²')
    delay: float = key(0.0, number(0.0, 5.0), 'command delay, s')
    lag: float = key(0.0, number(0.0, 5.0), 'actuator time constant, s')
    drop: float = key(0.0, number(0.0, 1.0), 'share of messages that are lost')
    command_timeout: float = key(
        0.5, number(strict=True), 'the base stops when a command is this late, s'
    )
    patience: int = key(20_000, integer(1, 10**9), 'give up after this many ticks with no lap')
    world: str = key('', kind.path, 'a Nav2 map.yaml of the true walls, if they are not as in map')
    discs: Numbers | None = key(None, _DISCS, 'x, y, radius of each unlisted disc, m')
    boxes: Numbers | None = key(
        None, _BOXES, 'x, y, length, width, yaw of each unlisted box, m and rad'
    )
    pallets: Numbers | None = key(
        None, _areas, 'x min, y min, x max, y max of the area of each unlisted pallet, m'
    )
    pallet_size: Numbers = key((1.2, 0.8), _size, "a pallet's size along x and y, m")
    pallet_turn: float = key(0.0, number(0.0, 3.2), 'most that a pallet is turned either way, rad')
    people: str = key('', kind.path, 'table of t, id, x, y to replay')
    people_start: float = key(0.0, number(), 'begin this long after its first row, s')
    walkers: int = key(0, integer(0, 1000), 'people who walk between random places')
    walker_area: Numbers | None = key(None, kind.box, 'x min, y min, x max, y max of those, m')
    walker_speed: float = key(1.1, number(0.0, 3.0, strict=True), 'their mean speed, m/s')
    walker_heed: float = key(0.3, _SHARE, 'share of their trips on which they give the robot room')
    person_radius: float = key(0.25, number(0.0, 10.0, strict=True), 'radius of a person, m')
    scan_beams: int = key(720, integer(2, 20_000), 'beams in a scan')
    scan_fov: float = key(2 * math.pi, number(0.01, 6.3), 'field of view, rad')
    scan_range: float = key(12.0, number(0.0, 1000.0, strict=True), 'longest range, m')
    scan_min_range: float = key(0.05, number(), 'shortest range, m')
    scan_rate: float = key(10.0, number(0.0, 1000.0, strict=True), 'scans a second')
    scan_noise: float = key(0.0, number(), 'standard deviation of a range, m')
    scan_dropout: float = key(0.0, _SHARE, 'share of beams that are lost')
    track_ids: bool = key(True, flag, 'tracks have ids and radii')
    track_rate: float = key(0.0, number(0.0, 1000.0), "tracks a second; 0: a table's rows, or 10")
    track_noise: float = key(0.0, number(), 'standard deviation of a tracked position, m')
    track_flicker: float = key(0.0, _SHARE, 'chance that a person is left out of a message')
    lidar: str = key('perfect', choice(*PRESETS), 'a make, which sets the scan keys not given')
    scan_sweep: float = key(0.0, number(0.0, 0.5), 'time that one sweep takes, s')
    scan_reversed: bool = key(False, flag, "the beams are taken from the array's end to its start")
    scan_timed: bool = key(True, flag, 'false: time_increment and scan_time are left 0')
    scan_late: float = key(
        0.0, number(-0.5, 0.5), 'time from the first beam taken to the stamp, s; negative: early'
    )
    scan_no_echo: str = key(
        'rep117',
        choice('rep117', 'all_inf', 'all_zero', 'all_nan'),
        'what a beam with no range reads: rep117, all_inf, all_zero or all_nan',
    )
    scan_reach: float = key(0.0, number(), 'nothing further echoes, m; 0: the longest range')
    scan_grazing: float = key(
        0.0, number(0.0, 1.5), 'beams that meet a surface at less than this may be lost, rad'
    )
    scan_specks: float = key(0.0, _SHARE, 'share of beams that give a false return')
    scan_mixed: float = key(0.0, _SHARE, 'chance of a point between an edge and what is behind it')
    scan_dead: Numbers | None = key(
        None, _rows('from, to'), 'two bearings from the nose for each sector that never echoes, rad'
    )
    scan_height: float = key(0.15, number(strict=True), "the lidars' height above the floor, m")
    rock: float = key(0.0, number(0.0, 0.5), 'most that the base pitches at full speed, rad')
    own_discs: Numbers | None = key(
        None, _DISCS, 'discs on the robot that its lidars see, in the body frame'
    )
    own_boxes: Numbers | None = key(
        None, _BOXES, 'boxes on the robot that its lidars see, in the body frame'
    )
    dark_discs: Numbers | None = key(None, _DISCS, 'unlisted discs that lose beams')
    dark_boxes: Numbers | None = key(None, _BOXES, 'unlisted boxes that lose beams')
    dark_loss: float = key(0.5, _SHARE, 'share of the beams on a dark thing that are lost')
    glass: Numbers | None = key(None, _BOXES, 'unlisted boxes of glass')
    glass_angle: float = key(
        0.09, number(0.0, 1.5), 'glass echoes within this angle of square on, rad'
    )
    slip: float = key(
        0.0, number(-1.0, 1.0), 'slide to the outside of a turn, unseen by the odometry, m per rad'
    )
    turn_gain: float = key(1.0, number(0.1, 3.0), "the true turn rate over the odometry's")
    pose_drift: float = key(0.0, number(-0.5, 0.5), 'share by which distances are reported long')
    yaw_drift: float = key(
        0.0, number(-1.0, 1.0), 'drift of the reported heading to the left, rad per m'
    )
    pose_wander: float = key(0.0, number(), 'most that the reported position wanders, m')
    yaw_wander: float = key(0.0, number(0.0, 3.2), 'most that the reported heading wanders, rad')
    jump_period: float = key(0.0, number(), "time between a localiser's corrections, s; 0: none")
    jump_error: float = key(0.0, number(), 'most that a corrected position is wrong by, m')
    jump_yaw_error: float = key(
        0.0, number(0.0, 3.2), 'most that a corrected heading is wrong by, rad'
    )
    steer_rate: float = key(0.0, number(), "how fast a car's steering turns, rad/s; 0: at once")
    pallet_height: float = key(0.0, number(), "a pallet's height, m; 0: as high as a wall")
    blocks: Numbers | None = key(
        None, _blocks, 'x, y, length, width, yaw, bottom, top of each unlisted block, m and rad'
    )
    depth_rate: float = key(
        10.0, number(0.0, 1000.0, strict=True), 'clouds, and readings of a range sensor, a second'
    )
    cloud_size: Numbers = key((128.0, 72.0), _pixels, "a cloud's columns and rows")
    cloud_fov: float = key(1.5, number(0.01, 3.0), "a camera's view from side to side, rad")
    cloud_range: Numbers = key((0.2, 5.0), _limits, 'its least and greatest depth, m')
    cloud_noise: float = key(
        0.0, number(), 'standard deviation of a depth of 1 m, m; it grows with the square'
    )
    range_fov: float = key(0.5, number(0.0, 3.0), "the width of a range sensor's cone, rad")
    range_limits: Numbers = key((0.02, 2.0), _limits, 'its least and greatest range, m')


@dataclass(frozen=True)
class ObstacleSim:
    """The `<obstacle>.sim.*` keys: how the simulator moves the obstacle."""

    distribution: str = key(
        'truncated_gaussian',
        choice('truncated_gaussian', 'uniform', 'mixture', 'replay'),
        'truncated_gaussian, uniform, mixture or replay',
    )
    sigma: float = key(0.1, number(), 'standard deviation per axis before truncation, m')
    modes: Numbers | None = key(None, kind.points, "x, y of each mixture mode's displacement, m")
    weights: Numbers | None = key(None, kind.numbers, 'weight of each mode; equal if left out')
    file: str = key('', kind.path, 'table or bag of positions to replay')
