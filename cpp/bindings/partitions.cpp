// The pieces of primal Newton for data that lies in partitions on several machines.
#include "bindings/common.hpp"
#include "svmcore/linalg/cholesky.hpp"
#include "svmcore/linalg/features.hpp"
#include "svmcore/models/feature_map.hpp"
#include "svmcore/solvers/row_loss.hpp"

namespace svmcore::bindings {
namespace {

// One machine's share of the loss over some rows of a partition, at the point z = (w, b).
class PartitionLoss {
 public:
  PartitionLoss(const py::object& matrix, const Array<Index>& rows, const std::string& shape,
                double width, Vector targets, const Vector& costs, int n_threads)
      : X_(matrix),
        rows_(checked_indices(rows, X_.rows.rows())),
        G_{X_.rows, rows_},
        targets_(std::move(targets)),
        loss_{RowLoss::shape_named(shape), width, targets_, costs},
        n_threads_(n_threads) {
    require(targets_.size() == G_.size() && costs.size() == G_.size(),
            "every row needs a target and a cost");
  }

  // The loss, its gradient, and the lower triangle of its Hessian.
  std::tuple<double, Vector, Matrix> derivatives(const Vector& z) const {
    require(z.size() == G_.width(), "z must hold a weight for each feature, and the bias");
    return run_released(n_threads_, [&](ThreadPool& pool) {
      Vector slopes, curvatures;
      const double total = loss_.derivatives(G_.times(z, pool), slopes, curvatures, pool);
      Matrix hessian = Matrix::Zero(z.size(), z.size());
      G_.add_gram(curvatures, hessian, pool);
      return std::tuple(total, G_.transpose_times(slopes, pool), hessian);
    });
  }

  // The loss at z + step · direction, for each of the steps.
  Vector along(const Vector& z, const Vector& direction, const Vector& steps) const {
    require(z.size() == G_.width() && direction.size() == z.size(),
            "z must hold a weight for each feature, and the bias");
    return run_released(n_threads_, [&](ThreadPool& pool) -> Vector {
      const Vector values = G_.times(z, pool), change = G_.times(direction, pool);
      return steps.unaryExpr(
          [&](double step) { return loss_.along(values, change, step, pool)[0]; });
    });
  }

 private:
  HeldRows X_;
  IndexList rows_;
  Features G_;
  Vector targets_;
  RowLoss loss_;
  int n_threads_;
};

// Reads the lower triangle.
Vector solve_positive_definite(const Matrix& matrix, Vector b, int n_threads) {
  require(matrix.rows() == b.size() && matrix.cols() == b.size(),
          "the matrix must be square and match b");
  run_released(n_threads, [&](ThreadPool& pool) {
    Matrix factor;
    require(factor_shifted(
                factor, [&](Matrix& out) { out = matrix; }, 1e-3, pool),
            "the matrix is not positive definite");
    solve_cholesky(factor, b);
  });
  return b;
}

// The matrix that turns K(x, basis) into the features of the "rkhs" form.
Matrix whitening(const Array<double>& basis_kernel, int n_threads) {
  const Index size = basis_kernel.ndim() == 2 ? basis_kernel.shape(0) : 0;
  require(size > 0 && basis_kernel.shape(1) == size, "the basis kernel must be square");
  Dataset data(DenseRows<double>{basis_kernel.data(), size, size, size, 1},
               Kernel{KernelKind::precomputed}, IndexList(size, 0), 1);
  return run_released(n_threads, [&](ThreadPool& pool) -> Matrix {
    Matrix inverse = Matrix::Identity(size, size);
    basis_factor(data, index_range(size), pool)
        .triangularView<Eigen::Lower>()
        .solveInPlace(inverse);
    return inverse.transpose();
  });
}

}  // namespace

void bind_partitions(py::module_& module) {
  py::class_<PartitionLoss>(module, "PartitionLoss", py::module_local())
      .def(py::init<const py::object&, const Array<Index>&, const std::string&, double, Vector,
                    const Vector&, int>())
      .def("derivatives", &PartitionLoss::derivatives)
      .def("along", &PartitionLoss::along);
  module.def("solve_positive_definite", solve_positive_definite);
  module.def("whitening", whitening);
}

}  // namespace svmcore::bindings
