"""Ways that are found while the robot moves, and take over from a state that lies just ahead."""

import math
from dataclasses import replace

from drmpc_nav.base import Base
from drmpc_nav.base.base import FULL_PACE
from drmpc_nav.causes import Cause, Kind, kind_of
from drmpc_nav.planning.mission import Mission
from drmpc_nav.planning.pilot import Pilot
from drmpc_nav.planning.progress import RETRY, STRIDE
from drmpc_nav.planning.scout import Scout
from drmpc_nav.planning.states import Braking, Driving, Moving, Need, Search
from drmpc_nav.route.task import Outcome
from drmpc_nav.space.model import Model

LEADS = {Need.WAY: 0.1, Need.BETTER: 0.5}  # s that a search is first given, on the wall clock
LONGEST_LEAD = 3.0  # s
LAST_SECONDS = 1.0  # of a path, which are not worth another search
STARTING = 1.0  # s of a path in which a better one waits for full pace, so that the lap stays whole
WORSE = 1.1  # times the cost of what is left, plus a second's, beyond which a way is not better

_NO_WAY = Cause(Kind.NEW_GOAL, 'to find a way from rest')


class Takeover:
    """The path is left alone up to the row that a search began from, and replaced there."""

    def __init__(
        self, model: Model, base: Base, mission: Mission, scout: Scout, pilot: Pilot, hurried: bool
    ) -> None:
        """`hurried` says that time passes while the worker searches."""
        self._model, self._base, self._mission = model, base, mission
        self._scout, self._pilot = scout, pilot
        self._leads = {need: lead * hurried for need, lead in LEADS.items()}

    def ask(self, state: Driving | Braking) -> Driving | Braking:
        """Set the worker on what the state needs, or else on the next leg."""
        reference, dt, scout = state.reference, self._model.dt, self._scout
        if state.search is not None and state.need <= state.search.need:
            return state
        left = (len(reference.path) - 2) * dt
        purpose = state.purpose if isinstance(state, Driving) else None
        if state.need == Need.NOTHING and state.search is None and self._is_makeshift(state):
            state = replace(state, need=Need.BETTER)
        free = scout.may_wander and not (
            reference.gear or kind_of(purpose or '') == Kind.GIVING_WAY
        )
        if state.need == Need.BETTER and not (free and left > LAST_SECONDS):
            return replace(state, need=Need.NOTHING)
        if state.need == Need.NOTHING:
            if isinstance(state, Driving):
                scout.prepare_next(reference)
            return state
        lead = math.ceil(self._leads[state.need] / dt)
        head, rows = self._base.takeover_head(reference, lead, state.need == Need.WAY)
        starting = rows is not None and len(reference.driven) * dt < STARTING
        if state.need == Need.BETTER and starting and self._base.pace <= FULL_PACE:
            return state
        if rows is not None and reference.gear:  # a search begins nose first, or from rest
            return (
                self._pilot.brake(state, state.outlook.blocked or _NO_WAY)
                if isinstance(state, Driving)
                else state
            )
        leg = self._mission.leg_from(head[0])
        if leg is None:
            return replace(state, need=Need.NOTHING)
        own = isinstance(state, Driving) and leg is self._mission.leg and state.lap is None
        own = own and not (purpose or reference.strict)
        own = own and (state.need == Need.BETTER or _grazed(state))
        guess = reference.path[rows or 0 :] if own else None
        yaw = self._base.heading if rows is None else None
        needed = state.need == Need.WAY or purpose is not None
        search = scout.search(leg, head, yaw, not needed, guess, needed)
        row = None if rows is None else len(reference.driven) + rows
        search, outlook = search._replace(need=state.need, row=row), state.outlook
        outlook = outlook._replace(searched=search.task.world.time)
        return replace(state, need=Need.NOTHING, search=search, outlook=outlook)

    def collect(self, state: Driving | Braking) -> Driving | Braking:
        """Take over once the search has ended and its first state has come."""
        search, reference = state.search, state.reference
        if search is None or not search.job.done:
            return state
        outcome, late = search.job.result(), 0
        if outcome.path is None or outcome.escape or not self._worth_it(state, search, outcome):
            state = replace(state, search=None)
            given_up = search.need == Need.WAY and isinstance(state, Driving)
            return self._pilot.brake(state, state.outlook.blocked or _NO_WAY) if given_up else state
        passing = isinstance(state, Driving) and state.lap is not None
        row = None if passing else search.row
        if row is not None and (late := len(reference.driven) - row) < 0:
            return state
        if late:
            lead = 1.5 * self._leads[search.need] + late * self._model.dt
            self._leads[search.need] = min(lead, LONGEST_LEAD)
        driving = self._pilot.take_over(state, search, outcome, late)
        if driving is None:
            return replace(state, search=None, need=max(state.need, search.need))
        self._scout.adopt(search, outcome)
        if search.leg is not self._mission.leg or isinstance(state, Braking):
            self._scout.keep(self._mission.begin(search.leg, outcome))
        self._mission.aim(outcome.trip)
        if search.row is None and search.need == Need.WAY:
            self._scout.progress.set_off(outcome.purpose)
        return driving

    def _is_makeshift(self, state: Moving) -> bool:
        """Whether it is time to see if a shaped way to the goal has become possible."""
        if not isinstance(state, Driving) or self._scout.time < state.outlook.searched + RETRY:
            return False
        return bool(state.purpose or (state.reference.strict and not self._model.turn_radius))

    def _worth_it(self, state: Moving, search: Search, outcome: Outcome) -> bool:
        task, model, whole = search.task, self._model, outcome.whole
        if not isinstance(state, Driving) or whole is None or search.need == Need.WAY:
            return True
        if outcome.purpose or state.purpose:
            further = math.dist(whole[-1], state.whole[-1]) > STRIDE
            return bool(state.purpose) and (further or not outcome.purpose)
        if outcome.stretches:
            return WORSE * len(whole) + 1 / model.dt < len(state.whole)
        if task.guess is None:
            return not state.reference.strict or len(whole) < WORSE * len(state.whole)
        before, now = (model.stage_costs(a, a[-1]).sum() for a in (task.guess, whole))
        return bool(now <= WORSE * before + task.trip.price_of_time(model))


def _grazed(state: Moving) -> bool:
    """Whether a blocked path only comes too near the walls, so that bending it may do."""
    walls, path = state.space.walls, state.reference.path
    if walls is None or state.outlook.blocked is None:
        return False
    return bool(walls.clear(path[:-1], path[1:], walls.radius / 2).all())
