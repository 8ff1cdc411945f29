#include "svmcore/solvers/iterative_system.hpp"

#include "svmcore/kernels/operator_choice.hpp"
#include "svmcore/linalg/conjugate_gradients.hpp"
#include "svmcore/linalg/work.hpp"
#include "svmcore/solvers/low_rank.hpp"

namespace svmcore {
namespace {

const Mode kLowRank{"low_rank", "preconditioned by a low-rank factor of the kernel matrix"};

constexpr Index kLeastRank = 32;
// The first factor may cost this many products. A larger one is expected to save this share of a
// system's products, and must make up for its own part in each system by that.
constexpr double kFirstFactorProducts = 2, kSavedShare = 0.25;
// Conjugate gradients take at least this many steps before they start again with a larger factor.
constexpr Index kLeastConjugateSteps = 15;
// Float32 reduces a residual by at most this factor in one go. Its products are off by about this
// share of the diagonal, for each root of the number of rows.
constexpr double kFloatFall = 1e-5, kFloatProductError = 1e-7;
// A solve that leaves more than this share of the true residual has met the rounding.
constexpr double kUsefulFall = 0.5;
// Products among near rows leave out terms below this share of the largest coefficient.
constexpr double kRoughNegligible = 1e-9, kExactNegligible = 1e-17;

class IterativeSystem final : public KernelSystem {
 public:
  IterativeSystem(Dataset& data, Indices rows, double constant, double bytes, Run& run)
      : rows_(rows),

        constant_(constant),
        run_(run),
        choice_(choose(data, rows, run.pool)),
        exact_(data, choice_, Precision::float64, kExactNegligible, run.pool),
        rough_(data, choice_, choice_.float32 ? Precision::float32 : Precision::float64,
               kRoughNegligible, run.pool),
        all_targets_(exact_.at(rows, Reuse::often)),
        diagonal_(data.diagonal(rows, run.pool)),
        low_rank_(data, rows, diagonal_),
        most_rank_(std::min(std::ssize(rows) / 2,
                            Index(bytes / (2 * sizeof(double) * double(rows.size()))))) {
    diagonal_.array() += constant;
  }

  const Vector& diagonal() const override { return diagonal_; }

  Vector multiply(const Vector& v) const override {
    return product(exact_, *all_targets_, size(), rows_, v);
  }

  void factor(const Vector& weights) override {
    places_ = positive_entries(weights), active_rows_ = picked(rows_, places_);
    shift_ = weights(places_).cwiseInverse();
    if (places_.empty()) return;
    rough_targets_ = rough_.at(active_rows_, Reuse::often),
    exact_targets_ = exact_.at(active_rows_, Reuse::often);
    Index rank = low_rank_.L.cols();
    if (rank == 0 && spent_ == 0) {
      while (next_rank(rank) > rank &&
             building_work(next_rank(rank)) + system_work(next_rank(rank)) <
                 kFirstFactorProducts * step_work())
        rank = next_rank(rank);
    } else if (patience() <= 0) {
      rank = next_rank(rank);
    }
    spent_on_system_ = 0;
    prepare(rank);
  }

  // Iterative refinement: each round solves for the residual that exact products have left.
  Vector solve(const Vector& b, double accuracy) const override {
    if (places_.empty()) return Vector::Zero(size());
    Monitor& monitor = run_.pool.monitor();
    const Vector wanted = b(places_), scale = shift_ + diagonal_(places_).cwiseAbs();
    const auto precondition = [&](const Vector& v) -> Vector {
      return woodbury_ ? woodbury_->solve(v, 1) : Vector(v.cwiseQuotient(scale));
    };
    const auto times = [&](bool rough, const Vector& v) -> Vector {
      return product(rough ? rough_ : exact_, rough ? *rough_targets_ : *exact_targets_, v.size(),
                     active_rows_, v) +
             shift_.cwiseProduct(v);
    };
    const double float_error = kFloatProductError * std::sqrt(double(wanted.size())) *
                               diagonal_.maxCoeff() / shift_.minCoeff();
    Vector x = Vector::Zero(wanted.size()), residual = wanted;
    for (Index total = 0; total < kMaxConjugateSteps;) {
      const double error = precondition(residual).norm(),
                   fall = accuracy * precondition(wanted).norm() / error;
      if (!(fall < 1)) break;
      const bool rough = rough_.rounded && float_serves_ && float_error < 1;
      const Index rank = low_rank_.L.cols(), larger = next_rank(rank);

      const Index most = Index(
          std::clamp<double>(patience() / step_work(), kLeastConjugateSteps, kMaxConjugateSteps));
      Index steps = 0;
      const Vector change = preconditioned_gradients(
          [&](const Vector& v) { return ++steps, times(rough, v); }, precondition, residual,
          rough ? std::max(fall, kFloatFall) : fall, monitor, most);
      x += change, total += steps + 1, spent_ += double(steps) * step_work(),
          spent_on_system_ += double(steps) * step_work();

      const bool reached = steps < most;
      if (monitor.reason_to_stop() ||
          (reached && (!rough || fall > std::max(kFloatFall, float_error))))
        break;
      residual = wanted - times(false, x);
      if (reached && precondition(residual).norm() > kUsefulFall * error) float_serves_ = false;
      if (!reached && larger > rank) prepare(larger);
    }
    return spread(x, places_, size());
  }

 private:
  // A cache that cannot hold every row would be emptied by each product.
  static OperatorChoice choose(Dataset& data, Indices rows, ThreadPool& pool) {
    if (data.linear()) return choose_plain_operator(data);
    OperatorChoice choice = choose_operator(data, rows, pool);
    const bool fits =
        sizeof(float) * double(rows.size()) * double(data.size()) < data.row_cache_bytes;
    if (choice.cached && fits) choice.cached = choice.float32 ? Precision::float32 : *choice.cached;
    return fits ? choice : choice.uncached();
  }

  Vector product(const KernelOperator& kernel, const KernelRows& targets, Index count, Indices rows,
                 const Vector& v) const {
    const double largest = v.lpNorm<Eigen::Infinity>();
    if (largest == 0) return Vector::Zero(count);
    const IndexList places = positive_entries(v.cwiseAbs());
    kernel.explain(run_), run_.count_kernel_values(kernel.values(std::ssize(places), count));
    const Vector values = targets.multiply(picked(rows, places), v(places) / largest, run_.pool);
    return largest * values.array() + constant_ * v.sum();
  }

  double step_work() const { return rough_.cost(std::ssize(places_), std::ssize(places_)); }

  double building_work(Index rank) const {
    return double(rank) * (kBlockedWork * double(rank * size()) / 2 + exact_.cost(size(), 1));
  }

  // Of the Woodbury reduction for one system, and of applying it a few times.
  double system_work(Index rank) const {
    const double entries = double(rank) * double(places_.size());
    return entries * (kBlockedWork * double(rank) / 2 + 2 * kLeastConjugateSteps * kStreamedWork) +
           Work::cholesky(double(rank));
  }

  // The work that conjugate gradients may still do before a larger factor would have paid.
  double patience() const {
    const Index rank = low_rank_.L.cols(), larger = next_rank(rank);
    if (larger == rank) return kInfinity;
    return std::max(building_work(larger) - spent_,
                    system_work(larger) / kSavedShare - spent_on_system_);
  }

  Index next_rank(Index rank) const {
    const Index doubled = std::min(most_rank_, std::max(kLeastRank, 2 * rank));
    return low_rank_.is_complete() ||
                   !kLowRank.chosen(!exact_.data.X.sparse() || !exact_.data.linear())
               ? rank
               : std::max(rank, doubled);
  }

  // The preconditioner is LLᵀ, the constant, and the system's diagonal less what those explain.
  void prepare(Index rank) const {
    woodbury_.reset();
    if (rank > low_rank_.L.cols()) low_rank_.grow(rank, run_.pool), spent_ = 0;
    if (low_rank_.L.cols() == 0) return;
    run_.explain(kLowRank);
    woodbury_ = make_woodbury_system({Rows(low_rank_.L), places_, std::sqrt(constant_)}, run_.pool);
    woodbury_->factor((shift_ + low_rank_.left(places_)).cwiseInverse());
  }

  const Indices rows_;

  const double constant_;
  Run& run_;
  const OperatorChoice choice_;
  const KernelOperator exact_, rough_;
  std::unique_ptr<KernelRows> all_targets_, rough_targets_, exact_targets_;
  Vector diagonal_, shift_;
  IndexList places_, active_rows_;  // of positive weight
  // A solve may improve the preconditioner, and learn that float32 is too coarse.
  mutable LowRankFactor low_rank_;
  const Index most_rank_;
  mutable std::unique_ptr<KernelSystem> woodbury_;
  // On products: since the factor last grew, and for the latest system.
  mutable double spent_ = 0, spent_on_system_ = 0;
  mutable bool float_serves_ = true;
};

}  // namespace

std::unique_ptr<KernelSystem> make_iterative_system(Dataset& data, Indices rows, double constant,
                                                    double bytes, Run& run) {
  return std::make_unique<IterativeSystem>(data, rows, constant, bytes, run);
}

}  // namespace svmcore
