/* What a kernel sees of Python: its arguments as plain arrays, and a way to return more. */

#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define TAU 6.283185307179586

typedef struct {
    double x, y;
} Vector;

/* An array in C order, or a number. */
typedef struct {
    union {
        void *data;
        double *reals;
        Vector *vectors;
        int64_t *integers;
        bool *flags;
    };
    int64_t count; /* of its items */
    double number;
} Value;

typedef struct Call Call;

typedef enum { DONE, BAD_SHAPE, NO_MEMORY } Status;

/* A kernel that gives nothing returns None to Python, and one that gives several a tuple. */
typedef Status Kernel(Call *call, const Value *arguments);

/* Give a new array and return its memory, or NULL. `kind` is a letter of a signature. Unless
 * `columns` is negative, it has two axes. */
void *give_array(Call *call, char kind, int64_t rows, int64_t columns);
void give_number(Call *call, double number);

/* Return zeroed memory that lasts until the kernel ends, or NULL. */
void *scratch(Call *call, int64_t count, int64_t size);

/* Other threads run between these two, where nothing else in this file may be used. */
void let_others_run(Call *call);
void resume(Call *call);

static inline double dot(Vector a, Vector b) { return a.x * b.x + a.y * b.y; }
static inline double cross(Vector a, Vector b) { return a.x * b.y - a.y * b.x; }
static inline Vector minus(Vector a, Vector b) { return (Vector){a.x - b.x, a.y - b.y}; }
static inline Vector times(double t, Vector a) { return (Vector){t * a.x, t * a.y}; }
static inline double lesser(double a, double b) { return a < b ? a : b; }
static inline double greater(double a, double b) { return a > b ? a : b; }

/* Return a + t·b. */
static inline Vector along(Vector a, double t, Vector b) {
    return (Vector){a.x + t * b.x, a.y + t * b.y};
}

/* Whether all of some integers are at least `first` and below `end`. */
static inline bool all_within(Value indices, int64_t first, int64_t end) {
    for (int64_t i = 0; i < indices.count; i++)
        if (indices.integers[i] < first || indices.integers[i] >= end) return false;
    return true;
}
