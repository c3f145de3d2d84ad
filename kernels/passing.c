/* The kernels of mpc/rollouts.py and mpc/encounters.py. Plans are (moments, plans). */

#include <math.h>
#include <stdlib.h>

#include "call.h"

typedef struct {
    double steps, step, spacing, length, top, accel, turn_rate, turn_accel, turn_use, steering,
        ending, creep, pivot;
} Rules;

typedef struct {
    double x, y, speed, yaw, rate, along, bearing;
} State;

static double within(double value, double bound) { return lesser(greater(value, -bound), bound); }

static double distance(Vector a, Vector b) { return sqrt(dot(minus(a, b), minus(a, b))); }

/* Move a state on by one step, towards a heading and a speed, and return its velocity. */
static Vector steer(State *s, const Rules *r, double wanted, double target) {
    double askew = wanted - s->yaw - TAU * floor((wanted - s->yaw) / TAU + 0.5),
           change = r->accel * r->step;
    if (r->turn_rate && fabs(askew) > lesser(r->pivot + s->speed * (2.5 / r->top), 1.4))
        target = lesser(target, r->creep);
    double gain = within(target - s->speed, change);
    double lateral = sqrt(greater(change * change - gain * gain, change * change / 9)) / r->step;
    s->speed += gain;
    double bound =
        lesser(r->turn_rate ? r->turn_use * r->turn_rate : TAU, lateral / greater(s->speed, 1e-3)) *
        (s->speed > 0);
    if (r->turn_accel) {
        bound = lesser(bound, sqrt(r->turn_accel * fabs(askew)));
        s->rate += within(within(r->steering * askew, bound) - s->rate,
                          r->turn_use * r->turn_accel * r->step);
    } else {
        s->rate = within(r->steering * askew, bound);
    }
    s->yaw += s->rate * r->step;
    return (Vector){s->speed * cos(s->yaw), s->speed * sin(s->yaw)};
}

/* choices; a line's points, tangents and speeds; the state; the rules → the `Rollouts`. */
Status roll_out(Call *call, const Value *in) {
    const Vector *points = in[1].vectors, *tangents = in[2].vectors;
    int64_t count = in[0].count / 4, last = in[1].count - 1;
    if (last < 0 || in[2].count != last + 1 || in[3].count != last + 1 || in[4].count != 7 ||
        in[5].count != 13)
        return BAD_SHAPE;
    const Rules *r = in[5].data;
    int64_t steps = greater(r->steps, 0), size = (steps + 1) * count;
    Vector *places = give_array(call, 'v', size, -1), *velocities = give_array(call, 'v', size, -1);
    double *covered = give_array(call, 'r', size, -1);
    if (!(places && velocities && covered)) return NO_MEMORY;
    for (int64_t plan = 0; plan < count; plan++) {
        const double *own = in[0].reals + plan;
        double veer = own[0], share = own[count], until = own[2 * count], aim = own[3 * count];
        State s = *(const State *)in[4].data;
        Vector place = {s.x, s.y}, velocity = {s.speed * cos(s.yaw), s.speed * sin(s.yaw)};
        for (int64_t step = 0, at = plan;; step++, at += count) {
            places[at] = place, velocities[at] = velocity, covered[at] = s.along;
            if (step == steps) break;
            int64_t row = lesser(greater(s.along / r->spacing + 0.5, 0), last);
            bool veering = step * r->step < until;
            double aside = distance(place, points[row]), wanted = s.bearing + veer;
            if (!(veering && veer)) {
                int64_t ahead = lesser(greater((aim + 1.5 * aside) / r->spacing, 0), last - row);
                wanted = atan2(points[row + ahead].y - place.y, points[row + ahead].x - place.x);
            }
            double left =
                greater(distance(points[last], place), r->length - s.along) - s.speed * r->step;
            double target = lesser(in[3].reals[row] + 2 * aside + r->accel * r->step,
                                   veering ? share * r->top : r->top);
            Vector next =
                steer(&s, r, wanted, lesser(target, sqrt(r->ending * r->accel * greater(left, 0))));
            place = along(place, r->step / 2, along(velocity, 1, next)), velocity = next;
            s.along = greater(row * r->spacing + dot(minus(place, points[row]), tangents[row]), 0);
        }
    }
    return DONE;
}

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
