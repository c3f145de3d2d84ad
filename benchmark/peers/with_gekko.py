"""The mixed-integer program in GEKKO with APOPT: the paper's tool for the `inner` set."""

import contextlib
import io
import re
from typing import Any

from benchmark.peers.mixed_integer import GAP, MixedInteger, formulate, plan_of
from benchmark.peers.problem import Problem
from benchmark.peers.recording import Answer

LOADING = 0.5  # s allowed on top of the cap, for GEKKO's executable to start and read the model
OPTIONS = {
    'minlp_branch_method': 2,  # the least total time of its three on these ticks
    'minlp_gap_tol': GAP,
    'minlp_integer_tol': 1e-6,  # the default, 0.01, lets a big-M row give way by centimetres
    'minlp_maximum_iterations': 100_000,
    'minlp_max_iter_with_int_sol': 100_000,
}


def solve(problem: Problem, cap: float) -> Answer:
    """Return APOPT's plan and the time that it reports. At the cap it gives no plan."""
    from gekko import GEKKO

    model = GEKKO(remote=False)
    try:
        unknowns = _state(model, formulate(problem))
        model.options.IMODE, model.options.SOLVER = 3, 1
        model.options.MAX_TIME = cap + LOADING
        model.solver_options = [f'{name} {value}' for name, value in OPTIONS.items()]
        log, solved = io.StringIO(), True
        try:
            with contextlib.redirect_stdout(log):
                model.solve(disp=True)
        except Exception as error:  # GEKKO raises no narrower class
            if 'Time Limit' in str(error):
                return Answer(cap, None, 'capped')
            solved = False
        reported = re.search(r'Solution time\s*:\s*(\S+)', log.getvalue())
        # A failure that reports no time is charged none, which can only lower our ratio.
        seconds = min(float(reported[1]), cap) if reported else 0.0
        if not solved:
            return Answer(seconds, None, 'failed')
        return Answer(seconds, plan_of(problem, [x.value[0] for x in unknowns]))
    finally:
        model.cleanup()


def _state(model: Any, program: MixedInteger) -> list[Any]:
    unknowns = []
    for each in program.variables:
        if each.lower == each.upper:
            unknown = model.Param(each.start)
        else:
            unknown = model.Var(each.start, each.lower, each.upper, integer=each.binary)
        unknowns.append(unknown)
        if each.square:
            model.Minimize(each.square * unknown**2)
        if each.linear:
            model.Minimize(each.linear * unknown)
    for row in program.rows:
        if any(program.variables[k].lower < program.variables[k].upper for _, k in row.terms):
            total = sum(factor * unknowns[index] for factor, index in row.terms if factor)
            model.Equation(total == row.side if row.equal else total >= row.side)
    return unknowns
