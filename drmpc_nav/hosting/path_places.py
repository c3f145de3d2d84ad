"""A path that a client gives to be followed, as the few places to pass that hold its shape."""

import numpy as np

from drmpc_nav.geometry import Array, lengths, nearest_on_segments

STRAYING = 0.08  # m by which the straight lines between the places may miss the path
BEHIND = 0.3  # m: the robot joins the first part of the path that is within this of the nearest


def places_of(path: Array, position: Array) -> Array:
    """Return the rows of (n, 2) points to pass, from a position on. The last is the goal."""
    apart = lengths(path - position)
    first = int((apart <= apart.min() + BEHIND).argmax())
    kept, spans = {first, len(path) - 1}, [(first, len(path) - 1)]
    while spans:
        start, end = spans.pop()
        if len(own := path[start + 1 : end]):
            misses = lengths(own - nearest_on_segments(own, path[start], path[end]))
            if misses.max() > STRAYING:
                kept.add(worst := start + 1 + int(misses.argmax()))
                spans += [(start, worst), (worst, end)]
    # A robot that is on the path need not go back to where it joins it.
    joined = apart[first] <= 2 * BEHIND and len(kept) > 1
    return np.array(sorted(kept))[int(joined) :]
