// Compiled for the baseline, so that it can say which of the other modules may be imported.
#include <Python.h>

#include "level.hpp"

namespace {

PyObject* level(PyObject*, PyObject*) {
  return PyUnicode_FromString(svmcore::widest_instruction_set());
}

PyMethodDef methods[] = {
    {"level", level, METH_NOARGS, "The widest instruction set that runs here."}, {}};
PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, "_cpu", nullptr, 0, methods, nullptr, nullptr, nullptr, nullptr};

}  // namespace

PyMODINIT_FUNC PyInit__cpu() { return PyModule_Create(&definition); }
