/* The kernels of the search round the QP: mpc/paper/search.py, branching.py and descent.py. */

#include <math.h>

#include "call.h"

#define MOST_SECTORS 64

/* bounds, states, cost_to_go, end, slope, curvature, cost → the bounds, raised by that solution. */
Status raised_bounds(Call *call, const Value *in) {
    int64_t count = in[0].count;
    if (in[1].count != 2 * count || in[2].count != count || in[4].count != 4 || in[5].count != 16 ||
        !(in[3].number >= 0 && in[3].number < count))
        return BAD_SHAPE;
    double *bounds = give_array(call, 'r', count, -1),
           *own = in[1].reals + 4 * (int64_t)in[3].number;
    if (!bounds) return NO_MEMORY;
    for (int64_t i = 0; i < count; i++) {
        double move[4], bound = in[6].number + in[2].reals[i];
        for (int a = 0; a < 4; a++) move[a] = in[1].reals[4 * i + a] - own[a];
        for (int a = 0; a < 4; a++) {
            double slope = in[4].reals[a];
            for (int b = 0; b < 4; b++) slope += in[5].reals[4 * a + b] * move[b] / 2;
            bound += slope * move[a];
        }
        bounds[i] = greater(bound, in[0].reals[i]);
    }
    return DONE;
}

/* The space's normals, offsets and faces for each keep-out; a choice's segments, obstacles and
 * faces; span, ticks → the points, normals and offsets of its planes, and the mask of those made.
 */
Status chosen_planes(Call *call, const Value *in) {
    int64_t width = in[2].number, count = in[3].count, sides = 1 + (in[6].number > 0), made = 0;
    if (width < 1 || in[0].count != in[1].count || in[4].count != count || in[5].count != count ||
        !all_within(in[4], 0, in[1].count / width) || !all_within(in[5], 0, width))
        return BAD_SHAPE;
    const int64_t *segments = in[3].integers, ticks = in[7].number;
    for (int side = 0; side < sides; side++)
        for (int64_t i = 0; i < count; i++)
            made += segments[i] + side >= 2 && segments[i] + side < ticks;
    int64_t *points = give_array(call, 'i', made, -1);
    Vector *normals = give_array(call, 'v', made, 2);
    double *offsets = give_array(call, 'r', made, -1);
    bool *mask = give_array(call, 'b', sides, count);
    if (!(points && normals && offsets && mask)) return NO_MEMORY;
    for (int side = 0; side < sides; side++)
        for (int64_t i = 0; i < count; i++) {
            int64_t point = segments[i] + side,
                    face = in[4].integers[i] * width + in[5].integers[i];
            if ((*mask++ = point >= 2 && point < ticks))
                *points++ = point, *normals++ = in[0].vectors[face], *offsets++ = in[1].reals[face];
        }
    return DONE;
}

/* One keep-out's normals and offsets, a segment's ends, how far those can get along each normal,
 * and a number of sectors or 0 → the faces and depths of `_within_reach`. */
Status faces_to_try(Call *call, const Value *in) {
    int64_t count = in[0].count, sectors = in[4].number, found = 0, best[MOST_SECTORS];
    if (in[1].count != count || in[3].count != count || sectors > MOST_SECTORS) return BAD_SHAPE;
    double *depths = scratch(call, count, sizeof *depths);
    int64_t *faces = scratch(call, count, sizeof *faces);
    if (!(depths && faces)) return NO_MEMORY;
    for (int64_t f = 0; f < count; f++) {
        depths[f] = -INFINITY;
        for (int64_t k = 0; k < in[2].count; k++)
            depths[f] =
                greater(depths[f], in[1].reals[f] - dot(in[0].vectors[f], in[2].vectors[k]));
        if (in[3].reals[f] >= in[1].reals[f]) faces[found++] = f;
    }
    if (sectors > 0 && 2 * found > sectors) {
        for (int s = 0; s < sectors; s++) best[s] = -1;
        for (int64_t i = 0; i < found; i++) {
            Vector normal = in[0].vectors[faces[i]];
            int64_t s =
                (lrint(atan2(normal.y, normal.x) * sectors / TAU) % sectors + sectors) % sectors;
            if (best[s] < 0 || depths[faces[i]] < depths[best[s]]) best[s] = faces[i];
        }
        found = 0;
        for (int s = 0; s < sectors; s++)
            if (best[s] >= 0) faces[found++] = best[s];
    }
    int64_t *kept = give_array(call, 'i', found, -1);
    double *kept_depths = give_array(call, 'r', found, -1);
    if (!(kept && kept_depths)) return NO_MEMORY;
    for (int64_t i = 0; i < found; i++) kept[i] = faces[i], kept_depths[i] = depths[faces[i]];
    return DONE;
}

/* The space's normals, offsets and counts; path; some segments, with their obstacles, faces and
 * (ends, segments) weights; worth → the turns of `_turns`. */
Status best_turns(Call *call, const Value *in) {
    int64_t count = in[4].count, width = in[2].count ? in[1].count / in[2].count : 0;
    int64_t sides = count ? in[7].count / count : 0;
    if (in[0].count != in[1].count || in[5].count != count || in[6].count != count ||
        !all_within(in[2], 1, width + 1) || !all_within(in[5], 0, in[2].count) ||
        !all_within(in[4], 0, in[3].count - sides + 1))
        return BAD_SHAPE;
    int64_t *turns = give_array(call, 'i', count, -1);
    if (!turns) return NO_MEMORY;
    for (int64_t i = 0; i < count; i++) {
        int64_t first = in[5].integers[i] * width, faces = in[2].integers[in[5].integers[i]];
        double most = in[8].number;
        turns[i] = 0;
        for (int64_t f = 0; f < faces; f++) {
            double gain = 0;
            for (int64_t side = 0; side < sides; side++) {
                Vector point = in[3].vectors[in[4].integers[i] + side];
                double slack = dot(in[0].vectors[first + f], point) - in[1].reals[first + f];
                gain += in[7].reals[side * count + i] * slack;
            }
            if (gain > most)
                most = gain,
                turns[i] = (f - in[6].integers[i] + faces + faces / 2) % faces - faces / 2;
        }
    }
    return DONE;
}
