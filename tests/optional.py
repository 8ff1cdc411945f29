"""The judges that some platforms lack. pyproject.toml says which cannot be installed where, and
eli5 and skl2onnx cannot be imported beside a scikit-learn that is newer than they are.

Import them from here. A test is then skipped at the moment that it needs a missing one, so the
checks before that, and the other tests of its file, still run.
"""

import importlib
import traceback

import pytest

PACKAGES = {"cvxpy", "eli5", "liblinear", "libsvm", "onnxruntime", "skl2onnx"}


def skip_if_a_judge_is_missing(error):
    """`error` is an ImportError. It may come from an example, which imports as a user would."""
    error = error.__cause__ or error
    modules = [frame.f_globals["__name__"] for frame, _ in traceback.walk_tb(error.__traceback__)]
    names = {str(name).partition(".")[0] for name in (getattr(error, "name", ""), *modules)}
    if missing := PACKAGES & names:
        pytest.skip(f"needs {min(missing)}")


class _Optional:
    def __init__(self, module):
        self._module = module

    def __getattr__(self, name):
        if name.startswith("_"):  # as pytest asks when it collects
            raise AttributeError(name)
        return getattr(importlib.import_module(self._module), name)


cp = _Optional("cvxpy")
eli5 = _Optional("eli5")
liblinearutil = _Optional("liblinear.liblinearutil")
onnxruntime = _Optional("onnxruntime")
skl2onnx = _Optional("skl2onnx")
svm = _Optional("libsvm.svm")
svmutil = _Optional("libsvm.svmutil")

if __name__ == "__main__":  # where every judge should be, none may go missing unnoticed
    for package in PACKAGES:
        importlib.import_module(package)
