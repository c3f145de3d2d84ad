/* A predictor-corrector interior-point method, whose time is linear in the length of the path.
 *
 * Slacks s and multipliers z stay positive while their products are driven to zero. Each step is
 * damped in z, so that it also converges where a plan's limits leave no interior at all. */

#include <math.h>
#include <string.h>

#include "path_qp.h"

#define MOST_STEPS 60
#define GAP 1e-9 /* share of the cost by which the answer may exceed its lower bound */
#define DAMPING                                                                       \
    1e-10 /* of the Hessian's own compliance: no constraint is made stiffer than this \
           */

typedef struct {
    double slack, miss; /* s, and by how much the row's value exceeds it */
    double per_z, stiffness, target;
    double slack_step, z_step;
} Pair;

int64_t interior_point_memory(const Qp *qp) {
    return qp->count * (int64_t)(sizeof(Pair) / sizeof(double)) + qp->rows * (21 + 2 * BAND);
}

/* Find Newton's step towards each s·z = target. Return the share of it that keeps both positive. */
static double newton(const Qp *qp, Pair *pairs, Band *band, const Vector *residual, Vector *move) {
    const double *z = qp->multipliers;
    for (int k = 0; k < 3 * qp->rows; k++) move[k] = times(-1, residual[k]);
    for (int i = 0; i < qp->count; i++) {
        Pair *p = &pairs[i];
        p->z_step = p->stiffness * (p->target * p->per_z - p->slack - p->miss);
        push(move, &qp->constraints[i], p->z_step);
    }
    respond(qp->rows, band, move);
    double share = 2;
    for (int i = 0; i < qp->count; i++) {
        Pair *p = &pairs[i];
        p->z_step -= p->stiffness * dot(qp->constraints[i].normal, move[qp->constraints[i].place]);
        p->slack_step = (p->target - p->slack * p->z_step) * p->per_z - p->slack;
        if (p->slack + share * p->slack_step < 0) share = -p->slack / p->slack_step;
        if (z[i] + share * p->z_step < 0) share = -z[i] / p->z_step;
    }
    return share;
}

/* Return how far the Lagrangian could still fall, given its derivatives. */
static double left_to_fall(const Qp *qp, const Vector *residual, Vector *move) {
    double sum = 0;
    memcpy(move, residual, 3 * qp->rows * sizeof *move);
    respond(qp->rows, qp->hessian, move);
    for (int k = 0; k < 3 * qp->rows; k++) sum += dot(move[k], residual[k]);
    return sum / 2;
}

/* Begin with every product equal, on the scale of the worst violation and of what it would cost. */
static void begin(Qp *qp, Pair *pairs, double firmness) {
    double worst = 0;
    for (int i = 0; i < qp->count; i++)
        worst = greater(worst, -slack_of(&qp->constraints[i], qp->path));
    for (int i = 0; i < qp->count; i++) {
        pairs[i].slack = greater(slack_of(&qp->constraints[i], qp->path), worst / 10);
        qp->multipliers[i] = firmness * worst * worst / 30 / pairs[i].slack;
    }
}

Outcome by_interior_point(Qp *qp, double *memory) {
    Vector *residual = carve(&memory, 6 * qp->rows), *move = carve(&memory, 6 * qp->rows);
    Block *blocks = carve(&memory, 9 * qp->rows);
    Band *band = carve(&memory, 2 * BAND * qp->rows);
    Pair *pairs = (Pair *)memory;
    double *z = qp->multipliers,
           firmness = qp->weights[0] + 2 * qp->weights[1] + 6 * qp->weights[2];
    double damping = DAMPING / firmness;
    begin(qp, pairs, firmness);
    for (int round = 0; round < MOST_STEPS; round++) {
        double cost = cost_and_forces(qp, residual), products = 0, lagrangian = cost;
        bool feasible = true;
        memset(blocks, 0, 3 * qp->rows * sizeof *blocks);
        for (int i = 0; i < qp->count; i++) {
            const Row *row = &qp->constraints[i];
            Pair *p = &pairs[i];
            double value = slack_of(row, qp->path);
            feasible &= value >= -row->tolerance;
            lagrangian -= z[i] * value;
            products += z[i] * p->slack;
            push(residual, row, -z[i]);
            p->miss = value - p->slack, p->target = 0, p->per_z = 1 / z[i];
            p->stiffness = z[i] / (p->slack + damping * z[i]);
            Vector scaled = times(p->stiffness, row->normal);
            blocks[row->place].xx += scaled.x * row->normal.x;
            blocks[row->place].xy += scaled.x * row->normal.y;
            blocks[row->place].yy += scaled.y * row->normal.y;
        }
        if (lagrangian > qp->ceiling || (feasible && products <= GAP * cost)) {
            double lowest = lagrangian - left_to_fall(qp, residual, move);
            if (lowest > qp->ceiling) return INFEASIBLE;
            if (feasible && cost - lowest <= 2 * GAP * cost) return SOLVED;
        }
        if (!factor(qp, blocks, band)) return STUCK;
        double share = lesser(newton(qp, pairs, band, residual, move), 1), after = 0;
        for (int i = 0; i < qp->count; i++)
            after +=
                (pairs[i].slack + share * pairs[i].slack_step) * (z[i] + share * pairs[i].z_step);
        double mean = greater(pow(after / products, 3) * products, GAP * cost / 100) / qp->count;
        for (int i = 0; i < qp->count; i++)
            pairs[i].target = mean - share * pairs[i].slack_step * pairs[i].z_step;
        share = lesser(0.995 * newton(qp, pairs, band, residual, move), 1);
        for (int k = 0; k < qp->rows; k++) qp->path[k] = along(qp->path[k], share, move[k]);
        differences(qp->rows, qp->path);
        for (int i = 0; i < qp->count; i++) {
            pairs[i].slack += share * pairs[i].slack_step;
            z[i] += share * pairs[i].z_step;
        }
    }
    return STUCK;
}
