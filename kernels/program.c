/* The kernel of mpc/paper/program.py: a path's QP, from its arguments to its answer. */

#include <math.h>
#include <string.h>

#include "path_qp.h"

#define NO_BOUND 1e8   /* m */
#define SHORT 26       /* ticks up to which the active set is the quicker method */
#define AFFORDABLE 200 /* and up to which it may finish what the interior point could not */
#define WORTH_RELEASE \
    64 /* ticks from which a solve outlasts the wait to get the interpreter back */

static void add(Qp *qp, int order, int k, Vector normal, double bound, double unit) {
    double squared = dot(normal, normal), scale = squared == 1 ? 1 : 1 / sqrt(squared);
    qp->constraints[qp->count++] =
        (Row){times(scale, normal), scale * bound * unit, ACCURACY * unit, order * qp->rows + k};
}

static void add_box(Qp *qp, Value lower, Value upper, Vector goal) {
    for (int k = 2; k < qp->rows - 2; k++) {
        Vector low = minus(lower.vectors[lower.count > 1 ? k - 2 : 0], goal);
        Vector high = minus(upper.vectors[upper.count > 1 ? k - 2 : 0], goal);
        if (low.x > -NO_BOUND) add(qp, 0, k, (Vector){1, 0}, low.x, 1);
        if (low.y > -NO_BOUND) add(qp, 0, k, (Vector){0, 1}, low.y, 1);
        if (high.x < NO_BOUND) add(qp, 0, k, (Vector){-1, 0}, -high.x, 1);
        if (high.y < NO_BOUND) add(qp, 0, k, (Vector){0, -1}, -high.y, 1);
    }
}

static void add_limit(Qp *qp, int order, Value directions, double limit, double unit) {
    for (int d = 0; d < 2 * directions.count; d++) {
        add(qp, order, 2 - order, times(d % 2 ? -1 : 1, directions.vectors[d / 2]), -limit, unit);
        for (int k = 3 - order; k < qp->rows - 2; k++, qp->count++) {
            qp->constraints[qp->count] = qp->constraints[qp->count - 1];
            qp->constraints[qp->count].place++;
        }
    }
}

/* Return the Lagrangian, and put its derivatives by the field into `forces`. */
static double lagrangian(const Qp *qp, Vector *forces) {
    double value = cost_and_forces(qp, forces);
    for (int i = 0; i < qp->count; i++)
        if (qp->multipliers[i]) {
            value -= qp->multipliers[i] * slack_of(&qp->constraints[i], qp->path);
            push(forces, &qp->constraints[i], -qp->multipliers[i]);
        }
    return value;
}

static void minimise_lagrangian(Qp *qp, Vector *forces) {
    differences(qp->rows, qp->path);
    lagrangian(qp, forces);
    respond(qp->rows, qp->hessian, forces);
    for (int k = 0; k < qp->rows; k++) qp->path[k] = minus(qp->path[k], forces[k]);
    differences(qp->rows, qp->path);
}

static bool holds(const Qp *qp, int first, int end) {
    for (const Row *row = qp->constraints + first; row < qp->constraints + end; row++)
        if (!(slack_of(row, qp->path) >= -row->tolerance)) return false;
    return true;
}

/* Put the variables at the unconstrained optimum; return whether that is feasible. */
static bool relax(Qp *qp, Vector *forces) {
    memset(qp->path + 2, 0, (qp->rows - 4) * sizeof *qp->path);
    memset(qp->multipliers, 0, qp->count * sizeof *qp->multipliers);
    minimise_lagrangian(qp, forces);
    return holds(qp, 0, qp->count);
}

static Outcome solve(Call *call, Qp *qp, Vector *forces) {
    int ticks = qp->rows - 2;
    if (!factor(qp, NULL, qp->hessian)) return STUCK;
    if (relax(qp, forces)) return SOLVED;
    if (ticks > SHORT) {
        double *memory = scratch(call, interior_point_memory(qp), sizeof *memory);
        if (ticks >= WORTH_RELEASE) let_others_run(call);
        Outcome outcome = memory ? by_interior_point(qp, memory) : STUCK;
        if (ticks >= WORTH_RELEASE) resume(call);
        if (outcome != STUCK || ticks > AFFORDABLE) return outcome;
        relax(qp, forces);
    }
    double *memory = scratch(call, active_set_memory(qp), sizeof *memory);
    return memory ? by_active_set(qp, memory) : STUCK;
}

/* (dt, speed, accel and the three weights), directions, ticks, head, tail, goal, the planes'
 * points, normals and offsets, lower, upper → the fields of a `Solution` or of a `Bound`, or
 * nothing. */
Status best_path(Call *call, const Value *in) {
    Value directions = in[1], points = in[6], lower = in[9], upper = in[10];
    if (!(in[2].number >= 2 && in[2].number < 1e6)) return BAD_SHAPE;
    int ticks = in[2].number, rows = ticks + 2;
    if (in[0].count != 6 || in[3].count != 2 || in[4].count != 2 || in[5].count != 1 ||
        in[7].count != points.count || in[8].count != points.count ||
        !all_within(points, 2, ticks) || (lower.count != 1 && lower.count != ticks - 2) ||
        (upper.count != 1 && upper.count != ticks - 2))
        return BAD_SHAPE;
    const double *terms = in[0].reals, dt = terms[0], step = terms[1] * dt,
                 bend = terms[2] * dt * dt;
    Vector goal = in[5].vectors[0], *head = in[3].vectors, *tail = in[4].vectors;
    int64_t most = points.count + 4 * ticks * (1 + directions.count);
    Qp qp = {rows, 0, {2 * terms[3], 2 * terms[4] / pow(dt, 2), 2 * terms[5] / pow(dt, 4)}};
    double *memory = scratch(call, most * (1 + sizeof(Row) / 8) + rows * (12 + 2 * BAND), 8);
    if (!memory) return NO_MEMORY;
    Vector *forces = carve(&memory, 6 * rows);
    qp.path = carve(&memory, 6 * rows);
    qp.hessian = carve(&memory, 2 * BAND * rows);
    qp.multipliers = carve(&memory, most);
    qp.constraints = (Row *)memory;

    for (int k = 0; k < 2; k++)
        qp.path[k] = minus(head[k], goal), qp.path[ticks + k] = minus(tail[k], goal);
    for (int i = 0; i < points.count; i++) {
        Vector normal = in[7].vectors[i];
        add(&qp, 0, points.integers[i], normal, in[8].reals[i] - dot(normal, goal), 1);
    }
    add_limit(&qp, 1, directions, terms[1], dt);
    add_limit(&qp, 2, directions, terms[2], dt * dt);
    int unboxed = qp.count;
    add_box(&qp, lower, upper, goal);
    double away = sqrt(dot(qp.path[0], qp.path[0])) + 2 * step * ticks + bend;
    qp.ceiling = 2 * ticks *
                 (qp.weights[0] * away * away + qp.weights[1] * pow(step + bend, 2) +
                  qp.weights[2] * bend * bend);
    /* One box for all rows is the workspace, which seldom binds. So it is first left out. */
    int all = qp.count;
    if (lower.count == 1) qp.count = unboxed;
    Outcome outcome = solve(call, &qp, forces);
    if (outcome == SOLVED && !holds(&qp, qp.count, all)) {
        qp.count = all;
        outcome = solve(call, &qp, forces);
    }
    if (outcome == INFEASIBLE) minimise_lagrangian(&qp, forces);
    double cost = cost_and_forces(&qp, forces), bound = lagrangian(&qp, forces);
    if (outcome == STUCK || !isfinite(bound)) return DONE;

    if (outcome == SOLVED) {
        Vector *path = give_array(call, 'v', rows, 2);
        double *pressures = give_array(call, 'r', points.count, -1);
        if (!(path && pressures)) return NO_MEMORY;
        for (int k = 2; k < ticks; k++) path[k] = along(goal, 1, qp.path[k]);
        memcpy(path, head, 2 * sizeof *path);
        memcpy(path + ticks, tail, 2 * sizeof *path);
        for (int i = 0; i < points.count; i++)
            pressures[i] = qp.multipliers[i] / sqrt(dot(in[7].vectors[i], in[7].vectors[i]));
    }
    give_number(call, outcome == SOLVED ? cost : bound);
    double *slope = give_array(call, 'r', 4, -1);
    if (!slope) return NO_MEMORY;
    gather(rows, forces);
    memcpy(slope, forces + ticks, 2 * sizeof *forces);
    return DONE;
}
