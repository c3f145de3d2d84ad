/* The kernel of base/response.py. */

#include <math.h>

#include "call.h"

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
    for (int64_t drive = 0; drive < drives; drive++) {
        double lag = in[5].reals[drive], most = in[6].reals[drive] * span;
        double followed = -expm1(-span / lag), trailing = lag / span;
        for (const double *commanded = in[4].reals; commanded < in[4].reals + each;) {
            double product = 0, square = 0;
            for (int64_t part = 0; part < width; part++, commanded++, state++, expected++) {
                double wanted = (*commanded - *state) * followed;
                double change = lesser(greater(wanted, -most), most);
                double mean =
                    change == wanted ? *commanded - change * trailing : *state + change / 2;
                *state += change;
                *expected += share * (mean - *expected);
                product += *expected * (in[7].reals[part] * span), square += *expected * *expected;
            }
            product = *products = kept * *products + product;
            square = *squares = kept * *squares + square * span;
            double gain =
                lesser(greater((product / (square + 1e-12) + prior) / (1 + prior), n[5]), n[6]);
            *errors++ = n[3] + gain * (gain * square - 2 * product) +
                        prior * ((gain - 1) * (gain - 1)) * square;
            products++, squares++;
        }
    }
    return DONE;
}
