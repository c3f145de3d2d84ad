/* `Walls` and `Footprint`, for the kernels that ask how far things are from a path. */

#pragma once

#include <math.h>

#include "call.h"

/* Some of the walls' points, sorted into square buckets row by row. */
typedef struct {
    Vector *points, corner;
    int64_t *starts, count, columns, rows;
    double side;
} Buckets;

typedef struct {
    Vector lower, upper;
} Box;

/* A footprint's fan of faces. */
typedef struct {
    const Vector *normals;
    const double *offsets;
    int64_t count;
} Body;

/* Grow a box to hold some places and a margin round each. Return whether all are finite. */
bool enclose(Box *box, Value places, double margin);

/* Sort the points in a box into buckets. `in` is the points, and how many of them are the map's:
 * those come first, in rising order of y. */
Status bucketed(Call *call, const Value *in, Box box, Buckets *buckets);

static const Box NO_BOX = {{INFINITY, INFINITY}, {-INFINITY, -INFINITY}};

static inline double length(Vector a) { return sqrt(dot(a, a)); }

static inline int64_t bucket(double offset, double side, int64_t count) {
    return lesser(greater(offset / side, 0), count - 1);
}

/* Run a statement for the index `i` of each point within `reach` of `centre`, and for some more. */
#define FOR_NEAR(i, b, centre, reach)                                                         \
    for (int64_t left_ = bucket((centre).x - (reach) - (b).corner.x, (b).side, (b).columns),  \
                 right_ = bucket((centre).x + (reach) - (b).corner.x, (b).side, (b).columns), \
                 row_ = bucket((centre).y - (reach) - (b).corner.y, (b).side, (b).rows),      \
                 top_ = bucket((centre).y + (reach) - (b).corner.y, (b).side, (b).rows);      \
         row_ <= top_; row_++)                                                                \
        for (int64_t i = (b).starts[row_ * (b).columns + left_];                              \
             i < (b).starts[row_ * (b).columns + right_ + 1]; i++)

static inline Vector nearest_on_segment(Vector point, Vector start, Vector end) {
    Vector step = minus(end, start);
    double squared = greater(dot(step, step), 1e-300);
    return along(start, lesser(greater(dot(minus(point, start), step), 0), squared) / squared,
                 step);
}

/* Return a ray in the frame of a body that faces along a unit vector. */
static inline Vector seen_from(Vector facing, Vector ray) {
    return (Vector){dot(ray, facing), cross(facing, ray)};
}

/* Return how far a point in the body's frame is beyond one face, as `Footprint.gaps` does. */
static inline double face_gap(const Body *body, int64_t face, Vector point, double travel) {
    Vector normal = body->normals[face];
    return dot(point, normal) - body->offsets[face] - greater(travel * normal.x, 0);
}

/* Return the largest of those gaps, or the first that is `enough`. */
static inline double body_gap(const Body *body, Vector point, double travel, double enough,
                              int64_t *face) {
    double most = -INFINITY;
    *face = 0;
    for (int64_t f = 0; f < body->count && most < enough; f++) {
        double gap = face_gap(body, f, point, travel);
        if (gap > most) most = gap, *face = f;
    }
    return most;
}
