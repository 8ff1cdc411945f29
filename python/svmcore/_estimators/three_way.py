"""One-vs-one-vs-rest machines: each pair's machine also learns to tell both from the rest."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from svmcore._data.arrays import Matrix
from svmcore._errors import TooLargeError
from svmcore._estimators.classifier import Classifier, Layout
from svmcore._estimators.feature_maps import FeatureMapped
from svmcore._estimators.nu_limits import check_nu, has_clashing_rows
from svmcore._model import codes as _codes
from svmcore._model import voting as _voting
from svmcore._model.machines import Machines
from svmcore._parameters import Rule, number
from svmcore._training.job import Examples, Job, KernelData

if TYPE_CHECKING:
    from svmcore._core import Batch

NU_KSVCR_MAX_ROWS = 5000
_STAND_IN_TUBE = 0.1  # marks a NuKSVCR machine that had no margin, and is a hinge K-SVCR


class ThreeWayMachine(Classifier):
    def _reuses_kernel(self, classes: int) -> bool:
        return classes > 3

    def _lay_out(self, present: np.ndarray, examples: Examples, data: KernelData) -> Layout:
        return self._lay_out_without_data(present)

    def _lay_out_without_data(self, present: np.ndarray) -> Layout:
        two = len(present) == 2
        return Layout(
            "three_way", present, _codes.TWO_CLASSES if two else _codes.pair_codes(len(present), 0)
        )

    def _scores(self, machines: Machines, X: Matrix) -> np.ndarray:
        values = machines.evaluate(X, self._threads())
        if len(self._layout.present) == 2:
            return values[:, 0]
        return _voting.three_way(values, self._layout.codes, machines.extras)

    @property
    def thresholds_(self) -> np.ndarray:
        """Each machine answers "the rest" where its value is within ± this."""
        return self._fitted().extras.copy()


@dataclass(kw_only=True, repr=False, eq=False)
class KSVCR(FeatureMapped, ThreeWayMachine):
    """K-SVCR: for each pair of classes, a margin between them and a tube around the rest.

    Squared loss:  ½(‖w‖² + b²) + (C/2) Σ_pair (1 − y f)₊² + (C_rest/2) Σ_rest (|f| − ε)₊²
    Hinge loss:    ½‖w‖² + C Σ_pair (1 − y f)₊ + C_rest Σ_rest (|f| − ε)₊

    Parameters
    ----------
    C, C_rest : the cost of an error on the pair's rows, and on the others.
    epsilon : the half-width of the tube, below 1.
    loss : "squared" or "hinge".
    solver : "auto" or "smo"; for the squared loss also "newton" and "cg".
    kernel_form, n_basis : as in `SmoothSVC`, for the squared loss.
    class_weight, probability : as in `SVC`.
    """

    C: float = 1.0
    C_rest: float = 1.0
    epsilon: float = 0.1
    loss: str = "squared"

    _model = "ksvcr"
    _solvers = ("newton", "cg", "smo")
    _rules: ClassVar[dict[str, Rule]] = {
        "epsilon": number("a number in [0, 1)", lambda value: 0 <= value < 1)
    }

    def _settings(self) -> dict[str, Any]:
        settings = super()._settings()
        explicit = self.kernel == "linear" or self.n_basis or self.kernel_form != "rkhs"
        if self.loss == "squared" and (
            self.solver == "newton" or (self.solver == "auto" and explicit)
        ):
            settings["tol"] = min(self.tol, 1e-6)  # for Newton's method, that is one more step
        return settings

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if self.loss == "hinge" and self.solver not in ("auto", "smo"):
            raise ValueError(
                f"solver={self.solver!r} needs loss='squared'; the hinge loss has 'smo'."
            )
        if self.loss == "hinge" and (self.kernel_form != "rkhs" or self.n_basis is not None):
            raise ValueError("kernel_form and n_basis need loss='squared'.")


@dataclass(kw_only=True, repr=False, eq=False)
class TriClassSVC(ThreeWayMachine):
    """For each pair of classes, one function with two thresholds, and the rest between them.

    Parameters
    ----------
    C : the cost of a margin error at either threshold.
    penalty : "l1" is a linear programme with few support vectors; "l2" adds ½‖w‖².
    class_weight, probability : as in `SVC`.
    """

    C: float = 1.0
    penalty: str = "l1"
    tol: float = 1e-6

    _model = "triclass_svc"
    _solvers = ("interior_point",)


@dataclass(kw_only=True, repr=False, eq=False)
class NuKSVCR(ThreeWayMachine):
    """ν-K-SVCR, which chooses the margin ρ and the tube ε itself. For at most 5,000 rows.

    It minimises ½‖w‖² + C Σ_pair [(ρ − y f)₊ − νρ] + C_rest Σ_rest [(|f| − ε)₊ + ν_rest ε].

    Parameters
    ----------
    nu, nu_rest : bound the share of margin errors in the pair, and of rest rows outside the tube.
    C, C_rest : weigh the two groups.
    class_weight, probability : as in `SVC`.
    """

    nu: float = 0.2
    nu_rest: float = 0.2
    C: float = 1.0
    C_rest: float = 1.0
    tol: float = 1e-6

    _model = "nu_ksvcr"
    _solvers = ("interior_point",)

    def _lay_out(self, present: np.ndarray, examples: Examples, data: KernelData) -> Layout:
        rows = np.count_nonzero(examples.weights)
        if rows > NU_KSVCR_MAX_ROWS:
            raise TooLargeError(
                f"NuKSVCR is limited to {NU_KSVCR_MAX_ROWS} rows, and X has {rows}; use KSVCR."
            )
        return super()._lay_out(present, examples, data)

    def _plan(self, examples: Examples, data: KernelData) -> Job:
        job = super()._plan(examples, data)
        first, second = _codes.pairs_of(len(self._layout.present))

        def limits(sizes: np.ndarray) -> np.ndarray:
            pair = sizes[first] + sizes[second]
            tube = self.nu_rest * self.C_rest / self.C * (sizes.sum() - pair)
            return (2 * np.minimum(sizes[first], sizes[second]) + tube) / pair

        check_nu(self, self.nu, examples, limits)
        return job

    def _finish(self, examples: Examples, job: Job, batch: "Batch") -> None:
        no_margin = (self._machines.extras == _STAND_IN_TUBE).all()
        if no_margin and batch.report()["status"] == "stalled" and not has_clashing_rows(examples):
            raise ValueError(
                "The margin rho is 0 at these values of nu and nu_rest, so no classifier exists; "
                "change nu, lower nu_rest or use a more flexible kernel."
            )
        super()._finish(examples, job, batch)
