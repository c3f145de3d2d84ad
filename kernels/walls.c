/* The kernels of space/walls.py. They begin with the two arguments of `bucketed`. */

#include "walls.h"

#define SIDE 0.25 /* m: of a bucket, unless the points are sparse */
#define MANY 256  /* places, for which it is worth letting other threads run */

bool enclose(Box *box, Value places, double margin) {
    for (int64_t i = 0; i < places.count; i++) {
        Vector p = places.vectors[i];
        if (!isfinite(p.x + p.y + margin)) return false;
        box->lower =
            (Vector){lesser(box->lower.x, p.x - margin), lesser(box->lower.y, p.y - margin)};
        box->upper =
            (Vector){greater(box->upper.x, p.x + margin), greater(box->upper.y, p.y + margin)};
    }
    return true;
}

static int64_t first_from(const Vector *points, int64_t count, double y) {
    int64_t low = 0;
    while (low < count) {
        int64_t middle = (low + count) / 2;
        if (points[middle].y < y) low = middle + 1;
        else count = middle;
    }
    return low;
}

static int64_t bucket_of(const Buckets *b, Vector p) {
    return bucket(p.y - b->corner.y, b->side, b->rows) * b->columns +
           bucket(p.x - b->corner.x, b->side, b->columns);
}

Status bucketed(Call *call, const Value *in, Box box, Buckets *b) {
    const Vector *all = in[0].vectors;
    int64_t mapped = in[1].number, count = 0;
    if (mapped < 0 || mapped > in[0].count) return BAD_SHAPE;
    int64_t first = first_from(all, mapped, box.lower.y),
            end = first_from(all, mapped, box.upper.y);
    int64_t spans[2][2] = {{first, end < first ? first : end}, {mapped, in[0].count}};
    Vector *kept = scratch(call, spans[0][1] - first + in[0].count - mapped, sizeof(Vector));
    if (!kept) return NO_MEMORY;
    for (int part = 0; part < 2; part++)
        for (int64_t i = spans[part][0]; i < spans[part][1]; i++)
            if (all[i].x >= box.lower.x && all[i].x <= box.upper.x && all[i].y >= box.lower.y &&
                all[i].y <= box.upper.y)
                kept[count++] = all[i];
    Vector size = count ? minus(box.upper, box.lower) : (Vector){0, 0};
    if (!isfinite(size.x * size.y)) return BAD_SHAPE;
    double side = greater(SIDE, greater(sqrt(size.x * size.y / (4 * count + 1)),
                                        (size.x + size.y) / (4 * count + 1)));
    *b = (Buckets){.corner = count ? box.lower : size,
                   .count = count,
                   .side = side,
                   .columns = size.x / side + 1,
                   .rows = size.y / side + 1};
    b->points = scratch(call, count, sizeof(Vector));
    b->starts = scratch(call, b->columns * b->rows + 2, sizeof(int64_t));
    if (!(b->points && b->starts)) return NO_MEMORY;
    for (int64_t i = 0; i < count; i++) b->starts[bucket_of(b, kept[i]) + 2]++;
    for (int64_t i = 0; i <= b->columns * b->rows; i++) b->starts[i + 1] += b->starts[i];
    for (int64_t i = 0; i < count; i++) b->points[b->starts[bucket_of(b, kept[i]) + 1]++] = kept[i];
    return DONE;
}

static double distance_to(const Buckets *b, Vector place, double most) {
    double least = most * most;
    FOR_NEAR(i, *b, place, most) {
        Vector ray = minus(b->points[i], place);
        least = lesser(dot(ray, ray), least);
    }
    return least < most * most ? sqrt(least) : most;
}

/* walls, places, most → the distance from each place to the nearest point, up to `most`. */
Status wall_distances(Call *call, const Value *in) {
    Box box = NO_BOX;
    Buckets b;
    Value places = in[2];
    if (!enclose(&box, places, in[3].number)) return BAD_SHAPE;
    Status status = bucketed(call, in, box, &b);
    if (status != DONE) return status;
    double *distances = give_array(call, 'r', places.count, -1);
    if (!distances) return NO_MEMORY;
    if (places.count > MANY) let_others_run(call);
    for (int64_t k = 0; k < places.count; k++)
        distances[k] = distance_to(&b, places.vectors[k], in[3].number);
    if (places.count > MANY) resume(call);
    return DONE;
}

/* A map's blocked cells with their rim, and its x, y, cosine, sine, cell and rimmed width. */
static bool is_covered(Value blocked, const double *map, Vector place) {
    if (!blocked.count) return false;
    int64_t columns = map[5], rows = blocked.count / columns;
    Vector at = seen_from((Vector){map[2], map[3]}, minus(place, (Vector){map[0], map[1]}));
    return blocked.flags[bucket(floor(at.y / map[4]) + 1, 1, rows) * columns +
                         bucket(floor(at.x / map[4]) + 1, 1, columns)];
}

static bool is_clear(const Buckets *b, const Value *in, Vector start, Vector end) {
    double least = greater(in[6].number, 0), span = length(minus(end, start));
    int64_t pieces = greater(ceil(span / in[7].number), 1);
    for (int64_t piece = 0; piece < pieces; piece++) {
        Vector middle = along(start, (piece + 0.5) / pieces, minus(end, start));
        if (is_covered(in[2], in[3].reals, middle)) return false;
        FOR_NEAR(i, *b, middle, least + span / pieces / 2) {
            Vector ray = minus(b->points[i], nearest_on_segment(b->points[i], start, end));
            if (dot(ray, ray) < least * least) return false;
        }
    }
    return true;
}

/* walls, blocked, map, starts, ends, least distance, longest piece → the mask of `Walls.clear`. */
Status clear_segments(Call *call, const Value *in) {
    Box box = NO_BOX;
    Buckets b;
    Value starts = in[4], ends = in[5];
    double margin = fabs(in[6].number) + 1e-3;
    if (starts.count != ends.count || in[3].count != 6 || !(in[7].number > 0) ||
        (in[2].count && !(in[3].reals[5] >= 1 && in[3].reals[5] <= in[2].count)) ||
        !enclose(&box, starts, margin) || !enclose(&box, ends, margin))
        return BAD_SHAPE;
    Status status = bucketed(call, in, box, &b);
    if (status != DONE) return status;
    bool *clear = give_array(call, 'b', starts.count, -1);
    if (!clear) return NO_MEMORY;
    if (starts.count > MANY) let_others_run(call);
    for (int64_t k = 0; k < starts.count; k++)
        clear[k] = is_clear(&b, in, starts.vectors[k], ends.vectors[k]);
    if (starts.count > MANY) resume(call);
    return DONE;
}

/* walls, normals, offsets, places, yaws, the body's reach, most → the body's least gap to the
 * points at each pose, up to `most`. */
Status body_gaps(Call *call, const Value *in) {
    Box box = NO_BOX;
    Buckets b;
    Body body = {in[2].vectors, in[3].reals, in[2].count};
    Value places = in[4], yaws = in[5];
    double reach = 1.02 * (in[6].number + greater(in[7].number, 0));
    if (in[3].count != body.count || yaws.count != places.count || !enclose(&box, places, reach))
        return BAD_SHAPE;
    Status status = bucketed(call, in, box, &b);
    if (status != DONE) return status;
    double *gaps = give_array(call, 'r', places.count, -1);
    if (!gaps) return NO_MEMORY;
    if (places.count > MANY) let_others_run(call);
    for (int64_t k = 0, face; k < places.count; k++) {
        Vector facing = {cos(yaws.reals[k]), sin(yaws.reals[k])}, place = places.vectors[k];
        double least = in[7].number;
        FOR_NEAR(i, b, place, reach) {
            Vector ray = minus(b.points[i], place);
            if (dot(ray, ray) <= reach * reach)
                least = lesser(body_gap(&body, seen_from(facing, ray), 0, least, &face), least);
        }
        gaps[k] = least;
    }
    if (places.count > MANY) resume(call);
    return DONE;
}
