/* The kernel of base/tape.py. It steps a few states at once, so that its loops are vectorised. */

#include <math.h>
#include <string.h>

#include "call.h"

#define LANES 8

enum {
    ADD, SUBTRACT, MULTIPLY, DIVIDE, MODULO, POWER, LESS, UNEQUAL, LESSER, GREATER,
    WHERE, SIZE, ROOT, ANGLE, COSINE, SINE, TANGENT, LOOK_UP
};

typedef double Register[LANES];

/* As numpy.interp. `row` is where the last search ended, which is seldom far off. */
static double look_up(const double *keys, const double *values, int64_t count, double key,
                      int64_t *row) {
    if (!(key > keys[0])) return values[0];
    if (key >= keys[count - 1]) return values[count - 1];
    while (keys[*row] > key) --*row;
    while (keys[*row + 1] <= key) ++*row;
    double share = (key - keys[*row]) / (keys[*row + 1] - keys[*row]);
    return values[*row] + share * (values[*row + 1] - values[*row]);
}

/* Cheap operations fill every lane, and dear ones only those in use. */
#define CASE(operation, lanes, value)                   \
    case operation:                                     \
        for (int i = 0; i < lanes; i++) out[i] = value; \
        break;

static void step(Value code, Register *registers, int used, Value table, int64_t width,
                 int64_t *rows) {
    for (const int64_t *line = code.integers; line < code.integers + code.count; line += 5) {
        double *restrict out = registers[line[1]];
        const double *a = registers[line[2]], *b = registers[line[3]], *c = registers[line[4]];
        switch (line[0]) {
            CASE(ADD, LANES, a[i] + b[i])
            CASE(SUBTRACT, LANES, a[i] - b[i])
            CASE(MULTIPLY, LANES, a[i] * b[i])
            CASE(DIVIDE, LANES, a[i] / b[i])
            CASE(MODULO, used, a[i] - b[i] * floor(a[i] / b[i]))
            CASE(POWER, used, pow(a[i], b[i]))
            CASE(LESS, LANES, a[i] < b[i])
            CASE(UNEQUAL, LANES, a[i] != b[i])
            CASE(LESSER, LANES, lesser(a[i], b[i]))
            CASE(GREATER, LANES, greater(a[i], b[i]))
            CASE(WHERE, LANES, a[i] ? b[i] : c[i])
            CASE(SIZE, LANES, fabs(a[i]))
            CASE(ROOT, LANES, sqrt(a[i]))
            CASE(ANGLE, used, atan2(a[i], b[i]))
            CASE(COSINE, used, cos(a[i]))
            CASE(SINE, used, sin(a[i]))
            CASE(TANGENT, used, tan(a[i]))
            CASE(LOOK_UP, used,
                 b[i] >= 0 && b[i] < table.count / width
                     ? look_up(table.reals, table.reals + (int64_t)b[i] * width, width, a[i], rows + i)
                     : NAN)
        }
    }
}

/* code, each register's value, the outputs' registers, inputs, states, steps, table, its width →
 * the array of `Tape.run`. */
Status run_tape(Call *call, const Value *in) {
    int64_t size = in[1].count, outputs = in[2].count, count = in[4].number, steps = in[5].number,
            width = in[7].number, inputs = count > 0 ? in[3].count / count : -1;
    if (inputs < outputs || inputs > size || steps < 0 || width < 1 || in[6].count < width ||
        in[0].count % 5 || !all_within(in[2], 0, size) ||
        !all_within(in[0], 0, size + LOOK_UP + 1))
        return BAD_SHAPE;
    double *found = give_array(call, 'r', outputs * (steps + 1), count);
    Register *registers = scratch(call, size + LOOK_UP + 1, sizeof(Register)),
             *next = scratch(call, outputs, sizeof(Register));
    if (!(found && registers && next)) return NO_MEMORY;
    for (int64_t r = 0; r < size; r++)
        for (int i = 0; i < LANES; i++) registers[r][i] = in[1].reals[r];
    for (int64_t first = 0; first < count; first += LANES) {
        int used = count - first < LANES ? count - first : LANES;
        int64_t rows[LANES] = {0};
        for (int64_t r = 0; r < inputs; r++)
            memcpy(registers[r], in[3].reals + r * count + first, used * sizeof(double));
        for (int64_t moment = 0; moment <= steps; moment++) {
            for (int64_t r = 0; r < outputs; r++)
                memcpy(found + (r * (steps + 1) + moment) * count + first, registers[r],
                       used * sizeof(double));
            if (moment == steps) break;
            step(in[0], registers, used, in[6], width, rows);
            for (int64_t r = 0; r < outputs; r++)
                memcpy(next[r], registers[in[2].integers[r]], sizeof(Register));
            memcpy(registers, next, outputs * sizeof(Register));
        }
    }
    return DONE;
}
