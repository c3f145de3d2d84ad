/* The kernel of base/response.py. */

#include <math.h>

#include "call.h"

/* Move one drive's candidates on. The loops in this file are plain enough to be vectorised. */
static void move_on(Value commands, double *restrict state, double *restrict expected, double lag,
                    double ramp, double span, double share) {
    double followed = -expm1(-span / lag), trailing = lag / span, most = ramp * span;
    for (int64_t i = 0; i < commands.count; i++) {
        double wanted = (commands.reals[i] - state[i]) * followed;
        double change = lesser(greater(wanted, -most), most);
        double lagging = commands.reals[i] - change * trailing, ramping = state[i] + change / 2;
        state[i] += change;
        expected[i] += share * ((change == wanted ? lagging : ramping) - expected[i]);
    }
}

/* state, expected, products and squares, which it changes; commanded, lags, ramps, measured; and
 * (span, share, kept, energy, prior, least gain, most gain) → each candidate's error. */
Status compare_responses(Call *call, const Value *in) {
    double *state = in[0].reals, *expected = in[1].reals, *products = in[2].reals,
           *squares = in[3].reals;
    int64_t drives = in[5].count, each = in[4].count, width = in[7].count;
    if (!width || each % width || in[0].count != drives * each || in[1].count != in[0].count ||
        in[2].count * width != in[0].count || in[3].count != in[2].count || in[6].count != drives ||
        in[8].count != 7)
        return BAD_SHAPE;
    const double *n = in[8].reals, span = n[0], share = n[1], kept = n[2], prior = n[4];
    double *errors = give_array(call, 'r', in[2].count, -1);
    if (!errors) return NO_MEMORY;
    for (int64_t drive = 0; drive < drives; drive++)
        move_on(in[4], state + drive * each, expected + drive * each, in[5].reals[drive],
                in[6].reals[drive], span, share);
    for (int64_t i = 0; i < in[2].count; i++) products[i] *= kept, squares[i] *= kept;
    for (int64_t part = 0; part < width; part++) {
        double measured = in[7].reals[part] * span;
        for (int64_t i = 0; i < in[2].count; i++) {
            double own = expected[i * width + part];
            products[i] += own * measured, squares[i] += own * own * span;
        }
    }
    const double energy = n[3], least = n[5], most = n[6], share_of_fit = 1 / (1 + prior);
    for (int64_t i = 0; i < in[2].count; i++) {
        double product = products[i], square = squares[i];
        double gain =
            lesser(greater((product / (square + 1e-12) + prior) * share_of_fit, least), most);
        errors[i] = energy + gain * (gain * square - 2 * product) +
                    prior * ((gain - 1) * (gain - 1)) * square;
    }
    return DONE;
}
