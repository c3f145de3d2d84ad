/* The kernels of world/obstacles/cells.py and world/obstacles/tiles.py, whose docstrings say what a table holds. */

#include <math.h>
#include <string.h>

#include "call.h"

enum {
    KEY,
    X,
    Y,
    WEIGHT,
    WIDTH,
    SCORE,
    STANDING,
    WALKED,
    WATCHED,
    LAST,
    BEGAN,
    LOOKED,
    FOUND,
    VISITS,
    TAKEN,
    SOURCES,
    DRIVEN,
    RANGE,
    BEARING,
    GLINT,
    MISSED,
    FLAKY,
    HEIGHT,
    ROWS
};

typedef struct {
    double heaviest, settled, lasting, stands, full, away, longest, most_visits;
} Rules;

/* A window's numbering of cells. */
typedef struct {
    double cell, side, span, left, low;
} Layout;

/* One column of a table. */
typedef struct {
    double *first;
    int64_t stride;
} Cell;

#define AT(cell, row) (cell).first[(row) * (cell).stride]

static Cell cell_of(Value table, int64_t index) {
    return (Cell){table.reals + index, table.count / ROWS};
}

static double key_of(const Layout *layout, Vector point) {
    double x = floor(point.x / layout->cell), y = floor(point.y / layout->cell),
           side = layout->side;
    double across = floor(x / side), up = floor(y / side);
    double tile = (across - layout->left) * layout->span + up - layout->low;
    return (tile * side + x - across * side) * side + y - up * side;
}

static Vector centre_of(const Layout *layout, double key) {
    int64_t side = layout->side, span = layout->span, tile = (int64_t)key / (side * side);
    int64_t number = (int64_t)key % (side * side);
    return (Vector){((tile / span + layout->left) * side + number / side + 0.5) * layout->cell,
                    ((tile % span + layout->low) * side + number % side + 0.5) * layout->cell};
}

/* Return the index of a key's cell, or -1. */
static int64_t find(Value table, double key) {
    const double *first = table.reals;
    int64_t count = table.count / ROWS;
    for (; count > 1; count -= count / 2) first += first[count / 2 - 1] < key ? count / 2 : 0;
    return count && *first == key ? first - table.reals : -1;
}

static void confirm(Cell cell, const Rules *rules, double time) {
    if (time - AT(cell, LOOKED) > rules->away || time - AT(cell, BEGAN) > rules->longest) {
        double visits = AT(cell, VISITS) + 1, fade = lesser(1, rules->most_visits / visits);
        AT(cell, VISITS) = visits * fade,
                 AT(cell, TAKEN) = (AT(cell, TAKEN) + AT(cell, FOUND)) * fade;
        AT(cell, BEGAN) = time, AT(cell, FOUND) = 0;
    }
    AT(cell, WATCHED) += lesser(time - AT(cell, LAST), rules->settled);
    AT(cell, LOOKED) = AT(cell, LAST) = time;
    if (AT(cell, WATCHED) >= rules->lasting && AT(cell, STANDING) > AT(cell, WALKED))
        AT(cell, FOUND) = 1;
}

static bool read_layout(Value value, Layout *layout) {
    if (value.count != 5) return false;
    memcpy(layout, value.reals, sizeof(Layout));
    return layout->side >= 1 && layout->span >= 1;
}

/* layout, points → `Window.keys`. */
Status cell_keys(Call *call, const Value *in) {
    Layout layout;
    if (!read_layout(in[0], &layout)) return BAD_SHAPE;
    double *keys = give_array(call, 'r', in[1].count, -1);
    if (!keys) return NO_MEMORY;
    for (int64_t i = 0; i < in[1].count; i++) keys[i] = key_of(&layout, in[1].vectors[i]);
    return DONE;
}

/* layout, table, points, chosen cells, lasted → the mask of `_on_cells`. */
Status on_background(Call *call, const Value *in) {
    Layout layout;
    Value table = in[1], points = in[2];
    if (!read_layout(in[0], &layout) || in[3].count * ROWS != table.count) return BAD_SHAPE;
    const Vector sides[] = {{0, 0}, {1, 0}, {-1, 0}, {0, 1}, {0, -1}};
    bool *on = give_array(call, 'b', points.count, -1);
    if (!on) return NO_MEMORY;
    double last = NAN;
    for (int64_t i = 0; i < points.count; i++) {
        double key = key_of(&layout, points.vectors[i]);
        on[i] = key == last && on[i - 1]; /* beams side by side often end in one cell */
        for (int side = 0; side < 5 && !on[i] && key != last; side++) {
            Vector beside = along(points.vectors[i], layout.cell, sides[side]);
            int64_t index = find(table, side ? key_of(&layout, beside) : key);
            on[i] = index >= 0 && in[3].flags[index] &&
                    (!side || AT(cell_of(table, index), WATCHED) >= in[4].number);
        }
        last = key;
    }
    return DONE;
}

/* points, which of them are on a standing cell, a cell's size → the mask of `_fringe`. */
Status fringe(Call *call, const Value *in) {
    int64_t count = in[0].count;
    if (in[1].count != count) return BAD_SHAPE;
    bool *beside = give_array(call, 'b', count, -1);
    if (!beside) return NO_MEMORY;
    memset(beside, 0, count);
    for (int64_t i = 0; i < count; i++)
        for (int64_t j = i + 1; j < count && j <= i + 2; j++) {
            Vector apart = minus(in[0].vectors[j], in[0].vectors[i]);
            if (sqrt(dot(apart, apart)) < in[2].number)
                beside[j] |= in[1].flags[i], beside[i] |= in[1].flags[j];
        }
    return DONE;
}

/* layout, rules, the table to change, cells, stretch, origin, time: the work of `_pull`. */
Status pull(Call *call, const Value *in) {
    Layout layout;
    Value table = in[2], cells = in[3];
    if (!read_layout(in[0], &layout) || in[1].count != 8 || in[4].count != cells.count ||
        in[5].count != 1 || !all_within(cells, 0, table.count / ROWS))
        return BAD_SHAPE;
    const Rules *rules = in[1].data;
    for (int64_t i = 0; i < cells.count; i++) {
        Cell cell = cell_of(table, cells.integers[i]);
        double weight = AT(cell, WEIGHT) = lesser(AT(cell, WEIGHT) + 1, rules->heaviest);
        AT(cell, X) += (AT(cell, X) - in[5].vectors->x) * in[4].reals[i] / weight;
        AT(cell, Y) += (AT(cell, Y) - in[5].vectors->y) * in[4].reals[i] / weight;
        confirm(cell, rules, in[6].number);
        Vector centre = centre_of(&layout, AT(cell, KEY));
        if (fabs(AT(cell, X) - centre.x) > layout.cell ||
            fabs(AT(cell, Y) - centre.y) > layout.cell)
            AT(cell, SCORE) = AT(cell, FOUND) = AT(cell, TAKEN) = 0;
    }
    return DONE;
}

/* The returns of one scan that fall in one cell. */
typedef struct {
    double key, count, width, gain;
    Vector sum;
    bool resting;
} Hits;

/* Return whether the cell has come to stand. */
static bool count_in(Cell cell, Hits hits, const Rules *rules, double time) {
    bool clear = AT(cell, SCORE) <= 0, stood = AT(cell, STANDING) > 0;
    double weight = (clear ? 0 : AT(cell, WEIGHT)) + hits.count;
    AT(cell, X) += (hits.sum.x / hits.count - AT(cell, X)) * (hits.count / weight);
    AT(cell, Y) += (hits.sum.y / hits.count - AT(cell, Y)) * (hits.count / weight);
    AT(cell, WEIGHT) = lesser(weight, rules->heaviest);
    AT(cell, WIDTH) = greater(clear ? 0 : AT(cell, WIDTH), hits.width);
    AT(cell, SCORE) = lesser(AT(cell, SCORE) + hits.gain, rules->full);
    AT(cell, WALKED) = hits.resting && (!stood || AT(cell, WALKED) > 0);
    if (clear) AT(cell, WATCHED) = 0, AT(cell, LAST) = time;
    AT(cell, STANDING) = stood || AT(cell, SCORE) >= rules->stands;
    confirm(cell, rules, time);
    return !stood && AT(cell, STANDING);
}

/* rules, table, the returns' order by key, and their keys, points, widths, gains and resting; time
 * → the three results of `_counted`. */
Status count_returns(Call *call, const Value *in) {
    Value old = in[1], order = in[2];
    int64_t returns = in[3].count, groups = 0, fresh = 0, before = old.count / ROWS;
    if (in[0].count != 8 || !all_within(order, 0, returns)) return BAD_SHAPE;
    for (int k = 4; k < 8; k++)
        if (in[k].count != returns) return BAD_SHAPE;
    Hits *hits = scratch(call, order.count, sizeof(Hits));
    if (!hits) return NO_MEMORY;
    for (int64_t k = 0; k < order.count; k++) {
        int64_t i = order.integers[k];
        if (!isfinite(in[3].reals[i])) return BAD_SHAPE;
        groups += !groups || hits[groups - 1].key != in[3].reals[i];
        Hits *own = hits + groups - 1;
        own->key = in[3].reals[i], own->count++, own->sum = along(own->sum, 1, in[4].vectors[i]);
        own->width = greater(own->width, in[5].reals[i]);
        own->gain = greater(own->gain, in[6].reals[i]), own->resting |= in[7].flags[i];
    }
    for (int64_t g = 0, i = 0; g < groups; g++) {
        while (i < before && old.reals[i] < hits[g].key) i++;
        if (i < before && old.reals[i] == hits[g].key) i++;
        else fresh++;
    }
    Value table = {.reals = give_array(call, 'r', ROWS, before + fresh),
                   .count = ROWS * (before + fresh)};
    int64_t *added = give_array(call, 'i', fresh, -1), more = 0;
    if (!(table.reals && added)) return NO_MEMORY;
    for (int64_t k = 0, i = 0, g = 0; k < before + fresh; k++) {
        Cell cell = cell_of(table, k);
        bool known = i < before && (g == groups || old.reals[i] <= hits[g].key);
        for (int row = 0; row < ROWS; row++) AT(cell, row) = known ? AT(cell_of(old, i), row) : 0;
        if (known) i++;
        else
            AT(cell, KEY) = hits[g].key, AT(cell, BEGAN) = AT(cell, LOOKED) = in[8].number,
                     *added++ = k;
        if (g < groups && AT(cell, KEY) == hits[g].key)
            more |= count_in(cell, hits[g++], in[0].data, in[8].number);
    }
    give_number(call, more);
    return DONE;
}
