"""The package's exceptions. Each message names the cause and is fit to show to a user."""

import difflib
from collections.abc import Iterable


class DrmpcError(Exception):
    """A job that could not be done."""

    exit_status = 1


class InputError(DrmpcError):
    """A scenario, file or argument that cannot be used."""

    exit_status = 2


class OffMapError(InputError):
    """A place that lies beyond the map."""


class NoRouteError(DrmpcError):
    """No safe way leads to the goal."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return "; did you mean ...?" for the known name nearest to `name`, or nothing."""
    near = difflib.get_close_matches(name, list(known), n=1, cutoff=0.5)
    return f"; did you mean '{near[0]}'?" if near else ''
