/* A dual active-set method: exact, and the quicker one for short paths.
 *
 * It takes the most violated constraint and raises its multiplier until it holds, while those that
 * are already held stay tight. One whose multiplier falls to zero is let go. */

#include <math.h>
#include <string.h>

#include "path_qp.h"

#define DEPENDENT 1e-12 /* share of a row's square that is left of one that the held rows span */
#define FORGIVEN 20     /* tolerances by which a plan that uses its limits to the full may miss */
#define CLEAR_MISS 1e-5 /* m: a miss that rounding cannot explain */

typedef struct {
    Qp *qp;
    int count, most; /* of held constraints */
    int64_t *held;
    double *triangle; /* the Cholesky factor of A H⁻¹ Aᵀ over the held rows, `most` wide */
    double *rates;    /* at which the held multipliers fall */
    Vector *move;
} Set;

int64_t active_set_memory(const Qp *qp) {
    int64_t most = 2 * qp->rows - 7;
    return most * (most + 2) + 6 * qp->rows;
}

static double *row_of(const Set *set, int i) { return set->triangle + (int64_t)i * set->most; }

/* Solve L·out = rates, and then Lᵀ·rates = out. */
static void substitute(Set *set, double *out) {
    double *rates = set->rates;
    for (int i = 0; i < set->count; i++) {
        double *row = row_of(set, i), even = rates[i], odd = i % 2 ? row[i - 1] * out[i - 1] : 0;
        for (int j = 0; j + 1 < i; j += 2) even -= row[j] * out[j], odd += row[j + 1] * out[j + 1];
        rates[i] = out[i] = (even - odd) / row[i];
    }
    for (int i = set->count - 1; i >= 0; i--) {
        double *row = row_of(set, i), rate = rates[i] /= row[i];
        for (int j = 0; j < i; j++) rates[j] -= row[j] * rate;
    }
}

/* Find the move for a unit force on `row`, if given, less the rates on the first `count` held. */
static void find_move(Set *set, const Row *row, int count) {
    Qp *qp = set->qp;
    memset(set->move, 0, 3 * qp->rows * sizeof *set->move);
    if (row) push(set->move, row, 1);
    for (int i = 0; i < count; i++) push(set->move, &qp->constraints[set->held[i]], -set->rates[i]);
    respond(qp->rows, qp->hessian, set->move);
}

static void advance(Set *set, double step) {
    Qp *qp = set->qp;
    for (int k = 0; k < 3 * qp->rows; k++) qp->path[k] = along(qp->path[k], step, set->move[k]);
    for (int i = 0; i < set->count; i++) {
        double *multiplier = &qp->multipliers[set->held[i]];
        *multiplier = greater(*multiplier - step * set->rates[i], 0);
    }
}

static void let_go(Set *set, int gone) {
    set->qp->multipliers[set->held[gone]] = 0;
    set->count--;
    for (int i = gone; i < set->count; i++) {
        set->held[i] = set->held[i + 1];
        memcpy(row_of(set, i), row_of(set, i + 1), (i + 2) * sizeof(double));
    }
    for (int i = gone; i < set->count; i++) { /* rotations make it a triangle again */
        Vector turn = {row_of(set, i)[i], row_of(set, i)[i + 1]};
        turn = times(1 / sqrt(dot(turn, turn)), turn);
        for (int j = i; j < set->count; j++) {
            double *entries = row_of(set, j) + i;
            Vector pair = {entries[0], entries[1]};
            entries[0] = dot(turn, pair), entries[1] = cross(turn, pair);
        }
    }
}

/* Make a violated constraint hold. Return false if those that are held forbid it. */
static bool hold(Set *set, int index) {
    Qp *qp = set->qp;
    Row *row = &qp->constraints[index];
    while (true) {
        find_move(set, row, 0);
        double alone = dot(row->normal, set->move[row->place]), *last = row_of(set, set->count);
        for (int i = 0; i < set->count; i++) {
            const Row *other = &qp->constraints[set->held[i]];
            set->rates[i] = dot(other->normal, set->move[other->place]);
        }
        substitute(set, last);
        find_move(set, row, set->count);
        double left = 0,
               step = INFINITY; /* moveᵀ H move, which as a sum of squares loses nothing */
        for (int order = 0; order < 3; order++)
            for (int k = order * qp->rows; k < (order + 1) * qp->rows - 2; k++)
                left += qp->weights[order] * dot(set->move[k], set->move[k]);
        if (left > DEPENDENT * alone && set->count < set->most - 1)
            step = greater(-slack_of(row, qp->path), 0) / left;
        int gone = -1;
        for (int i = 0; i < set->count; i++)
            if (set->rates[i] > 1e-9 && qp->multipliers[set->held[i]] < step * set->rates[i])
                step = qp->multipliers[set->held[gone = i]] / set->rates[i];
        if (!(step < INFINITY)) return false;
        advance(set, step);
        qp->multipliers[index] += step;
        if (gone < 0) {
            last[set->count] = sqrt(left);
            set->held[set->count++] = index;
            return true;
        }
        let_go(set, gone);
    }
}

/* Bring the held constraints back to tight, if rounding has moved them. Return whether it had. */
static bool tighten(Set *set) {
    bool drifted = false;
    for (int i = 0; i < set->count; i++) {
        const Row *row = &set->qp->constraints[set->held[i]];
        set->rates[i] = slack_of(row, set->qp->path);
        drifted |= fabs(set->rates[i]) > row->tolerance / 100;
    }
    if (drifted) {
        substitute(set, row_of(set, set->count));
        find_move(set, NULL, set->count);
        advance(set, 1);
    }
    return drifted;
}

/* After `hold` has failed: raise the multipliers in the direction in which nothing moves. */
static void raise_freely(Set *set, int index, double step) {
    set->qp->multipliers[index] += step;
    for (int i = 0; i < set->count; i++)
        set->qp->multipliers[set->held[i]] += step * greater(-set->rates[i], 0);
}

static int most_violated(const Qp *qp) {
    int found = -1;
    double least = 0;
    for (int i = 0; i < qp->count; i++) {
        double slack = slack_of(&qp->constraints[i], qp->path);
        if (slack < least && slack < -qp->constraints[i].tolerance && !qp->multipliers[i])
            least = slack, found = i;
    }
    return found;
}

Outcome by_active_set(Qp *qp, double *memory) {
    Set set = {.qp = qp, .most = 2 * qp->rows - 7};
    set.held = carve(&memory, set.most);
    set.rates = carve(&memory, set.most);
    set.move = carve(&memory, 6 * qp->rows);
    set.triangle = memory;
    for (int round = 0; round < 100 * qp->rows; round++) {
        int index = most_violated(qp);
        if (index < 0 && tighten(&set)) index = most_violated(qp);
        if (index < 0) return SOLVED;
        if (hold(&set, index)) continue;
        Row *row = &qp->constraints[index];
        double miss = -slack_of(row, qp->path);
        if (miss < CLEAR_MISS) tighten(&set);
        else raise_freely(&set, index, qp->ceiling / miss);
        if (!(slack_of(row, qp->path) >= -FORGIVEN * row->tolerance)) return INFEASIBLE;
        row->tolerance *= FORGIVEN;
    }
    return STUCK;
}
