/* The kernels of space/turns.py and base/course.py. */

#include <math.h>

#include "call.h"

/* Return the direction of a step, within half a turn of `before`. */
static double unwrapped(Vector step, double before) {
    double angle = atan2(step.y, step.x);
    return angle + TAU * trunc((before - angle) / TAU + copysign(0.5 - 1e-15, before - angle));
}

/* Return the last row that is further than `near` from a path's end, or -1. */
static int64_t last_away(Value path, double near) {
    int64_t row = path.count - 1;
    for (; row >= 0; row--) {
        Vector ray = minus(path.vectors[row], path.vectors[path.count - 1]);
        if (hypot(ray.x, ray.y) > near) break;
    }
    return row;
}

/* path, last bit, least step → the two arrays of `headings`. */
Status headings(Call *call, const Value *in) {
    const Vector *path = in[0].vectors;
    int64_t last = last_away(in[0], in[1].number), count = 0;
    int64_t *found = scratch(call, last + 1, sizeof(int64_t));
    if (!found) return NO_MEMORY;
    for (int64_t k = 0; k <= last && k + 1 < in[0].count; k++)
        if (hypot(path[k + 1].x - path[k].x, path[k + 1].y - path[k].y) > in[2].number)
            found[count++] = k;
    int64_t *moving = give_array(call, 'i', count, -1);
    double *angles = give_array(call, 'r', count, -1);
    if (!(moving && angles)) return NO_MEMORY;
    for (int64_t i = 0; i < count; i++) {
        int64_t k = moving[i] = found[i];
        angles[i] = unwrapped(minus(path[k + 1], path[k]), i ? angles[i - 1] : 0);
    }
    return DONE;
}

static double sum_up_to(const double *sums, int64_t count, double place) {
    int64_t whole = lesser(greater(place, 0), count - 1);
    return sums[whole] + (sums[whole + 1] - sums[whole]) * (place - whole);
}

static double slope(const double *values, int64_t count, int64_t k, double dt) {
    int64_t before = k - (k > 0), after = k + (k + 1 < count);
    return (values[after] - values[before]) / ((after - before) * dt);
}

/* steps, which of them move, and (dt, spread, turn rate, turn acceleration, braking) → the
 * headings, turn rates and paces of a `Course`. */
Status course(Call *call, const Value *in) {
    const Vector *steps = in[0].vectors;
    const bool *moving = in[1].flags;
    int64_t count = in[0].count, last = -1;
    if (count < 2 || in[1].count != count || in[2].count != 5) return BAD_SHAPE;
    double dt = in[2].reals[0], spread = in[2].reals[1], *n = in[2].reals;
    double *angles = give_array(call, 'r', count, -1), *rates = give_array(call, 'r', count, -1);
    double *paces = give_array(call, 'r', count, -1),
           *sums = scratch(call, count + 1, sizeof(double));
    if (!(angles && rates && paces && sums)) return NO_MEMORY;
    for (int64_t k = 0; k < count; k++) {
        double before = last < 0 ? 0 : angles[last];
        angles[k] = moving[k] ? unwrapped(steps[k], before) : before;
        if (!moving[k]) continue;
        for (int64_t i = last + 1; i < k; i++)
            angles[i] =
                last < 0 ? angles[k] : before + (angles[k] - before) * (i - last) / (k - last);
        last = k;
    }
    for (int64_t k = 0; k < count; k++) sums[k + 1] = sums[k] + angles[k];
    for (int64_t k = 0; k < count; k++) {
        double reach = lesser(spread, lesser(k, count - 1 - k)) + 0.5;
        angles[k] =
            (sum_up_to(sums, count, k + 0.5 + reach) - sum_up_to(sums, count, k + 0.5 - reach)) /
            (2 * reach);
    }
    for (int64_t k = 0; k < count; k++) rates[k] = slope(angles, count, k, dt);
    double squared = INFINITY, later = 0;
    for (int64_t k = count; k--;) {
        double size = hypot(steps[k].x, steps[k].y), speed = greater(size / dt, 1e-9);
        double pace = lesser(n[2] / greater(fabs(rates[k]), 1e-9),
                             sqrt(n[3] / greater(fabs(slope(rates, count, k, dt)), 1e-9)));
        pace = lesser(pace, 1);
        squared = lesser(pace * speed * pace * speed, squared + n[4] * (size + later));
        paces[k] = moving[k] ? sqrt(squared) / speed : pace, later = size;
    }
    return DONE;
}
