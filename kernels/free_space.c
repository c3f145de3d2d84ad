/* The kernels of space/free_space.py. Most begin with the same five arguments, a `Space`'s normals,
 * offsets, counts, boxes and span. */

#include <math.h>

#include "call.h"

typedef struct {
    const Vector *normals;
    const double *offsets, *boxes;
    const int64_t *counts;
    int64_t count, width, span;
} Space;

static bool read_space(const Value *in, Space *space) {
    int64_t count = in[2].count, width = count ? in[1].count / count : 0;
    *space = (Space){in[0].vectors, in[1].reals, in[3].reals,     in[2].integers,
                     count,         width,       in[4].number > 0};
    return in[0].count == in[1].count && in[3].count == 4 * count &&
           all_within(in[2], 1, width + 1);
}

static bool is_near(const Space *space, int64_t obstacle, Vector a, Vector b, double reach) {
    const double *box = space->boxes + obstacle;
    return lesser(a.x, b.x) - reach < box[2 * space->count] && greater(a.x, b.x) + reach > box[0] &&
           lesser(a.y, b.y) - reach < box[3 * space->count] &&
           greater(a.y, b.y) + reach > box[space->count];
}

/* Return the most that both points are beyond one face, or the first such room above `enough`. */
static double room(const Space *space, int64_t obstacle, Vector a, Vector b, double enough,
                   int64_t *face) {
    const Vector *normals = space->normals + obstacle * space->width;
    const double *offsets = space->offsets + obstacle * space->width;
    double most = -INFINITY;
    *face = 0;
    for (int64_t f = 0; f < space->counts[obstacle] && most <= enough; f++) {
        double slack = lesser(dot(normals[f], a), dot(normals[f], b)) - offsets[f];
        if (slack > most) most = slack, *face = f;
    }
    return most;
}

/* boxes, starts, ends, reach → the mask of `Space.near`. */
Status near(Call *call, const Value *in) {
    Space space = {.boxes = in[0].reals, .count = in[0].count / 4};
    if (in[1].count != in[2].count) return BAD_SHAPE;
    bool *mask = give_array(call, 'b', in[1].count, space.count);
    if (!mask) return NO_MEMORY;
    for (int64_t k = 0; k < in[1].count; k++)
        for (int64_t j = 0; j < space.count; j++)
            *mask++ = is_near(&space, j, in[1].vectors[k], in[2].vectors[k], in[3].number);
    return DONE;
}

/* space, path, pairs → the segments, obstacles and faces of `Space.choose`. */
Status roomiest(Call *call, const Value *in) {
    Space space;
    Value path = in[5], pairs = in[6];
    if (!read_space(in, &space) || pairs.count > (path.count - space.span) * space.count)
        return BAD_SHAPE;
    int64_t count = 0;
    for (int64_t i = 0; i < pairs.count; i++) count += pairs.flags[i];
    int64_t *segments = give_array(call, 'i', count, -1),
            *obstacles = give_array(call, 'i', count, -1);
    int64_t *faces = give_array(call, 'i', count, -1);
    if (!(segments && obstacles && faces)) return NO_MEMORY;
    for (int64_t i = 0; i < pairs.count; i++)
        if (pairs.flags[i]) {
            const Vector *start = path.vectors + (*segments++ = i / space.count);
            room(&space, *obstacles++ = i % space.count, *start, start[space.span], INFINITY,
                 faces++);
        }
    return DONE;
}

/* space, path, slack, least stride → the segments, obstacles and depths of `Space.collisions`, or
 * nothing if there are none. */
Status collisions(Call *call, const Value *in) {
    Space space;
    if (!read_space(in, &space)) return BAD_SHAPE;
    const Vector *path = in[5].vectors;
    double slack = in[6].number, stride = space.span * in[7].number, *depths = NULL;
    int64_t count = 0, face, *segments = NULL, *obstacles = NULL;
    for (int64_t k = 1; space.span && k < in[5].count; k++)
        stride = greater(greater(fabs(path[k].x - path[k - 1].x), fabs(path[k].y - path[k - 1].y)),
                         stride);
    for (int pass = 0; pass < 2; pass++) { /* one counts, and the other writes */
        for (int64_t k = 0; k + space.span < in[5].count; k++)
            for (int64_t j = 0; j < space.count; j++) {
                if (!is_near(&space, j, path[k], path[k + space.span], stride)) continue;
                double depth = -room(&space, j, path[k], path[k + space.span], -slack, &face);
                if (depth <= slack) continue;
                count++;
                if (pass) *segments++ = k, *obstacles++ = j, *depths++ = depth;
            }
        if (pass || !count) break;
        segments = give_array(call, 'i', count, -1), obstacles = give_array(call, 'i', count, -1);
        depths = give_array(call, 'r', count, -1);
        if (!(segments && obstacles && depths)) return NO_MEMORY;
    }
    return DONE;
}

static bool passes_through(const Space *space, int64_t obstacle, Vector a, Vector b, double slack) {
    double enters = 0, leaves = 1;
    int64_t first_face = obstacle * space->width;
    for (int64_t f = first_face; f < first_face + space->counts[obstacle] && enters < leaves; f++) {
        double first = dot(space->normals[f], a) - space->offsets[f] + slack;
        double last = dot(space->normals[f], b) - space->offsets[f] + slack;
        if (first > 0 && last > 0) return false;
        if (first > 0) enters = greater(enters, first / (first - last));
        if (last > 0) leaves = lesser(leaves, first / (first - last));
    }
    return enters < leaves;
}

/* space, starts, ends, slack → the mask of `Space.crosses_keep_out`. */
Status crossings(Call *call, const Value *in) {
    Space space;
    if (!read_space(in, &space) || in[5].count != in[6].count) return BAD_SHAPE;
    bool *mask = give_array(call, 'b', in[5].count, -1);
    if (!mask) return NO_MEMORY;
    for (int64_t k = 0; k < in[5].count; k++) {
        Vector a = in[5].vectors[k], b = in[6].vectors[k];
        mask[k] = false;
        for (int64_t j = 0; j < space.count && !mask[k]; j++)
            mask[k] = is_near(&space, j, a, b, 0) && passes_through(&space, j, a, b, in[7].number);
    }
    return DONE;
}

/* points, lower, upper → the furthest that any point is outside the box, per axis; NaN for NaN. */
Status overstep(Call *call, const Value *in) {
    if (in[1].count != 1 || in[2].count != 1) return BAD_SHAPE;
    double most = -INFINITY;
    for (int64_t i = 0; i < 2 * in[0].count && !isnan(most); i++) {
        double value = in[0].reals[i];
        most = greater(most, greater(in[1].reals[i % 2] - value, value - in[2].reals[i % 2]));
    }
    give_number(call, most);
    return DONE;
}
