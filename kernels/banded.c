/* Fields of differences, and the banded LDLᵀ factorisation that both QP methods solve with. */

#include <string.h>

#include "path_qp.h"

static const double STENCILS[3][3] = {{1}, {-1, 1}, {1, -2, 1}};

void differences(int rows, Vector *field) {
    for (int order = 1; order < 3; order++, field += rows)
        for (int k = 0; k < rows - order; k++) field[rows + k] = minus(field[k + 1], field[k]);
}

void gather(int rows, Vector *field) {
    for (int order = 2; order > 0; order--) {
        Vector *from = field + order * rows, *to = from - rows, before = {0, 0};
        for (int k = 0; k < rows - order; before = from[k++])
            to[k] = along(to[k], 1, minus(before, from[k]));
        to[rows - order] = along(to[rows - order], 1, before);
    }
}

double cost_and_forces(const Qp *qp, Vector *forces) {
    double cost = 0;
    memset(forces, 0, 3 * qp->rows * sizeof *forces);
    for (int order = 0; order < 3; order++)
        for (int k = order * qp->rows; k < (order + 1) * qp->rows - 2; k++) {
            forces[k] = times(qp->weights[order], qp->path[k]);
            cost += dot(forces[k], qp->path[k]) / 2;
        }
    return cost;
}

/* band[i][d] is the entry d places left of the diagonal, in the row of coordinate i of the path. */
static void assemble(const Qp *qp, const Block *extra, Band *band) {
    memset(band, 0, 2 * qp->rows * sizeof *band);
    for (int order = 0; order < 3; order++)
        for (int k = 0; k < qp->rows - 2; k++) {
            Block block = extra ? extra[order * qp->rows + k] : (Block){0, 0, 0};
            block.xx += qp->weights[order];
            block.yy += qp->weights[order];
            for (int a = 0; a <= order; a++)
                for (int b = 0; b <= a; b++) {
                    double scale = STENCILS[order][a] * STENCILS[order][b];
                    int i = 2 * (k + a), d = 2 * (a - b);
                    band[i][d] += scale * block.xx;
                    band[i + 1][d] += scale * block.yy;
                    band[i + 1][d + 1] += scale * block.xy;
                    if (d) band[i][d - 1] += scale * block.xy;
                }
        }
}

/* Leaves L left of the diagonal and 1/D on it. The given rows get zeros, so they never move. */
bool factor(const Qp *qp, const Block *extra, Band *band) {
    int end = 2 * qp->rows - 4;
    assemble(qp, extra, band);
    memset(band, 0, 4 * sizeof *band);
    memset(band + end, 0, 4 * sizeof *band);
    for (int i = 4; i < end; i++) {
        double scaled[BAND] = {0}, pivot = band[i][0];
        for (int d = i == 4 ? 4 : BAND - 1; d > 0; d--) {
            scaled[d] = band[i][d];
            for (int e = d + 1; e < BAND; e++) scaled[d] -= scaled[e] * band[i - d][e - d];
            band[i][d] = scaled[d] * band[i - d][0];
            pivot -= scaled[d] * band[i][d];
        }
        if (!(pivot > 0)) return false;
        band[i][0] = 1 / pivot;
    }
    return true;
}

void respond(int rows, const Band *band, Vector *field) {
    double *x = (double *)field, a = 0, b = 0, c = 0, d = 0,
           e = 0; /* the last five, nearest first */
    int end = 2 * rows - 4;
    gather(rows, field);
    for (int i = 4; i < end; i++) {
        const double *l = band[i];
        x[i] = x[i] - l[5] * e - l[4] * d - l[3] * c - l[2] * b - l[1] * a;
        e = d, d = c, c = b, b = a, a = x[i];
    }
    a = b = c = d = e = 0; /* now what the next five are owed */
    for (int i = end - 1; i >= 4; i--) {
        const double *l = band[i], y = x[i] = x[i] * l[0] - a;
        a = b + l[1] * y, b = c + l[2] * y, c = d + l[3] * y, d = e + l[4] * y, e = l[5] * y;
    }
    field[0] = field[1] = field[rows - 2] = field[rows - 1] = (Vector){0, 0};
    differences(rows, field);
}
