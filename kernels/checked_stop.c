/* The kernels of mpc/checked_stop.py that lay the body along a path. */

#include <math.h>

#include "call.h"

/* Return the heading of a step, between those of the nearest steps that have one. */
static double heading_at(Value moving, const double *angles, int64_t step, int64_t *next) {
    if (!moving.count) return 0;
    while (*next < moving.count && moving.integers[*next] <= step) ++*next;
    if (!*next || *next == moving.count) return angles[*next - (*next > 0)];
    int64_t before = moving.integers[*next - 1], span = moving.integers[*next] - before;
    return angles[*next - 1] + (angles[*next] - angles[*next - 1]) / span * (step - before);
}

/* path, its `headings`, most, spacing, shortest → the arrays of `_poses_along`, or nothing. */
Status poses_along(Call *call, const Value *in) {
    const Vector *path = in[0].vectors;
    int64_t rows = in[0].count;
    double *driven = scratch(call, rows, sizeof *driven);
    if (!driven) return NO_MEMORY;
    if (!rows || in[1].count != in[2].count) return BAD_SHAPE;
    for (int64_t k = 1; k < rows; k++)
        driven[k] = driven[k - 1] + hypot(path[k].x - path[k - 1].x, path[k].y - path[k - 1].y);
    if (driven[rows - 1] < in[5].number) return DONE;
    double end = lesser(in[3].number, driven[rows - 1]), count = ceil(end / in[4].number);
    if (rows < 2 || !(count >= 1 && count < 1e7)) return BAD_SHAPE;
    double *places = give_array(call, 'r', count + 1, -1);
    Vector *centres = give_array(call, 'v', count + 1, 2),
           *facing = give_array(call, 'v', count + 1, 2);
    if (!(places && centres && facing)) return NO_MEMORY;
    for (int64_t i = 0, k = 0, next = 0; i <= count; i++) {
        places[i] = i * (end / count);
        while (k < rows - 2 && driven[k + 1] <= places[i]) k++;
        double past = places[i] - driven[k], span = driven[k + 1] - driven[k];
        centres[i] = along(path[k], past < span ? past / span : 1, minus(path[k + 1], path[k]));
        double heading = heading_at(in[1], in[2].reals, k, &next);
        facing[i] = (Vector){cos(heading), sin(heading)};
    }
    return DONE;
}
