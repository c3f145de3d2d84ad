/* The QP of mpc/paper/program.py, in the terms that make each step linear in the number of ticks.
 *
 * A *field* has three vectors for each row k of a path: the row, and its first and second
 * differences, at k, rows + k and 2·rows + k. Every term of the cost and every constraint reads one
 * vector of a field. The variables are rows 2 to rows - 3, and their Hessian is banded. */

#pragma once

#include "call.h"

#define BAND 6        /* entries of a matrix's row, up to the diagonal: three points of two axes */
#define ACCURACY 1e-9 /* of a constraint, in its own units; far beneath the plan check's */

/* normal · field[place] ≥ bound */
typedef struct {
    Vector normal; /* of length 1 */
    double bound;
    double tolerance;
    int place;
} Row;

/* A symmetric 2 by 2 matrix. */
typedef struct {
    double xx, xy, yy;
} Block;

typedef double Band[BAND];

typedef struct {
    int rows, count;   /* of the path, and of the constraints */
    double weights[3]; /* the cost is half of these times the squares of the field */
    double ceiling;    /* no feasible path costs more */
    Row *constraints;
    Band *hessian;       /* factored */
    Vector *path;        /* a field: the answer, measured from the goal */
    double *multipliers; /* the answer's, which are never negative */
} Qp;

/* INFEASIBLE leaves multipliers at which the Lagrangian is high wherever the variables are. */
typedef enum { SOLVED, INFEASIBLE, STUCK } Outcome;

/* Fill in a field's differences from its rows. */
void differences(int rows, Vector *field);
/* The transpose of that: gather forces on a field's differences onto its rows. */
void gather(int rows, Vector *field);
/* Return the cost of `qp->path`, and put its derivatives by that field into `forces`. */
double cost_and_forces(const Qp *qp, Vector *forces);
/* Factor the Hessian, with `extra` added for each vector of a field. Return whether it worked. */
bool factor(const Qp *qp, const Block *extra, Band *band);
/* Turn a field of forces into the field of the move that they cause. */
void respond(int rows, const Band *band, Vector *field);

/* Both begin at the unconstrained optimum, and need so many reals of memory. */
Outcome by_active_set(Qp *qp, double *memory);
int64_t active_set_memory(const Qp *qp);
Outcome by_interior_point(Qp *qp, double *memory);
int64_t interior_point_memory(const Qp *qp);

static inline double slack_of(const Row *row, const Vector *field) {
    return dot(row->normal, field[row->place]) - row->bound;
}

static inline void push(Vector *forces, const Row *row, double force) {
    forces[row->place] = along(forces[row->place], force, row->normal);
}

/* Return the next `count` reals of some memory. */
static inline void *carve(double **memory, int64_t count) { return (*memory += count) - count; }
