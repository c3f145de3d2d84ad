/* The kernel of route/shortest.py. Unlike scipy's search, it lets other threads run. */

#include <math.h>

#include "call.h"

typedef struct {
    double cost;
    int32_t node;
} Entry;

typedef struct {
    int32_t to, edge;
} Arc;

/* Put an entry into a binary heap at a place, or as far above it as it belongs. */
static void lift(Entry *heap, int32_t *places, int32_t at, Entry entry) {
    for (int32_t up; at && heap[up = (at - 1) / 2].cost > entry.cost; at = up)
        heap[at] = heap[up], places[heap[at].node] = at;
    heap[at] = entry, places[entry.node] = at;
}

static int32_t pop(Entry *heap, int32_t *places, int32_t left) {
    int32_t node = heap[0].node, at = 0;
    for (int32_t down; (down = 2 * at + 1) < left; at = down) {
        down += down + 1 < left && heap[down + 1].cost < heap[down].cost;
        heap[at] = heap[down], places[heap[at].node] = at;
    }
    if (left) lift(heap, places, at, heap[left]);
    return node;
}

/* edges, their weights forwards and backwards, the count of nodes → the arrays of `shortest`. */
Status shortest(Call *call, const Value *in) {
    const int64_t *ends = in[0].integers, count = in[3].number, arc_count = in[0].count;
    if (count < 2 || count > INT32_MAX / 2 || arc_count > INT32_MAX ||
        arc_count != 2 * in[1].count || in[2].count != in[1].count || !all_within(in[0], 0, count))
        return BAD_SHAPE;
    double *costs = give_array(call, 'r', 2, count);
    int64_t *trees = give_array(call, 'i', 2, count);
    int32_t *firsts = scratch(call, count + 2, 4), *places = scratch(call, count, 4);
    Arc *arcs = scratch(call, arc_count, sizeof(Arc));
    Entry *heap = scratch(call, count, sizeof(Entry));
    if (!(costs && trees && firsts && places && arcs && heap)) return NO_MEMORY;
    let_others_run(call);
    for (int64_t i = 0; i < arc_count; i++) firsts[ends[i] + 2]++;
    for (int64_t i = 0; i <= count; i++) firsts[i + 1] += firsts[i];
    for (int64_t i = 0; i < arc_count; i++) arcs[firsts[ends[i] + 1]++] = (Arc){ends[i ^ 1], i};
    for (int32_t root = 0; root < 2; root++, costs += count, trees += count) {
        for (int64_t i = 0; i < count; i++) costs[i] = INFINITY, trees[i] = places[i] = -1;
        lift(heap, places, 0, (Entry){costs[root] = 0, root});
        for (int32_t size = 1; size;) {
            int32_t node = pop(heap, places, --size);
            places[node] = -2; /* settled */
            for (const Arc *arc = arcs + firsts[node]; arc < arcs + firsts[node + 1]; arc++) {
                double cost = costs[node] + in[1 + ((arc->edge ^ root) & 1)].reals[arc->edge / 2];
                if (!(cost < costs[arc->to]) || places[arc->to] == -2) continue;
                costs[arc->to] = cost, trees[arc->to] = node;
                lift(heap, places, places[arc->to] < 0 ? size++ : places[arc->to],
                     (Entry){cost, arc->to});
            }
        }
    }
    resume(call);
    return DONE;
}
