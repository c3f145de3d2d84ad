/* The kernel of space/turns.py. */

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
