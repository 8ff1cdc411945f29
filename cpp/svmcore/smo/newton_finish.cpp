#include "svmcore/smo/newton_finish.hpp"

#include "svmcore/smo/block_smo.hpp"
#include "svmcore/smo/face_newton.hpp"
#include "svmcore/smo/setup.hpp"
#include "svmcore/smo/tune.hpp"

namespace svmcore {
namespace {

// Slow progress must cost this many factorisations first, as steps that meet bounds follow one.
constexpr double kPatience = 16;
// A face of this size is allowed however small the cache is.
constexpr Index kLeastFace = 16;
// The work of a factorisation is about n² (n + this), as small ones run below the peak.
constexpr double kFactorOverhead = 200;

}  // namespace

void NewtonFinish::note(const Progress& round, Index working_set_size) {
  const Move& move = round.move;
  Index stayed_free = 0;
  for (Index k = 0; k < move.size(); ++k) {
    const Index i = move.variables[k];
    stayed_free += iterate_.active.offsets(i).free() && iterate_.state.offsets(i, move.values[k]).free();
  }
  const Index spared_steps = std::max<Index>(0, round.steps - move.size() + stayed_free);
  slow_work_ += iterate_.products->cost(stayed_free, iterate_.active.size()) +
                BlockSmo::step_cost(working_set_size) * double(spared_steps);
}

Move NewtonFinish::step_if_due() {
  if (slow_work_ < next_check_) return {};
  const Index most = std::max(kLeastFace, Index(std::sqrt(data_.newton_memory.total / sizeof(double))));
  const Index size = std::min(most, iterate_.active.free_count());
  const double n = double(size);
  const double cost = n * n * (n + kFactorOverhead + 2 * kFloat64Cost * data_.source(run_.pool).cost()) +
                      iterate_.products->cost(size, iterate_.active.size());
  const double patience = tune("PAT", kPatience);
  next_check_ = 0.5 * patience * cost;
  if (slow_work_ < patience * cost) return {};
  IndexList free = iterate_.active.free_variables();
  if (std::ssize(free) > most) {  // parts of the face take turns
    std::ranges::rotate(free, free.begin() + ++turns_ * golden_stride(std::ssize(free)) % std::ssize(free));
    free.resize(most);
    std::ranges::sort(free);
  }
  Progress progress = step(free, slow_work_);
  slow_work_ = std::min(0.0, patience * cost - 2 * progress.work);
  return std::move(progress.move);
}

Progress NewtonFinish::step(const IndexList& free, double max_work) {
  if (free.size() < 2) return {};
  const DualState& state = iterate_.state;
  const Allowance::Lease lease(data_.newton_memory, double(sizeof(double) * free.size() * free.size()),
                               run_.pool);
  Progress progress = minimise_on_face(state, free, hessian_block(state.problem, free, data_, run_.pool),
                                       max_work, run_.pool);
  run_.work += progress.work;
  run_.report.indefinite |= progress.negative_curvature;
  if (progress.move.size() > 0) run_.mention(Method::newton);
  return progress;
}

}  // namespace svmcore
