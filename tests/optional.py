"""The judges that some platforms cannot install; pyproject.toml says which.

Import them from here. A test is then skipped at the moment that it needs a missing one, so the
checks before that, and the other tests of its file, still run.
"""

import pytest

PACKAGES = ("cvxpy", "onnxruntime", "libsvm", "liblinear")


class _Optional:
    def __init__(self, module):
        self._module = module

    def __getattr__(self, name):
        if name.startswith("_"):  # as pytest asks when it collects
            raise AttributeError(name)
        return getattr(pytest.importorskip(self._module, exc_type=ModuleNotFoundError), name)


cp = _Optional("cvxpy")
onnxruntime = _Optional("onnxruntime")
svm = _Optional("libsvm.svm")
svmutil = _Optional("libsvm.svmutil")
liblinearutil = _Optional("liblinear.liblinearutil")
