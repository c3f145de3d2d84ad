"""The robot's body and its frame, from Nav2's two costmaps."""

import math

import numpy as np
from scipy.spatial import ConvexHull

from drmpc_nav.geometry import Array, lengths, signed_distance, unit
from drmpc_nav.scenario import values as kind
from drmpc_nav.scenario.nav2_file import DEFAULT, GLOBAL, LOCAL, NAVIGATOR, Found, Nav2File

PADDING = 0.01  # m, Nav2's default
DISC_CORNERS = 16  # of the polygon round a disc, which is then 2% wider at its corners
TOUCHING = 1e-9  # m by which a body may stick out of one that holds it, for rounding


def body_of(file: Nav2File) -> dict[str, Found]:
    """Return the padded footprint or radius; where the costmaps differ, one that holds both."""
    outlines, discs = list[Found](), list[Found]()
    for node in (LOCAL, GLOBAL):
        padding = file.get(node, 'footprint_padding', kind.number(-1.0), PADDING)
        padded = f', padded by {padding:g}'
        outline = file.find(node, 'footprint', lambda value: kind.footprint(value or []))
        if outline and outline.value:
            corners = np.reshape(outline.value + padding * np.sign(outline.value), (-1, 2))
            outlines.append(Found(corners.round(9), outline.source + padded))
        elif stated := file.find(node, 'robot_radius', kind.number(strict=True)):
            discs.append(Found(round(stated.value + padding, 9), stated.source + padded))
    disc = max(discs, key=lambda each: each.value, default=None)
    if disc and all(lengths(each.value).max() <= disc.value for each in outlines):
        return {'robot.radius': disc}
    if not outlines:
        return {}
    if disc and signed_distance(np.zeros(2), outlines[0].value) > TOUCHING - disc.value:
        outlines.append(Found(_round(disc.value), disc.source))
    corners = np.vstack([each.value for each in outlines])
    for each in outlines:
        if signed_distance(corners, each.value).max() <= TOUCHING:
            return {'robot.footprint': Found(each.value.ravel().tolist(), each.source)}
    hull = corners[ConvexHull(corners).vertices].ravel().tolist()
    return {'robot.footprint': Found(hull, ' and '.join(each.source for each in outlines))}


def base_frame_of(file: Nav2File) -> Found:
    """Return the frame that the body is given in. Nav2's controller drives the local costmap's."""
    stated = (file.find(node, 'robot_base_frame', kind.text) for node in (LOCAL, GLOBAL, NAVIGATOR))
    first, *others = [*filter(None, stated)] or [Found('base_link', DEFAULT)]
    for other in others:
        if other.value != first.value:
            file.warn(f"{other.source} is '{other.value}', but '{first.value}' is the body")
    return first


def _round(radius: float) -> Array:
    """Return a polygon whose edges touch a disc, one of them straight ahead."""
    half = math.pi / DISC_CORNERS
    return (radius / math.cos(half) * unit(half * (2 * np.arange(DISC_CORNERS) + 1))).round(9)
