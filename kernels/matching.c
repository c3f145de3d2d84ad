/* The kernel of world/lidar/matching.py. */

#include "walls.h"

enum { SCATTER, PATCH, FURTHEST_PAIR, SHIFT_DOUBT, TURN_DOUBT, SWEEP_DOUBT, SHRUNK, SIZES };

/* Return the index of the nearest point within reach, or -1. They are in rising order of x. */
static int64_t nearest(Value known, Vector point, double reach) {
    int64_t low = 0, found = -1;
    for (int64_t high = known.count; low < high;) {
        int64_t middle = (low + high) / 2;
        if (known.vectors[middle].x < point.x) low = middle + 1;
        else high = middle;
    }
    double least = reach * reach;
    for (int64_t way = -1; way <= 1; way += 2)
        for (int64_t i = low - (way < 0); i >= 0 && i < known.count; i += way) {
            Vector ray = minus(known.vectors[i], point);
            if (ray.x * ray.x >= least) break;
            if (dot(ray, ray) < least) least = dot(ray, ray), found = i;
        }
    return found;
}

/* The points, normals and smear of a scan and of the known patches; centre, the four unknowns and
 * sizes → the array of `_sums`. */
Status pair_sums(Call *call, const Value *in) {
    if (in[1].count != in[0].count || in[2].count != in[0].count || in[4].count != in[3].count ||
        in[5].count != in[3].count || in[6].count != 1 || in[7].count != 4 || in[8].count != SIZES)
        return BAD_SHAPE;
    double(*sums)[5] = give_array(call, 'r', 5, 5);
    if (!sums) return NO_MEMORY;
    for (int i = 0; i < 25; i++) sums[i / 5][i % 5] = 0;
    const double *n = in[8].reals, *unknowns = in[7].reals;
    Vector centre = *in[6].vectors, back = {cos(unknowns[2]), -sin(unknowns[2])};
    for (int64_t i = 0; i < in[0].count; i++) {
        Vector ray = minus(in[0].vectors[i], centre), arm = seen_from(back, ray);
        Vector point = {arm.x + centre.x + unknowns[0], arm.y + centre.y + unknowns[1]};
        int64_t k = nearest(in[3], point, n[FURTHEST_PAIR]);
        if (k < 0) continue;
        Vector normal = in[4].vectors[k], apart = minus(point, in[3].vectors[k]);
        double smear = dot(minus(in[2].vectors[i], in[5].vectors[k]), normal);
        double row[5] = {normal.x, normal.y, cross(arm, normal), smear,
                         dot(apart, normal) + unknowns[3] * smear};
        double loose = n[SHIFT_DOUBT] * n[SHIFT_DOUBT] + n[TURN_DOUBT] * n[TURN_DOUBT] * dot(ray, ray) +
                       n[SWEEP_DOUBT] * n[SWEEP_DOUBT] * smear * smear;
        double scale = sqrt(n[SCATTER] * n[SCATTER] + loose * n[SHRUNK] * n[SHRUNK]);
        if (!(length(apart) < n[PATCH] + 3 * scale && dot(in[1].vectors[i], normal) > 0.5)) continue;
        double spread = (1 + row[4] * row[4] / (4 * scale * scale)) * n[SCATTER];
        double weight = 1 / (spread * spread);
        for (int j = 0; j < 20; j++) sums[j / 5][j % 5] += weight * row[j / 5] * row[j % 5];
        sums[4][0] += weight, sums[4][1]++, sums[4][2] += fabs(row[4]) < 2 * n[SCATTER];
    }
    return DONE;
}
