/* The kernels of mpc/sampled/encounters.py. Plans are (moments, plans). */

#include <math.h>
#include <stdlib.h>

#include "call.h"

static double distance(Vector a, Vector b) { return sqrt(dot(minus(a, b), minus(a, b))); }

/* positions, speeds, steps, step, checks, period, begin, accel → the arrays of `_stops_along`. */
Status stops_along(Call *call, const Value *in) {
    int64_t steps = in[2].number, checks = in[4].number;
    if (steps < 1 || checks < 1 || in[0].count != in[1].count || in[0].count % (steps + 1))
        return BAD_SHAPE;
    int64_t count = in[0].count / (steps + 1);
    double step = in[3].number, period = in[5].number, begin = in[6].number, accel = in[7].number;
    Vector *points = give_array(call, 'v', checks * count, -1),
           *facing = give_array(call, 'v', checks * count, -1);
    double *fastest = give_array(call, 'r', checks * count, -1);
    if (!(points && facing && fastest)) return NO_MEMORY;
    for (int64_t plan = 0; plan < count; plan++) {
        const Vector *start = in[0].vectors + plan;
        const double *speed = in[1].reals + plan;
        double gone = 0, before = *speed, span = greater(distance(start[count], *start), 1e-9),
               end = span;
        for (int64_t check = 1, timed = 0, spanned = 0; check <= checks; check++) {
            double time = check * period, followed = lesser(time, begin);
            for (; timed + 1 < steps && timed + 1 <= followed / step; timed++, speed += count)
                gone += (*speed + speed[count]) / 2 * step;
            double into = followed - timed * step,
                   first = *speed + (speed[count] - *speed) * (into / step);
            double braked = lesser(time - followed, first / accel), left = first - accel * braked;
            double driven = gone + (*speed + first) / 2 * into + (first + left) / 2 * braked;
            for (; spanned + 1 < steps && end < driven; spanned++, start += count)
                end += span = greater(distance(start[2 * count], start[count]), 1e-9);
            int64_t at = (check - 1) * count + plan;
            facing[at] = times(1 / span, minus(start[count], *start));
            points[at] = along(start[count], driven - end, facing[at]);
            fastest[at] = greater(greater(before, left), first * ((check - 1) * period < begin));
            before = left;
        }
    }
    return DONE;
}

typedef struct {
    int64_t moment, plan, mover;
    double depth;
    Vector ray;
} Inside;

/* Note the points that are in one polygon, and return how many are. */
static int64_t find_inside(const Vector *normals, const double *offsets, int64_t faces,
                           Vector centre, Value points, const Vector *box, Inside own,
                           Inside *found) {
    double radius = -INFINITY;
    int64_t count = 0;
    for (int64_t f = 0; f < faces; f++)
        radius = greater(offsets[f] - dot(normals[f], centre), radius);
    radius = greater(radius, 0) / cos(TAU / 2 / faces);
    Vector gap = {greater(greater(box[0].x - centre.x, centre.x - box[1].x), 0),
                  greater(greater(box[0].y - centre.y, centre.y - box[1].y), 0)};
    if (dot(gap, gap) >= radius * radius) return 0;
    for (own.plan = 0; own.plan < points.count; own.plan++) {
        own.ray = minus(centre, points.vectors[own.plan]), own.depth = INFINITY;
        if (!(dot(own.ray, own.ray) < radius * radius)) continue;
        for (int64_t f = 0; f < faces; f++)
            own.depth = lesser(offsets[f] - dot(normals[f], points.vectors[own.plan]), own.depth);
        if (own.depth > 0) found[count++] = own;
    }
    return count;
}

static Status give_insides(Call *call, const Inside *found, int64_t count) {
    int64_t *moments = give_array(call, 'i', count, -1), *plans = give_array(call, 'i', count, -1),
            *movers = give_array(call, 'i', count, -1);
    double *depths = give_array(call, 'r', count, -1);
    Vector *rays = give_array(call, 'v', count, -1);
    if (!(moments && plans && movers && depths && rays)) return NO_MEMORY;
    for (int64_t i = 0; i < count; i++) {
        moments[i] = found[i].moment, plans[i] = found[i].plan, movers[i] = found[i].mover;
        depths[i] = found[i].depth, rays[i] = found[i].ray;
    }
    return DONE;
}

/* normals, centres, offsets, points, moments → the arrays of `_Polygons.depths`. */
Status depths(Call *call, const Value *in) {
    int64_t moments = in[4].number, count = 0, space = 0;
    if (moments < 1) return BAD_SHAPE;
    int64_t movers = in[1].count / moments, plans = in[3].count / moments,
            faces = movers ? in[0].count / movers : 0;
    if (in[2].count != moments * movers * faces) return BAD_SHAPE;
    Inside *found = NULL;
    Vector box[2] = {{0, 0}, {0, 0}}; /* round the moment's points */
    for (int64_t at = 0; at < moments * movers; at++) {
        Inside own = {.moment = at / movers, .mover = at % movers};
        Value points = {.vectors = in[3].vectors + own.moment * plans, .count = plans};
        for (int64_t i = 0; !own.mover && i < plans; i++) {
            Vector point = points.vectors[i];
            box[0] = i ? (Vector){lesser(box[0].x, point.x), lesser(box[0].y, point.y)} : point;
            box[1] = i ? (Vector){greater(box[1].x, point.x), greater(box[1].y, point.y)} : point;
        }
        if (count + plans > space) {
            Inside *wider = realloc(found, (space = 2 * (count + plans)) * sizeof(Inside));
            if (!wider) return free(found), NO_MEMORY;
            found = wider;
        }
        count += find_inside(in[0].vectors + own.mover * faces, in[2].reals + at * faces, faces,
                             in[1].vectors[at], points, box, own, found + count);
    }
    Status status = give_insides(call, found, count);
    free(found);
    return status;
}
