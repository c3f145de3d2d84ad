/* The kernels of space/model.py. `terms` are dt, the limits on speed and acceleration, and the
 * three weights. */

#include <math.h>

#include "call.h"

static double size_of(Vector v, bool per_axis) {
    if (isnan(v.x + v.y)) return INFINITY;
    return per_axis ? greater(fabs(v.x), fabs(v.y)) : sqrt(dot(v, v));
}

/* path, per_axis → the sizes of its largest step and of its largest change of step. */
Status largest_changes(Call *call, const Value *in) {
    const Vector *path = in[0].vectors;
    double step = 0, change = 0;
    if (in[0].count < 2) return BAD_SHAPE;
    for (int64_t k = 1; k < in[0].count; k++) {
        Vector last = minus(path[k], path[k - 1]);
        step = greater(step, size_of(last, in[1].number));
        if (k > 1)
            change = greater(change,
                             size_of(minus(last, minus(path[k - 1], path[k - 2])), in[1].number));
    }
    give_number(call, step);
    give_number(call, change);
    return DONE;
}

/* terms, path, goal → the quadratic part of `Model.stage_costs`. */
Status stage_costs(Call *call, const Value *in) {
    if (in[0].count != 6 || in[2].count != 1) return BAD_SHAPE;
    const double *weights = in[0].reals + 3, rate = 1 / in[0].reals[0];
    const Vector *path = in[1].vectors;
    double *costs = give_array(call, 'r', greater(in[1].count - 2, 0), -1);
    if (!costs) return NO_MEMORY;
    for (int64_t k = 0; k + 2 < in[1].count; k++) {
        Vector error = minus(path[k], in[2].vectors[0]),
               v = times(rate, minus(path[k + 1], path[k]));
        Vector u = times(rate, minus(times(rate, minus(path[k + 2], path[k + 1])), v));
        costs[k] = weights[0] * dot(error, error) + weights[1] * dot(v, v) + weights[2] * dot(u, u);
    }
    return DONE;
}

/* terms, directions, head, tails, ticks, tolerance → the mask of `Model.reaches`. */
Status reaches(Call *call, const Value *in) {
    if (in[0].count != 6 || in[2].count != 2) return BAD_SHAPE;
    const double dt = in[0].reals[0], top = in[0].reals[1] * dt, change = in[0].reals[2] * dt * dt;
    const Vector *head = in[2].vectors, *tail = in[3].vectors;
    int ticks = in[4].number;
    bool *mask = give_array(call, 'b', in[3].count / 2, -1);
    if (!mask) return NO_MEMORY;
    for (int64_t i = 0; i < in[3].count / 2; i++, tail += 2) {
        mask[i] = true;
        for (int d = 0; d < 2 * in[1].count && mask[i]; d++) {
            Vector direction = times(d % 2 ? -1 : 1, in[1].vectors[d / 2]);
            double first = dot(minus(head[1], head[0]), direction), most = 0;
            double last = dot(minus(tail[1], tail[0]), direction);
            for (int k = 1; k < ticks; k++)
                most += lesser(lesser(first + k * change, top), last + (ticks - k) * change);
            mask[i] = dot(minus(tail[0], head[1]), direction) <= most + in[5].number &&
                      last - first <= ticks * change + in[5].number;
        }
    }
    return DONE;
}

/* Return how far a step of `first` can lead in the ticks before `tick`. */
static double travel(const double *terms, double first, int tick) {
    double dt = terms[0], sum = 0;
    for (int k = 1; k < tick; k++) sum += lesser(first + k * terms[2] * dt * dt, terms[1] * dt);
    return sum;
}

/* terms, per_axis, head, tick, normals → the bounds of `Model.furthest`. */
Status furthest(Call *call, const Value *in) {
    if (in[0].count != 6 || in[2].count != 2) return BAD_SHAPE;
    const double *terms = in[0].reals;
    int tick = in[3].number;
    Vector from = in[2].vectors[tick > 0], step = minus(in[2].vectors[1], in[2].vectors[0]);
    Vector high = {travel(terms, step.x, tick), travel(terms, step.y, tick)};
    Vector low = {-travel(terms, -step.x, tick), -travel(terms, -step.y, tick)};
    double *bounds = give_array(call, 'r', in[4].count, -1);
    if (!bounds) return NO_MEMORY;
    for (int64_t i = 0; i < in[4].count; i++) {
        Vector n = in[4].vectors[i];
        double per_axis = greater(n.x * low.x, n.x * high.x) + greater(n.y * low.y, n.y * high.y);
        bounds[i] = dot(n, from) + (in[1].number ? per_axis : travel(terms, dot(n, step), tick));
    }
    return DONE;
}
