// Newton's method for rows that lie in partitions on several computers.
#include "bindings/fitting.hpp"
#include "svmcore/linalg/cholesky.hpp"
#include "svmcore/linalg/recentring.hpp"
#include "svmcore/linear/partitioned.hpp"
#include "svmcore/models/feature_map.hpp"

namespace svmcore::bindings {
namespace {

// A partition's rows, in the coordinates in which Newton's method works.
class Partition {
 public:
  Partition(const py::object& matrix, const linear::Objective& objective, const Vector& offsets,
            double constant, int n_threads)
      : X_(matrix), problem_{objective, {X_.rows, {}, constant}}, n_threads_(n_threads) {
    if (offsets.size() == 0) return;
    require(offsets.size() == X_.rows.cols(), "every feature needs an offset");
    moved_ = run_released(n_threads, [&](ThreadPool& pool) {
      return Recentring{offsets, objective.free_intercept}.rows(X_.rows,
                                                                index_range(X_.rows.rows()), pool);
    });
    problem_.G.X = Rows(moved_);
  }

  // The LossSums of one machine, which has these of the rows.
  Vector sums(const Array<Index>& chosen, const Vector& targets, const Vector& costs,
              const Vector& weights) const {
    const IndexList rows = checked_indices(chosen, X_.rows.rows());
    require(targets.size() == chosen.size() && costs.size() == chosen.size() &&
                weights.size() == problem_.G.width(),
            "every row needs a target and a cost, and every feature a weight");
    linear::Problem problem = problem_;
    problem.G.rows = rows;
    return run_released(n_threads_, [&](ThreadPool& pool) {
      Run run(pool, 0, {});
      linear::Member member{run, targets, costs, weights};
      return linear::LossSums::of(problem, member);
    });
  }

 private:
  HeldRows X_;
  RowMatrix moved_;
  linear::Problem problem_;
  int n_threads_;
};

// Returns a column of weights and the iterations for each machine, and the report.
py::tuple minimise_on_partitions(const py::function& sum, const linear::Objective& objective,
                                 Index machines, Index width, const Vector& offsets, double tol,
                                 std::optional<Index> max_iter, const py::object& observer,
                                 double time_limit) {
  require(
      machines > 0 && width > 0 && tol > 0 && (offsets.size() == 0 || offsets.size() == width - 1),
      "the problem is inconsistent");
  const auto source = [&](const IndexList& which, const RowMatrix& weights) {
    py::gil_scoped_acquire acquired;
    RowMatrix sums = sum(py::array_t<Index>(std::ssize(which), which.data()),
                         py::cast(weights, py::return_value_policy::copy))
                         .cast<RowMatrix>();
    require(sums.rows() == weights.rows() && sums.cols() == linear::LossSums::size(width),
            "the sums over the partitions have the wrong shape");
    return sums;
  };
  std::vector<Report> reports;
  const auto work = [&](ThreadPool& pool) {
    std::vector<Run> runs(machines, Run(pool, tol, max_iter));
    Matrix weights = linear::solve_over_partitions(objective, source, width, runs);
    for (Run& run : runs) run.end(), reports.push_back(std::move(run.report));
    return weights;
  };
  const py::object never = py::none();
  Matrix weights = run_released(1, work, hooks_for(observer, never), time_limit);
  Recentring{offsets, objective.free_intercept}.leave(weights);
  IndexList iterations;
  for (const Report& report : reports) iterations.push_back(report.n_iter);
  return py::make_tuple(weights, py::array(machines, iterations.data()), summarise(reports));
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
  using linear::LossKind;
  py::enum_<LossKind>(module, "LossKind", py::module_local())
      .value("margin", LossKind::margin)
      .value("tube", LossKind::tube)
      .value("softplus", LossKind::softplus)
      .value("quadratic", LossKind::quadratic)
      .value("quartic", LossKind::quartic);
  py::class_<linear::Objective>(module, "Objective", py::module_local())
      .def(py::init([](LossKind loss, double width, double ridge, double bound, bool free_intercept,
                       bool root) {
        require(ridge > 0, "the loss needs a ridge");
        return linear::Objective{
            loss,  width, ridge,          -bound,
            bound, false, free_intercept, root ? linear::Measure::root_gap : linear::Measure::gap};
      }));
  py::class_<Partition>(module, "Partition", py::module_local())
      .def(py::init<const py::object&, const linear::Objective&, const Vector&, double, int>())
      .def("sums", &Partition::sums);
  module.def("large_offsets", [](const Vector& means, const Vector& variances) {
    require(means.size() == variances.size(), "every mean needs a variance");
    return large_offsets(means, variances);
  });
  module.def("minimise_on_partitions", minimise_on_partitions);
  module.def("solve_positive_definite", solve_positive_definite);
  module.def("whitening", whitening);
}

}  // namespace svmcore::bindings
