// Compiled for the baseline, so that it can say which of the other modules may be imported.
#include <Python.h>

namespace {

PyObject* level(PyObject*, PyObject*) {
  const char* name = "baseline";
#if defined(__x86_64__)
  const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
                    __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2");
  const bool avx512 = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
                      __builtin_cpu_supports("avx512cd") && __builtin_cpu_supports("avx512dq") &&
                      __builtin_cpu_supports("avx512vl");
  if (avx2) name = avx512 ? "avx512" : "avx2";
#endif
  return PyUnicode_FromString(name);
}

PyMethodDef methods[] = {
    {"level", level, METH_NOARGS, "The widest instruction set that runs here."}, {}};
PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, "_cpu", nullptr, 0, methods, nullptr, nullptr, nullptr, nullptr};

}  // namespace

PyMODINIT_FUNC PyInit__cpu() { return PyModule_Create(&definition); }
