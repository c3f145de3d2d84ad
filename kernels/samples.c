/* The kernels of risk that read every sample. */

#include <math.h>

#include "call.h"

typedef struct {
    double score;
    Vector point;
} Scored;

/* Reorder so that the best `size` come first, with the least of those last. */
static void select_best(Scored *items, int64_t count, int64_t size) {
    for (int64_t low = 0, high = count - 1; low < high;) {
        double pivot = items[size - 1].score;
        int64_t i = low, j = high;
        while (i <= j) {
            while (items[i].score > pivot) i++;
            while (items[j].score < pivot) j--;
            if (i > j) break;
            Scored swapped = items[i];
            items[i++] = items[j], items[j--] = swapped;
        }
        if (j < size - 1) low = i;
        if (i > size - 1) high = j;
    }
}

/* x, y, tail mass, directions, the support's normals and offsets, TINY → `Ball._straight`. */
Status straight_moves(Call *call, const Value *in) {
    const int64_t count = in[0].count;
    const double *x = in[0].reals, *y = in[1].reals, share = in[2].number * count;
    if (in[1].count != count || in[4].count != in[5].count || !(share > 0)) return BAD_SHAPE;
    const int64_t size = lesser(count, ceil(share));
    Scored *items = scratch(call, count, sizeof *items);
    double *rooms = scratch(call, size, sizeof *rooms),
           *move = give_array(call, 'r', in[3].count, 5);
    if (!(items && rooms && move)) return NO_MEMORY;
    for (int64_t row = 0; row < in[3].count; row++, move += 5) {
        Vector d = in[3].vectors[row], mean = {0, 0};
        /* The last direction's tail has enough points, so none that scores less than all is needed.
         */
        double least = row ? INFINITY : -INFINITY, cost = 0;
        for (int64_t i = 0; row && i < size; i++) least = lesser(least, dot(d, items[i].point));
        int64_t kept = 0;
        for (int64_t i = 0; i < count; i++) {
            Vector point = {x[i], y[i]};
            items[kept] = (Scored){dot(d, point), point};
            kept += !(items[kept].score < least);
        }
        select_best(items, kept, size);
        for (int64_t i = 0; i < size; i++) rooms[i] = in[4].count ? INFINITY : 0;
        for (int64_t f = 0; f < in[4].count; f++) {
            double rate = dot(in[4].vectors[f], d);
            for (int64_t i = 0; rate > in[6].number && i < size; i++)
                rooms[i] = lesser(
                    rooms[i], fabs(in[5].reals[f] - dot(in[4].vectors[f], items[i].point)) / rate);
        }
        for (int64_t i = 0; i < size; i++) {
            double weight = i < size - 1 ? 1 / share : 1 - (size - 1) / share;
            mean = along(mean, weight, items[i].point), cost += weight * rooms[i];
        }
        mean = along(mean, cost, d);
        move[0] = 1, move[1] = cost, move[2] = dot(mean, d), move[3] = mean.x, move[4] = mean.y;
    }
    return DONE;
}

static double covariance(const double *series, int64_t count, int64_t lag) {
    double sum = 0;
    for (int64_t i = lag; i < count; i++) sum += series[i] * series[i - lag];
    return sum / count;
}

static void centre(double *series, int64_t count) {
    double sum = 0;
    for (int64_t i = 0; i < count; i++) sum += series[i];
    for (int64_t i = 0; i < count; i++) series[i] -= sum / count;
}

/* points, AXES, noise, STILL, most lags → the longest τ of `effective_samples` for a series that
 * needs no blocks; or nothing where a correlation outlasts those lags. */
Status correlation_time(Call *call, const Value *in) {
    const int64_t count = in[0].count;
    if (in[1].count != 4 || !count) return BAD_SHAPE;
    double *all = scratch(call, 5 * count, sizeof *all), longest = 1;
    if (!all) return NO_MEMORY;
    for (int axis = 0; axis < 5; axis++) {
        double *series = all + axis * count;
        for (int64_t i = 0; i < count; i++)
            series[i] = axis < 4
                            ? dot(in[1].vectors[axis], minus(in[0].vectors[i], in[0].vectors[0]))
                            : all[i] * all[i] + all[2 * count + i] * all[2 * count + i];
        centre(series, count);
        double variance = covariance(series, count, 0), sum = 0;
        if (!(variance > in[3].number * in[3].number)) continue;
        bool clear = false;
        for (int64_t lag = 2; lag < count; lag += 2) {
            double pair = covariance(series, count, lag - 1) + covariance(series, count, lag);
            if (!(pair > 0)) break;
            if (lag > in[4].number) return DONE;
            clear |= (sum += pair) > in[2].number * variance * sqrt((double)lag / count);
        }
        longest = greater(longest, 1 + 2 * clear * sum / variance);
    }
    give_number(call, longest);
    return DONE;
}
