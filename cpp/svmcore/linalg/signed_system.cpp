#include "svmcore/linalg/signed_system.hpp"

namespace svmcore {
namespace {

class SignedSystem final : public KernelSystem {
 public:
  SignedSystem(const SignedRows& S, KernelSystem& rows)
      : S_(S), K_(rows), diagonal_(S.from_rows(rows.diagonal()).cwiseAbs()) {}

  const Vector& diagonal() const override { return diagonal_; }
  Vector multiply(const Vector& v) const override {
    return S_.from_rows(K_.multiply(S_.to_rows(v, K_.size())));
  }

  void factor(const Vector& weights) override {
    weights_ = weights;
    const Vector totals = S_.weights_of_rows(weights, K_.size());
    K_.factor(totals);
    inverse_totals_ = (totals.array() > 0).select(totals.cwiseInverse(), 0);
    heaviest_.assign(K_.size(), -1);
    for (Index j = 0; j < size(); ++j) {
      Index& best = heaviest_[S_.rows[j]];
      if (S_.signs[j] != 0 && (best < 0 || weights[j] > weights[best])) best = j;
    }
  }

  // xⱼ = wⱼ (bⱼ − sⱼ f) with f = KSx. That cancels for a large weight, so each row's heaviest
  // variable takes what is left of Sx instead.
  Vector solve(const Vector& b, double accuracy) const override {
    const Vector mean =
        S_.to_rows(weights_.cwiseProduct(b), K_.size()).cwiseProduct(inverse_totals_);
    Vector left = K_.solve(mean, accuracy);
    const Vector values = mean - left.cwiseProduct(inverse_totals_);
    Vector x(size());
    for (Index j = 0; j < size(); ++j) {
      const Index i = S_.rows[j];
      if (j == heaviest_[i]) continue;
      x[j] = weights_[j] * (b[j] - S_.signs[j] * values[i]);
      left[i] -= S_.signs[j] * x[j];
    }
    for (const Index j : heaviest_) {
      if (j >= 0) x[j] = S_.signs[j] * left[S_.rows[j]];
    }
    return x;
  }

 private:
  const SignedRows& S_;
  KernelSystem& K_;
  Vector diagonal_, weights_, inverse_totals_;
  IndexList heaviest_;
};

}  // namespace

std::unique_ptr<KernelSystem> make_signed_system(const SignedRows& S, KernelSystem& rows) {
  return std::make_unique<SignedSystem>(S, rows);
}

}  // namespace svmcore
