/* The extension module: the list of kernels, and the passing of their arguments and results.
 * Arrays go through the buffer protocol, so one build serves every version of numpy. */

#include <Python.h>

#include "call.h"

/* Name and signature. r: reals, v: pairs of reals, i: integers, b: flags, n: a number,
 * w: reals that the kernel changes. */
#define KERNELS(X)                    \
    X(best_path, "rvnvvvivrvv")       \
    X(raised_bounds, "rvrnrrn")       \
    X(chosen_planes, "vrniiinn")      \
    X(faces_to_try, "vrvrn")          \
    X(best_turns, "vriviiirn")        \
    X(near, "rvvn")                   \
    X(roomiest, "vrirnvb")            \
    X(collisions, "vrirnvnn")         \
    X(crossings, "vrirnvvn")          \
    X(overstep, "vvv")                \
    X(largest_changes, "vn")          \
    X(stage_costs, "rvv")             \
    X(reaches, "rvvvnn")              \
    X(furthest, "rnvnv")              \
    X(hull, "v")                      \
    X(corner_gaps, "rrv")             \
    X(thinned, "rrbvnnn")             \
    X(straight_moves, "rrnvvrn")      \
    X(correlation_time, "vvnnn")      \
    X(wall_distances, "vnvn")         \
    X(clear_segments, "vnbrvvnn")     \
    X(body_gaps, "vnvrvrnn")          \
    X(tangents, "vnvrvvr")            \
    X(headings, "vnn")                \
    X(compare_responses, "wwwwrrrrr") \
    X(passes, "vrrrvrr")              \
    X(frees, "vrrrvn")                \
    X(wedges, "rrr")                  \
    X(beyond, "vrrvnnn")              \
    X(surfaces, "vrvrr")              \
    X(held, "vrvrnn")                 \
    X(cell_keys, "rv")                \
    X(on_background, "rrvbn")         \
    X(fringe, "vbn")                  \
    X(pull, "rrwirvn")                \
    X(count_returns, "rrirvrrbn")     \
    X(stops_along, "vrnnnnnn")        \
    X(depths, "vvrvn")                \
    X(shortest, "irrn")               \
    X(run_tape, "irirnnrn")           \
    X(pair_sums, "vvvvvvvrr")

#define MOST 16 /* arguments, results or pieces of scratch memory in a call */

struct Call {
    Py_buffer views[2 * MOST];
    PyObject *results[MOST];
    void *memory[MOST];
    int view_count, result_count, memory_count;
    PyThreadState *thread;
};

static PyObject *empty, *contiguous, *real_type, *integer_type, *flag_type; /* numpy's */

static PyObject *type_of(char kind) {
    return kind == 'i' ? integer_type : kind == 'b' ? flag_type : real_type;
}

static bool suits(const Py_buffer *view, char kind) {
    const char *formats = kind == 'i' ? "lq" : kind == 'b' ? "?" : "d";
    return view->itemsize == (kind == 'b' ? 1 : 8) && strchr(formats, view->format[0]);
}

static bool take(Call *call, PyObject *object, char kind, Value *value) {
    if (kind == 'n') {
        value->number = PyFloat_AsDouble(object);
        return !PyErr_Occurred();
    }
    Py_buffer *view = &call->views[call->view_count];
    bool viewed = !PyObject_GetBuffer(object, view, kind == 'w' ? PyBUF_RECORDS : PyBUF_RECORDS_RO);
    if (!(viewed && suits(view, kind) && PyBuffer_IsContiguous(view, 'C'))) {
        if (viewed) PyBuffer_Release(view);
        PyErr_Clear();
        if (kind == 'w') return PyErr_Format(PyExc_TypeError, "doubles in C order are needed");
        PyObject *copy = PyObject_CallFunctionObjArgs(contiguous, object, type_of(kind), NULL);
        viewed = copy && !PyObject_GetBuffer(copy, view, PyBUF_SIMPLE);
        Py_XDECREF(copy);
        if (!viewed) return false;
    }
    call->view_count++;
    value->data = view->buf;
    value->count = view->len / (kind == 'b' ? 1 : kind == 'v' ? 16 : 8);
    return true;
}

void *give_array(Call *call, char kind, int64_t rows, int64_t columns) {
    if (PyErr_Occurred()) return NULL;
    long long height = rows, width = kind == 'v' ? 2 : columns;
    PyObject *shape = width < 0 ? PyLong_FromLongLong(height) : Py_BuildValue("LL", height, width);
    PyObject *array =
        shape ? PyObject_CallFunctionObjArgs(empty, shape, type_of(kind), NULL) : NULL;
    Py_XDECREF(shape);
    if (!array) return NULL;
    call->results[call->result_count++] = array;
    if (PyObject_GetBuffer(array, &call->views[call->view_count], PyBUF_WRITABLE)) return NULL;
    return call->views[call->view_count++].buf;
}

void give_number(Call *call, double number) {
    PyObject *object = PyFloat_FromDouble(number);
    if (object) call->results[call->result_count++] = object;
}

void *scratch(Call *call, int64_t count, int64_t size) {
    return call->memory[call->memory_count++] = calloc(count + 1, size);
}

void let_others_run(Call *call) { call->thread = PyEval_SaveThread(); }

void resume(Call *call) { PyEval_RestoreThread(call->thread); }

static PyObject *answer_of(Call *call) {
    if (call->result_count < 2) return Py_NewRef(call->result_count ? call->results[0] : Py_None);
    PyObject *tuple = PyTuple_New(call->result_count);
    for (int i = 0; tuple && i < call->result_count; i++)
        PyTuple_SET_ITEM(tuple, i, Py_NewRef(call->results[i]));
    return tuple;
}

static PyObject *run(Kernel *kernel, const char *signature, PyObject *const *objects,
                     size_t count) {
    if (count != strlen(signature))
        return PyErr_Format(PyExc_TypeError, "%zu arguments are needed", strlen(signature));
    Call call;
    Value values[MOST];
    call.view_count = call.result_count = call.memory_count = 0;
    size_t taken = 0;
    while (taken < count && take(&call, objects[taken], signature[taken], &values[taken])) taken++;
    Status status = taken == count ? kernel(&call, values) : DONE;
    if (status == BAD_SHAPE) PyErr_SetString(PyExc_ValueError, "the arrays do not fit together");
    if (status == NO_MEMORY && !PyErr_Occurred()) PyErr_NoMemory();
    PyObject *answer = PyErr_Occurred() ? NULL : answer_of(&call);
    for (int i = 0; i < call.view_count; i++) PyBuffer_Release(&call.views[i]);
    for (int i = 0; i < call.result_count; i++) Py_DECREF(call.results[i]);
    for (int i = 0; i < call.memory_count; i++) free(call.memory[i]);
    return answer;
}

#define WRAPPER(name, signature)                                                              \
    Kernel name;                                                                              \
    static PyObject *run_##name(PyObject *self, PyObject *const *objects, Py_ssize_t count) { \
        return run(name, signature, objects, count);                                          \
    }
#define METHOD(name, signature) \
    {#name, (PyCFunction)(void (*)(void))run_##name, METH_FASTCALL, NULL},

KERNELS(WRAPPER)
static PyMethodDef methods[] = {KERNELS(METHOD){NULL}};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_kernels", NULL, -1, methods};

PyMODINIT_FUNC PyInit__kernels(void) {
    PyObject *numpy = PyImport_ImportModule("numpy");
    bool found = numpy && (empty = PyObject_GetAttrString(numpy, "empty")) &&
                 (contiguous = PyObject_GetAttrString(numpy, "ascontiguousarray")) &&
                 (real_type = PyObject_CallMethod(numpy, "dtype", "s", "float64")) &&
                 (integer_type = PyObject_CallMethod(numpy, "dtype", "s", "int64")) &&
                 (flag_type = PyObject_CallMethod(numpy, "dtype", "s", "bool"));
    Py_XDECREF(numpy);
    PyObject *module = found ? PyModule_Create(&definition) : NULL;
    if (module && PyModule_AddIntConstant(module, "EDITION", EDITION)) Py_CLEAR(module);
    return module;
}
