/* The kernels of risk/outline.py. Its complex numbers arrive here as pairs of reals. */

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "call.h"

static int by_x_then_y(const void *first, const void *second) {
    Vector a = *(const Vector *)first, b = *(const Vector *)second;
    return a.x != b.x ? (a.x > b.x) - (a.x < b.x) : (a.y > b.y) - (a.y < b.y);
}

/* points → the corners of their convex hull, in order. */
Status hull(Call *call, const Value *in) {
    int64_t count = 0, size = 0;
    Vector *sorted = scratch(call, 3 * in[0].count, sizeof *sorted);
    if (!sorted) return NO_MEMORY;
    Vector *chain = sorted + in[0].count;
    memcpy(sorted, in[0].vectors, in[0].count * sizeof *sorted);
    qsort(sorted, in[0].count, sizeof *sorted, by_x_then_y);
    for (int64_t i = 0; i < in[0].count; i++)
        if (!count || by_x_then_y(&sorted[i], &sorted[count - 1])) sorted[count++] = sorted[i];
    for (int back = 0; back < 2 && count > 1; back++, size--)
        for (int64_t i = 0, first = size; i < count; i++) {
            Vector point = sorted[back ? count - 1 - i : i];
            while (size > first + 1 && cross(minus(chain[size - 1], chain[size - 2]),
                                             minus(point, chain[size - 1])) <= 0)
                size--;
            chain[size++] = point;
        }
    Vector *corners = give_array(call, 'v', size ? size : count, 2);
    if (!corners) return NO_MEMORY;
    memcpy(corners, size ? chain : sorted, (size ? size : count) * sizeof *corners);
    return DONE;
}

static Vector away_from(Value hull, Vector point) {
    Vector nearest = {INFINITY, 0};
    for (int64_t i = 0; i < hull.count; i++) {
        Vector edge = minus(hull.vectors[i + 1 < hull.count ? i + 1 : 0], hull.vectors[i]);
        Vector spoke = minus(point, hull.vectors[i]);
        double ahead = dot(spoke, edge), squared = dot(edge, edge);
        if (ahead > 0) spoke = along(spoke, ahead < squared ? -ahead / squared : -1, edge);
        if (dot(spoke, spoke) < dot(nearest, nearest)) nearest = spoke;
    }
    return nearest;
}

/* Return the point where two faces meet. */
static Vector meeting(Vector first, double near, Vector second, double far) {
    double sine = cross(first, second),
           sideways = (far - near * dot(first, second)) / (sine ? sine : 1);
    return along(times(near, first), sideways, (Vector){-first.y, first.x});
}

static Vector unit(double angle) { return (Vector){cos(angle), sin(angle)}; }

/* angles, offsets, hull → the vector to each of the polygon's corners from its nearest on the hull.
 */
Status corner_gaps(Call *call, const Value *in) {
    int64_t count = in[0].count;
    if (in[1].count != count) return BAD_SHAPE;
    const double *angles = in[0].reals, *offsets = in[1].reals;
    Vector *gaps = give_array(call, 'v', count, 2);
    if (!gaps) return NO_MEMORY;
    for (int64_t i = 0; i < count; i++) {
        int64_t j = (i + 1) % count;
        gaps[i] =
            away_from(in[2], meeting(unit(angles[i]), offsets[i], unit(angles[j]), offsets[j]));
    }
    return DONE;
}

typedef struct {
    int64_t row;
    Vector normal, corner; /* the one that its neighbours would make without it */
    bool possible, gone;
} Face;

/* angles, offsets, optional, hull, limit, MAX_TURN, MIN_EDGE → the rows that `_thinned` leaves. */
Status thinned(Call *call, const Value *in) {
    int64_t count = in[0].count;
    if (in[1].count != count || (in[2].count && in[2].count != count)) return BAD_SHAPE;
    const double *angles = in[0].reals, *offsets = in[1].reals;
    Face *faces = scratch(call, count, sizeof *faces);
    Vector *cuts = scratch(call, count, sizeof *cuts), *drops = scratch(call, count, sizeof *drops);
    if (!(faces && cuts && drops)) return NO_MEMORY;
    for (int64_t i = 0; i < count; i++) faces[i] = (Face){i, unit(angles[i])};
    for (int64_t dropped = 1, left; dropped; count = left) {
        dropped = left = 0;
        for (int64_t i = 0; i < count; i++) {
            Face *face = &faces[i], *a = &faces[(i + count - 1) % count],
                 *b = &faces[(i + 1) % count];
            double turn = angles[b->row] - angles[a->row];
            face->possible = turn + (turn < 0) * TAU < in[5].number;
            face->corner = meeting(a->normal, offsets[a->row], b->normal, offsets[b->row]);
            cuts[i] = (Vector){dot(face->corner, face->normal) - offsets[face->row], i};
            if (face->possible && cuts[i].x < in[6].number) drops[dropped++] = cuts[i];
        }
        for (int64_t i = 0, end = in[2].count && !dropped ? count : 0; i < end; i++) {
            if (!(faces[i].possible && in[2].flags[faces[i].row])) continue;
            Vector gap = away_from(in[3], faces[i].corner);
            if (sqrt(dot(gap, gap)) <= in[4].number) drops[dropped++] = cuts[i];
        }
        qsort(drops, dropped, sizeof *drops, by_x_then_y);
        for (int64_t d = 0; d < dropped; d++) {
            int64_t i = drops[d].y;
            faces[i].gone = !(faces[(i + count - 1) % count].gone || faces[(i + 1) % count].gone);
        }
        for (int64_t i = 0; i < count; i++)
            if (!faces[i].gone) faces[left++] = faces[i];
    }
    int64_t *rows = give_array(call, 'i', count, -1);
    if (!rows) return NO_MEMORY;
    for (int64_t i = 0; i < count; i++) rows[i] = faces[i].row;
    return DONE;
}
