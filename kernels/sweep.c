/* The kernels of world/lidar/fan.py, sweep.py and outline.py. Those that ask about a fan begin with its
 * origin and its three turns of angles and of reach. */

#include <math.h>

#include "call.h"

typedef struct {
    Vector origin;
    const double *angles, *reach, *edges, *ends;
    int64_t beams;
} Sweep;

static bool read_sweep(const Value *in, Sweep *sweep) {
    int64_t beams = in[1].count / 3;
    if (in[0].count != 1 || !beams || in[1].count != 3 * beams || in[2].count != 3 * beams)
        return false;
    *sweep = (Sweep){in[0].vectors[0],        in[1].reals, in[2].reals, in[1].reals + beams - 1,
                     in[2].reals + beams - 1, beams};
    return true;
}

/* Return how many of some rising values are below `value`. */
static int64_t rank(const double *values, int64_t count, double value) {
    const double *first = values;
    for (; count > 1; count -= count / 2) first += first[count / 2 - 1] < value ? count / 2 : 0;
    return first - values + (count && *first < value);
}

/* sweep, free_to, points, widths, and (margin, slant, step, thinnest) → `Fan.passes`. */
Status passes(Call *call, const Value *in) {
    Sweep s;
    Value points = in[4];
    if (!read_sweep(in, &s) || in[3].count != s.beams + 1 || in[5].count != points.count ||
        in[6].count != 4)
        return BAD_SHAPE;
    const double *n = in[6].reals;
    double *chances = give_array(call, 'r', points.count, -1);
    if (!chances) return NO_MEMORY;
    for (int64_t i = 0; i < points.count; i++) {
        Vector ray = minus(points.vectors[i], s.origin);
        double distance = sqrt(dot(ray, ray)), bearing = atan2(ray.y, ray.x),
               room = n[0] + n[1] * distance;
        int64_t wedge = rank(s.edges + 1, s.beams, bearing);
        chances[i] = 0;
        if (!(distance + room < in[3].reals[wedge])) continue;
        double spread = greater(atan2(room, distance), 2 * n[2]);
        int64_t beam = rank(s.angles, 3 * s.beams, bearing - spread);
        bool passed;
        do passed = beam < 3 * s.beams && distance + room < s.reach[beam];
        while (passed && ++beam < 3 * s.beams && s.angles[beam] < bearing + spread);
        double width = greater(in[5].reals[i], n[3]), gap = s.edges[wedge + 1] - s.edges[wedge];
        if (passed) chances[i] = width / greater(gap * distance, width);
    }
    return DONE;
}

/* sweep, free_to, points, range → `Fan.frees`. */
Status frees(Call *call, const Value *in) {
    Sweep s;
    Value points = in[4];
    if (!read_sweep(in, &s) || in[3].count != s.beams + 1) return BAD_SHAPE;
    bool *free = give_array(call, 'b', points.count, -1);
    if (!free) return NO_MEMORY;
    for (int64_t i = 0; i < points.count; i++) {
        Vector ray = minus(points.vectors[i], s.origin);
        double distance = sqrt(dot(ray, ray));
        free[i] = distance < in[5].number &&
                  distance < in[3].reals[rank(s.edges + 1, s.beams, atan2(ray.y, ray.x))];
    }
    return DONE;
}

/* sweep, points, within, range, link → the three arrays of `Fan.beyond`. */
Status beyond(Call *call, const Value *in) {
    Sweep s;
    Value points = in[3];
    double within = in[4].number;
    if (!read_sweep(in, &s)) return BAD_SHAPE;
    struct {
        int64_t index;
        double beyond, distance;
    } *found = scratch(call, points.count, sizeof(*found));
    if (!found) return NO_MEMORY;
    int64_t count = 0;
    for (int64_t i = 0; i < points.count; i++) {
        Vector ray = minus(points.vectors[i], s.origin);
        double distance = sqrt(dot(ray, ray));
        if (!(distance > within && distance < in[5].number - within)) continue;
        int64_t wedge = rank(s.edges + 1, s.beams, atan2(ray.y, ray.x));
        double one = s.ends[wedge] - distance, other = s.ends[wedge + 1] - distance;
        if (greater(fabs(one), fabs(other)) > within ||
            (s.edges[wedge + 1] - s.edges[wedge]) * distance > in[6].number)
            continue;
        found[count].index = i, found[count].beyond = (one + other) / 2;
        found[count++].distance = distance;
    }
    int64_t *indices = give_array(call, 'i', count, -1);
    double *beyond = give_array(call, 'r', count, -1),
           *distances = give_array(call, 'r', count, -1);
    if (!(indices && beyond && distances)) return NO_MEMORY;
    for (int64_t i = 0; i < count; i++)
        indices[i] = found[i].index, beyond[i] = found[i].beyond, distances[i] = found[i].distance;
    return DONE;
}

/* angles, reach, and (step, range, widest gap, hidden, next beam, widest step) → the five arrays of
 * `Fan._wedges`. */
Status wedges(Call *call, const Value *in) {
    int64_t beams = in[0].count;
    if (!beams || in[1].count != beams || in[2].count != 6) return BAD_SHAPE;
    const double *n = in[2].reals;
    double *angles = give_array(call, 'r', 3 * beams, -1),
           *reach = give_array(call, 'r', 3 * beams, -1),
           *gaps = give_array(call, 'r', beams + 1, -1),
           *free_to = give_array(call, 'r', beams + 1, -1),
           *hidden_from = give_array(call, 'r', beams + 1, -1);
    if (!(angles && reach && gaps && free_to && hidden_from)) return NO_MEMORY;
    for (int turn = 0; turn < 3; turn++)
        for (int64_t i = 0, k = turn * beams; i < beams; i++, k++)
            angles[k] = in[0].reals[i] + (turn - 1) * TAU, reach[k] = in[1].reals[i];
    for (int64_t i = 0, k = beams - 1; i <= beams; i++, k++) {
        double gap = gaps[i] = angles[k + 1] - angles[k], nearer = lesser(reach[k], reach[k + 1]);
        double bridged = gap <= n[2] ? n[3] / greater(gap, 1e-9) : 0;
        bool whole = gap <= lesser(n[4] * n[0], n[5]);
        free_to[i] = whole ? nearer : lesser(nearer, bridged);
        hidden_from[i] = (whole || bridged > nearer) && nearer < n[1] ? nearer : INFINITY;
    }
    return DONE;
}

/* origin, angles, rays, ranges, and (step, link, next beam, noise, dense) → a sweep's surface,
 * agreed, points and widths, and the return that they begin with. */
Status surfaces(Call *call, const Value *in) {
    int64_t count = in[1].count, first = -1;
    if (in[0].count != 1 || in[2].count != count || in[3].count != count || in[4].count != 5)
        return BAD_SHAPE;
    const double *angles = in[1].reals, *ranges = in[3].reals, *n = in[4].reals, step = n[0];
    Vector origin = in[0].vectors[0], *rays = in[2].vectors,
           *returns = scratch(call, count, sizeof(Vector));
    int64_t *surface = give_array(call, 'i', count, -1),
            *sizes = scratch(call, count, sizeof(int64_t));
    bool *agreed = give_array(call, 'b', count, -1), *linked = scratch(call, count, 1);
    Vector *points = give_array(call, 'v', count, -1);
    double *widths = give_array(call, 'r', count, -1);
    if (!(returns && surface && sizes && agreed && linked && points && widths)) return NO_MEMORY;
    for (int64_t i = 0; i < count; i++) returns[i] = along(origin, ranges[i], rays[i]);
    for (int64_t i = 0; i < count; i++) {
        Vector apart = minus(returns[i], returns[i ? i - 1 : count - 1]);
        linked[i] = sqrt(dot(apart, apart)) < n[1] + 2 * step * ranges[i];
        if (!linked[i] && first < 0) first = i;
    }
    first *= first > 0;
    for (int64_t k = 0; k < count; k++)
        sizes[surface[k] = k ? surface[k - 1] + !linked[(first + k) % count] : 0]++;
    for (int64_t k = 0, i = first; k < count; k++, i = i + 1 < count ? i + 1 : 0) {
        double range = ranges[i];
        agreed[k] = sizes[surface[k]] > 1;
        if (k && k + 1 < count) {
            int64_t before = i ? i - 1 : count - 1, after = i + 1 < count ? i + 1 : 0;
            double left = ranges[before], right = ranges[after],
                   span = angles[after] - angles[before];
            span += span < 0 ? TAU : 0;
            agreed[k] |=
                fabs(2 * left * right / (left + right) - range) < n[3] && span < 2 * n[2] * step;
            if (greater(fabs(left - range), fabs(right - range)) < n[3] && span * range < 2 * n[4])
                range = (left + range + right) / 3;
        }
        points[k] = along(origin, range, rays[i]);
        widths[k] = agreed[k] ? (greater(sizes[surface[k]], 2) - 0.5) * step * range : 0;
    }
    give_number(call, first);
    return DONE;
}

/* normals, offsets, points, poses, radius, margin → the mask of `Outline.holds`. */
Status held(Call *call, const Value *in) {
    Value points = in[2];
    double margin = in[5].number, reach = in[4].number + margin;
    if (in[0].count != in[1].count || in[3].count % 3) return BAD_SHAPE;
    bool *inside = give_array(call, 'b', points.count, -1);
    if (!inside) return NO_MEMORY;
    for (int64_t i = 0; i < points.count; i++) {
        inside[i] = false;
        for (const double *pose = in[3].reals; pose < in[3].reals + in[3].count && !inside[i];
             pose += 3) {
            Vector ray = minus(points.vectors[i], (Vector){pose[0], pose[1]});
            if (!(dot(ray, ray) <= reach * reach)) continue;
            Vector facing = {cos(pose[2]), sin(pose[2])},
                   at = {dot(facing, ray), cross(facing, ray)};
            inside[i] = true;
            for (int64_t f = 0; f < in[0].count; f++)
                inside[i] &= dot(in[0].vectors[f], at) <= in[1].reals[f] + margin;
        }
    }
    return DONE;
}
