/* The kernel of space/regions.py. */

#include <stdlib.h>

#include "walls.h"

typedef struct {
    Vector point, normal;
    double gap, radius;
    int64_t index; /* among the buckets' points */
} Pair;

typedef struct {
    Buckets walls;
    Body body;
    const Vector *path, *facing;
    double gap, slack, widest, reach, step;
    int64_t left, right; /* the body's side faces */
} Task;

static void measure(const Task *task, int64_t segment, Pair *pair) {
    Vector start = task->path[segment], end = task->path[segment + 1];
    if (!task->body.count) {
        Vector away = minus(nearest_on_segment(pair->point, start, end), pair->point);
        pair->gap = greater(length(away), 1e-12);
        pair->normal = (Vector){away.x / pair->gap, away.y / pair->gap};
        return;
    }
    Vector ahead = task->facing[segment], at = seen_from(ahead, minus(pair->point, start));
    double travel = dot(minus(end, start), ahead);
    int64_t face;
    if (body_gap(&task->body, at, travel, INFINITY, &face) < task->gap - 1e-4)
        face = at.y > 0 ? task->left : task->right;
    Vector local = task->body.normals[face];
    pair->gap = face_gap(&task->body, face, at, travel);
    pair->normal = along(times(-local.x, ahead), -local.y, (Vector){-ahead.y, ahead.x});
}

/* List the points that are within reach of a segment's box, and return how many there are. */
static int64_t list_pairs(const Task *task, int64_t segment, Pair *pairs) {
    Vector start = task->path[segment], step = minus(task->path[segment + 1], start);
    Vector middle = along(start, 0.5, step);
    Vector half = {fabs(step.x) / 2 + task->reach, fabs(step.y) / 2 + task->reach};
    int64_t count = 0;
    FOR_NEAR(i, task->walls, middle, task->widest + greater(half.x, half.y)) {
        Vector ray = minus(task->walls.points[i], middle);
        Vector beyond = {greater(fabs(ray.x) - half.x, 0), greater(fabs(ray.y) - half.y, 0)};
        if (dot(beyond, beyond) >= task->widest * task->widest) continue;
        pairs[count] = (Pair){.point = task->walls.points[i], .index = i};
        measure(task, segment, &pairs[count++]);
    }
    return count;
}

/* Take the tightest pair as a plane, drop those behind it, and return how many are left. */
static int64_t take_tangent(Pair *pairs, int64_t count, Pair *plane) {
    *plane = pairs[0];
    for (int64_t i = 1; i < count; i++)
        if (pairs[i].gap - pairs[i].radius < plane->gap - plane->radius) *plane = pairs[i];
    double height = dot(plane->point, plane->normal) + plane->radius;
    int64_t left = 0;
    for (int64_t i = 0; i < count; i++)
        if (dot(pairs[i].point, plane->normal) + pairs[i].radius > height + 1e-9)
            pairs[left++] = pairs[i];
    return left;
}

static Status give_planes(Call *call, const Pair *planes, int64_t count) {
    int64_t *segments = give_array(call, 'i', count, -1);
    Vector *normals = give_array(call, 'v', count, -1);
    double *offsets = give_array(call, 'r', count, -1);
    if (!(segments && normals && offsets)) return NO_MEMORY;
    for (int64_t i = 0; i < count; i++) {
        segments[i] = planes[i].index, normals[i] = planes[i].normal;
        offsets[i] = dot(planes[i].point, planes[i].normal) + planes[i].radius;
    }
    return DONE;
}

/* walls, the body's normals and offsets or none, path, facing, and (gap, slack to keep, widest,
 * reach, steps of slack, left face, right face) → the segments, normals and offsets of planes. */
Status tangents(Call *call, const Value *in) {
    if (in[6].count != 7) return BAD_SHAPE;
    const double *n = in[6].reals;
    int64_t segments = in[4].count - 1;
    Task task = {.body = {in[2].vectors, in[3].reals, in[2].count},
                 in[4].vectors,
                 in[5].vectors,
                 n[0],
                 n[1],
                 n[2],
                 n[3],
                 n[1] / n[4],
                 n[5],
                 n[6]};
    Box box = NO_BOX;
    if (in[3].count != in[2].count || !enclose(&box, in[4], task.widest + task.reach) ||
        (task.body.count && (in[5].count != segments || task.left < 0 || task.right < 0 ||
                             task.left >= in[2].count || task.right >= in[2].count)))
        return BAD_SHAPE;
    Status status = bucketed(call, in, box, &task.walls);
    if (status != DONE) return status;
    Pair *pairs = scratch(call, task.walls.count, sizeof(Pair)), *planes = NULL;
    double *room = scratch(call, task.walls.count, sizeof(double));
    if (!(pairs && room)) return NO_MEMORY;
    for (int64_t i = 0; i < task.walls.count; i++) room[i] = task.slack;
    for (int64_t k = 0; k < segments && task.slack > 0; k++)
        for (int64_t i = list_pairs(&task, k, pairs); i--;)
            room[pairs[i].index] =
                lesser(greater(pairs[i].gap - task.gap, 0), room[pairs[i].index]);
    for (int64_t i = 0; i < task.walls.count && task.slack > 0; i++)
        room[i] = lesser(floor(room[i] / task.step + 1e-2) * task.step, room[i]);
    int64_t found = 0, space = 0;
    for (int64_t k = 0; k < segments; k++) {
        int64_t count = list_pairs(&task, k, pairs);
        for (int64_t i = 0; i < count; i++) pairs[i].radius = task.gap + room[pairs[i].index];
        if (found + count > space) {
            Pair *wider = realloc(planes, (space = 2 * (found + count)) * sizeof(Pair));
            if (!wider) return free(planes), NO_MEMORY;
            planes = wider;
        }
        for (; count; planes[found++].index = k) count = take_tangent(pairs, count, planes + found);
    }
    status = give_planes(call, planes, found);
    free(planes);
    return status;
}
