// The pieces of primal Newton for data that lies in partitions on several machines.
#include "bindings/fitting.hpp"
#include "svmcore/linalg/cholesky.hpp"
#include "svmcore/linalg/features.hpp"
#include "svmcore/linalg/recentring.hpp"
#include "svmcore/models/feature_map.hpp"
#include "svmcore/solvers/partitioned_newton.hpp"
#include "svmcore/solvers/row_loss.hpp"

namespace svmcore::bindings {
namespace {

// Some rows of a partition as features (x, constant), in the coordinates in which Newton's
// method works. Offsets can be taken out only where the constant is 1 and its weight penalised.
class Partition {
 public:
  Partition(const py::object& matrix, const Vector& offsets, int n_threads, double constant)
      : X_(matrix), constant_(constant), n_threads_(n_threads) {
    if (offsets.size() == 0) return;
    require(offsets.size() == X_.rows.cols(), "every feature needs an offset");
    reflected_ = run_released(n_threads, [&](ThreadPool& pool) {
      return OffsetReflection(offsets).rows(X_.rows, index_range(X_.rows.rows()), pool);
    });
  }

  // One machine's share of the loss: on which rows, and with which targets and costs.
  struct Share {
    Share(const Array<Index>& rows, RowLoss::Shape shape, double width, Vector targets,
          Vector costs)
        : rows(rows),
          shape(shape),
          width(width),
          targets(std::move(targets)),
          costs(std::move(costs)) {
      require(this->targets.size() == rows.size() && this->costs.size() == rows.size(),
              "every row needs a target and a cost");
    }
    RowLoss loss() const { return {shape, width, targets, costs}; }

    Array<Index> rows;
    RowLoss::Shape shape;
    double width;
    Vector targets, costs;
  };

  // The LossSums at z.
  Vector derivatives(const Share& share, const Vector& z) const {
    const IndexList rows = checked_indices(share.rows, X_.rows.rows());
    const Features G = features(rows);
    const Index width = z.size();
    const Vector point = padded(z, G);
    return run_released(n_threads_, [&](ThreadPool& pool) {
      Vector slopes, curvatures, sums(LossSums::size(width));
      sums[LossSums::kLoss] =
          share.loss().derivatives(G.times(point, pool), slopes, curvatures, pool);
      sums[LossSums::kCurvedRows] = double((curvatures.array() > 0).count());
      sums.segment(LossSums::kGradient, width) = G.transpose_times(slopes, pool).head(width);
      Matrix hessian = Matrix::Zero(G.width(), G.width());
      G.add_gram(curvatures, hessian, pool);
      for (Index j = 0, at = LossSums::kGradient + width; j < width; at += width - j, ++j) {
        sums.segment(at, width - j) = hessian.col(j).segment(j, width - j);
      }
      return sums;
    });
  }

  // The loss at z + step · direction, for each of the steps.
  Vector along(const Share& share, const Vector& z, const Vector& direction,
               const Vector& steps) const {
    const IndexList rows = checked_indices(share.rows, X_.rows.rows());
    const Features G = features(rows);
    const Vector point = padded(z, G), heading = padded(direction, G);
    return run_released(n_threads_, [&](ThreadPool& pool) -> Vector {
      const RowLoss loss = share.loss();
      const Vector values = G.times(point, pool), change = G.times(heading, pool);
      return steps.unaryExpr(
          [&](double step) { return loss.along(values, change, step, pool)[0]; });
    });
  }

 private:
  // Reflected rows hold their own constant, so that the last column of G is then zero.
  Features features(Indices rows) const {
    return reflected_.size() > 0 ? Features{Rows(reflected_), rows, 0}
                                 : Features{X_.rows, rows, constant_};
  }
  Vector padded(Vector z, const Features& G) const {
    require(z.size() == X_.rows.cols() + 1, "z must hold a weight for each feature, and the bias");
    z.conservativeResizeLike(Vector::Zero(G.width()));
    return z;
  }

  HeldRows X_;
  double constant_;
  RowMatrix reflected_;
  int n_threads_;
};

// Calls Python for a matrix with a row for each machine.
template <class... Arguments>
RowMatrix request(const py::function& function, Index columns, const IndexList& machines,
                  const Arguments&... arguments) {
  py::gil_scoped_acquire acquired;
  RowMatrix sums = function(py::array_t<Index>(std::ssize(machines), machines.data()),
                            py::cast(arguments, py::return_value_policy::copy)...)
                       .template cast<RowMatrix>();
  require(sums.rows() == std::ssize(machines) && sums.cols() == columns,
          "the sums over the partitions have the wrong shape");
  return sums;
}

// Returns a row (w, b) and the iterations for each machine, and the report.
py::tuple minimise_on_partitions(const py::function& derivatives, const py::function& along,
                                 Index machines, Index width, const Vector& offsets, double tol,
                                 std::optional<Index> max_iter, const py::object& observer,
                                 double time_limit, bool free_bias) {
  require(
      machines > 0 && width > 0 && tol > 0 && (offsets.size() == 0 || offsets.size() == width - 1),
      "the problem is inconsistent");
  const LossSource source{[&](const IndexList& which, const RowMatrix& points) {
                            return request(derivatives, LossSums::size(width), which, points);
                          },
                          [&](const IndexList& which, const RowMatrix& points,
                              const RowMatrix& directions, const Vector& steps) {
                            return request(along, steps.size(), which, points, directions, steps);
                          }};
  std::vector<Report> reports;
  const auto work = [&](ThreadPool& pool) {
    std::vector<Run> runs(machines, Run(pool, tol, max_iter));
    RowMatrix points = minimise_over_partitions(source, width, free_bias, runs);
    for (Run& run : runs) reports.push_back(std::move(run.report));
    return points;
  };
  const py::object never = py::none();
  RowMatrix points = run_released(1, work, hooks_for(observer, never), time_limit);
  IndexList iterations;
  for (Index k = 0; k < machines; ++k) {
    if (offsets.size() > 0)
      points.row(k) = OffsetReflection(offsets)(points.row(k).transpose()).transpose();
    iterations.push_back(reports[k].n_iter);
  }
  return py::make_tuple(points, py::array(machines, iterations.data()), summarise(reports));
}

// Reads the lower triangle.
Vector solve_positive_definite(const Matrix& matrix, Vector b, int n_threads) {
  require(matrix.rows() == b.size() && matrix.cols() == b.size(),
          "the matrix must be square and match b");
  run_released(n_threads, [&](ThreadPool& pool) {
    Matrix factor;
    require(factor_shifted(
                factor, [&](Matrix& out) { out = matrix; }, kSemidefiniteShift, pool),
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
  py::enum_<RowLoss::Shape>(module, "LossShape", py::module_local())
      .value("squared_hinge", RowLoss::Shape::squared_hinge)
      .value("softplus", RowLoss::Shape::softplus)
      .value("quadratic", RowLoss::Shape::quadratic)
      .value("quartic", RowLoss::Shape::quartic)
      .value("huber", RowLoss::Shape::huber);
  py::class_<Partition::Share>(module, "LossShare", py::module_local())
      .def(py::init<const Array<Index>&, RowLoss::Shape, double, Vector, Vector>());
  py::class_<Partition>(module, "Partition", py::module_local())
      .def(py::init<const py::object&, const Vector&, int, double>(), py::arg("X"),
           py::arg("offsets"), py::arg("n_threads"), py::arg("constant") = 1.0)
      .def("derivatives", &Partition::derivatives)
      .def("along", &Partition::along);
  module.def("large_offsets", [](const Vector& means, const Vector& variances) {
    require(means.size() == variances.size(), "every mean needs a variance");
    return large_offsets(means, variances);
  });
  module.def("minimise_on_partitions", minimise_on_partitions);
  module.def("solve_positive_definite", solve_positive_definite);
  module.def("whitening", whitening);
}

}  // namespace svmcore::bindings
