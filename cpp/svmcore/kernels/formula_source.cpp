#include "svmcore/kernels/formula_source.hpp"

#include "svmcore/kernels/inverted_index.hpp"

namespace svmcore {
namespace {

// Up to these norms, ‖x‖² + ‖z‖² − 2x·z keeps about five and twelve digits of a kernel value.
constexpr double kFloatSafeNorm = 200, kDoubleSafeNorm = 1e4;
// Rows beyond this share of the safe norm are outliers, if at most one row in so many is.
constexpr double kOutlierNormShare = 1.0 / 8;
constexpr Index kOutlierRarity = 16;
// Values that float32 holds with room to spare for sums and coefficients.
constexpr double kFloatLeast = 1e-10, kFloatMost = 1e20;
constexpr double kLargestPolynomial = 1e150;
// The work of a step with a division or a spline, in plain steps.
constexpr double kDivisionCost = 20, kSplineCost = 200;
// From this work on, a value is quicker to read from the row cache than to compute again.
constexpr double kExpensiveCost = kProfileCost + 64;  // 64 dense features

}  // namespace

FormulaSource::FormulaSource(const Points& sources, const Points& targets,
                             const Lattice* source_lattice, const Lattice* target_lattice)
    : frame_(sources.frame),
      sources_(sources),
      targets_(targets),
      source_lattice_(source_lattice),
      target_lattice_(target_lattice),
      largest_norm_(sources.norms().maxCoeff()),
      reach_(std::max(largest_norm_, targets.norms().maxCoeff())),
      float_method_(choose_method(kFloatSafeNorm)),
      double_method_(choose_method(kDoubleSafeNorm)),
      mean_terms_(float_method_.sparse ? sources.mean_entries() : double(sources.features())),
      most_terms_(mean_terms_) {
  if (frame_.definition.power > 1 && !(std::pow(magnitude_at(reach_), 2) < kLargestPolynomial)) {
    throw std::invalid_argument(
        "the polynomial kernel overflows; lower degree or gamma, or scale the features "
        "(standardize=True)");
  }
  for (Index row = 0; float_method_.sparse && row < sources.size(); ++row) {
    most_terms_ = std::max(most_terms_, double(sources.entries(row)));
  }
}

Vector FormulaSource::diagonal(Indices rows, ThreadPool&) const {
  const Index size = std::ssize(rows);
  if (frame_.definition.geometry == Geometry::spline) {
    const double peak = cardinal_spline(frame_.kernel.degree, 0);
    return Vector::Constant(size, std::pow(peak, double(sources_.features())));
  }
  const bool constant = frame_.traits.distance;
  Vector values = Vector::Zero(round_up(constant ? 1 : size, kPanel<double>));
  for (Index i = 0; !constant && i < size; ++i) values[i] = sources_.norms()[rows[i]];
  frame_.apply_profile(values.data(), values.size());
  return constant ? Vector::Constant(size, values[0]) : Vector(values.head(size));
}

double FormulaSource::cost() const {
  const Geometry geometry = frame_.definition.geometry;
  const double step = geometry == Geometry::spline       ? kSplineCost
                      : geometry == Geometry::chi_square ? kDivisionCost
                      : is_wide()                        ? 2
                                                         : 1;
  return kProfileCost + step * mean_terms_;
}

bool FormulaSource::expensive() const { return is_wide() || cost() > kExpensiveCost; }

bool FormulaSource::is_wide() const {
  return frame_.sparse && sources_.features() > kMostPanelFeatures;
}

bool FormulaSource::has_float_tiles() const {
  return frame_.definition.allows_float32 && reach_ < kFloatMost &&
         std::pow(magnitude_at(reach_), 2) < kFloatMost &&
         std::pow(magnitude_at(largest_norm_), 2) > kFloatLeast;
}

// Integers give distances by norms, which must not cancel.
bool FormulaSource::in_integers(Precision precision) const {
  if (!source_lattice_ || !target_lattice_) return false;
  const double norm = frame_.traits.distance ? largest_norm_ : 0;
  if (precision == Precision::float32) return norm < kFloatSafeNorm;
  return norm < kDoubleSafeNorm && source_lattice_->exact<double>() &&
         target_lattice_->exact<double>();
}

double FormulaSource::magnitude_at(double norm) const {
  if (frame_.traits.distance) return 1;
  const double root = std::sqrt(norm + frame_.definition.magnitude_offset);
  return frame_.definition.power == 1 ? root : std::pow(root, frame_.definition.power);
}

// In units of float32's rounding. A sum of n terms is charged √n roundings typically, and n at
// worst. The profile and the sum over a tile's sources add theirs.
Rounding FormulaSource::float_rounding(Index target) const {
  constexpr double kUnit = std::numeric_limits<float>::epsilon() / 2;
  constexpr double kTypicalRest = 4, kWorstRest = 12 + kTileSources;
  const double norm = targets_.norms()[target];
  if (in_integers(Precision::float32)) {
    // Only scaling the exact sum rounds. The RBF's steepest slope in the distance is below 0.72.
    constexpr double kScalingTerms = 5, kSteepestSlope = 0.72;
    const double shift = target_lattice_->shifts[target] + source_lattice_->largest_shift;
    const bool distance = frame_.traits.distance;
    const double size = distance ? 1 : std::max(1, frame_.definition.power) * magnitude_at(norm);
    const double terms = distance ? 1.4 * kScalingTerms * (3 * norm + 1.1)
                                  : kScalingTerms + 2 * Lattice::kExactRoundings;
    return {kUnit * size * (kTypicalRest + terms),
            kUnit * size * (kWorstRest + terms) + (distance ? kSteepestSlope * shift : 0)};
  }
  // A sparse step adds exactly zero where the target has no entry.
  const double own_terms = float_method_.sparse ? double(targets_.entries(target)) : most_terms_;
  const double typical_terms = 2 + std::sqrt(mean_terms_);
  const double worst_terms = 4 + std::min(most_terms_, own_terms);
  if (!frame_.traits.distance) {
    const double size = kUnit * std::max(1, frame_.definition.power) * magnitude_at(norm);
    return {size * (kTypicalRest + typical_terms), size * (kWorstRest + worst_terms)};
  }
  // Direct differences suffer from the rounding of the coordinates, which grows with the row.
  const bool squared = frame_.traits.squared_norm;
  const double length = squared ? std::sqrt(norm) : norm;
  const double direct_worst = worst_terms + (squared ? 2 : 7) * length;
  if (!float_method_.by_norms) {
    return {kUnit * (kTypicalRest + typical_terms + 2 * length),
            kUnit * (kWorstRest + direct_worst)};
  }
  // Each partial sum is at most twice the sum of both norms, which times the kernel value is at
  // most 3 · (the lesser norm) + 1.1. The profile's slope is ln 2 times its value.
  const double lesser = std::min(norm, float_method_.far);
  const double outlier = norm > float_method_.far ? 2 * length : 0;
  return {kUnit * (kTypicalRest + 2 * typical_terms * std::min(norm, 3 * lesser) + outlier),
          kUnit * (kWorstRest + std::max(direct_worst, 1.4 * worst_terms * (3 * lesser + 1.1)))};
}

// Norms cancel for rows far from the centre, so those take direct differences: a few outliers one
// by one, and otherwise all rows.
TileMethod FormulaSource::choose_method(double safe_norm) const {
  if (!frame_.traits.distance) return {frame_.sparse, false};
  const bool near = largest_norm_ < safe_norm;
  if (frame_.sparse && (near || is_wide())) return {true, true};
  if (frame_.definition.geometry != Geometry::squared_distance) return {false, false};
  const double far = kOutlierNormShare * safe_norm;
  if (kOutlierRarity * (sources_.norms().array() > far).count() < sources_.size()) {
    return {false, true, far};
  }
  return {false, near};
}

template <class T>
std::unique_ptr<TargetRows<T>> FormulaSource::make_targets(Indices rows, Reuse reuse,
                                                           ThreadPool& pool) const {
  if (in_integers(kPrecisionOf<T>))
    return make_integer_panels<T>(frame_, *source_lattice_, *target_lattice_, rows, reuse, pool);
  return (is_wide() ? make_inverted_index<T> : make_panels<T>)(recipe<T>(), rows, reuse, pool);
}

std::unique_ptr<TargetRows<float>> FormulaSource::float_targets(Indices rows, Reuse reuse,
                                                                ThreadPool& pool) const {
  return make_targets<float>(rows, reuse, pool);
}

std::unique_ptr<TargetRows<double>> FormulaSource::double_targets(Indices rows, Reuse reuse,
                                                                  ThreadPool& pool) const {
  return make_targets<double>(rows, reuse, pool);
}

}  // namespace svmcore
