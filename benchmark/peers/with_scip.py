"""The mixed-integer program in SCIP."""

import time

from benchmark.peers.mixed_integer import GAP, NEGLIGIBLE, formulate, plan_of
from benchmark.peers.problem import Problem
from benchmark.peers.recording import Answer

_STATUS = {'optimal': 'solved', 'gaplimit': 'solved', 'timelimit': 'capped'}


def solve(problem: Problem, cap: float) -> Answer:
    """Return SCIP's best plan within `cap` seconds. Only `optimize` is timed."""
    import pyscipopt as scip

    program, model = formulate(problem), scip.Model()
    model.hideOutput()
    model.setEmphasis(scip.SCIP_PARAMEMPHASIS.EASYCIP)  # about four times its default speed here
    model.setParams({'limits/time': cap, 'limits/gap': GAP, 'limits/absgap': NEGLIGIBLE})
    unknowns, starts = [], []
    for each in program.variables:
        kind = 'B' if each.binary else 'C'
        unknown = model.addVar(vtype=kind, lb=each.lower, ub=each.upper, obj=each.linear)
        unknowns.append(unknown)
        starts.append((unknown, each.start))
        if each.square:
            # SCIP's objective is linear. An epigraph for each square gives it the tightest cuts.
            square = model.addVar(obj=each.square)
            model.addCons(unknown * unknown <= square)
            starts.append((square, each.start**2))
    for row in program.rows:
        total = scip.quicksum(factor * unknowns[index] for factor, index in row.terms)
        model.addCons(total == row.side if row.equal else total >= row.side)
    incumbent = model.createSol()
    for unknown, value in starts:
        model.setSolVal(incumbent, unknown, value)
    model.addSol(incumbent)

    began = time.process_time()
    model.optimize()
    seconds = time.process_time() - began
    plan = plan_of(problem, [model.getVal(x) for x in unknowns]) if model.getNSols() else None
    status = _STATUS.get(model.getStatus(), 'failed')
    return Answer(min(seconds, cap), plan, status, model.getDualbound())
