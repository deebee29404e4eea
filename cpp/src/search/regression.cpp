#include "search/regression.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "search/regression_kernel.hpp"
#include "simd/scalar.hpp"

namespace levyfit::search {
namespace {

/// The degrees of freedom to choose from.
constexpr double kCandidateDfs[] = {1, 2, 4, 8, 16, 64};
/// A floor on the error scale of a logarithmic regression: no start value is more accurate anyway.
constexpr double kLeastLogScale = 0.01;
/// Replaces a scale of zero, so that an exact fit has the lowest loss, but a finite one.
constexpr double kExact = 1e-250;
/// The median of about this many squared residuals is a good enough start for the scale.
constexpr std::size_t kFewSquares = 64;
constexpr int kMostReweightings = 25, kStepsOnBins = 20;

/// The maximum likelihood estimate of df * s² for Student errors with scale s, from the squared
/// residuals, by three Newton steps in its logarithm. The result is at least `least`.
double scale_of(const Vector& squares, double df, double least) {
  Vector some;
  for (std::size_t k = 0; k < squares.size(); k += 1 + squares.size() / kFewSquares) {
    if (squares[k] > 0) some.push_back(squares[k]);
  }
  if (some.empty()) return least;
  std::ranges::nth_element(some, some.begin() + some.size() / 2);
  double scale = (2 * df - 1) * some[some.size() / 2];
  for (int turn = 0; turn < 3; ++turn) {
    const Shares shares = simd::dispatch([&]<simd::Level kLevel>() {
      return sum_shares<kLevel>(squares.data(), squares.size(), scale);
    });
    const double excess = shares.sum - squares.size() / (df + 1);
    scale *= std::exp(std::clamp(excess / shares.variance, -1.0, 1.0));
  }
  return std::max(scale, least);
}

struct Errors {
  double scale, loss;
};

Errors fit_errors(const Vector& squares, double df, bool logarithmic) {
  const double scale =
      scale_of(squares, df, logarithmic ? kLeastLogScale * kLeastLogScale : kExact);
  const double logs = simd::dispatch([&]<simd::Level kLevel>() {
    return sum_student_logs<kLevel>(squares.data(), squares.size(), scale);
  });
  const double norm = std::sqrt(scale) * std::tgamma(df / 2) / std::tgamma((df + 1) / 2);
  return {scale, (df + 1) / 2 * logs + squares.size() * std::log(norm)};
}

}  // namespace

Regression::Regression(const Term& term, Points points, Vector steps)
    : term_(term), points_(std::move(points)), steps_(std::move(steps)) {}

Vector Regression::squares_of(const Vector& residuals) const {
  Vector squares = points_.weights;
  for (std::size_t k = 0; k < squares.size(); ++k) squares[k] *= residuals[k] * residuals[k];
  return squares;
}

Fitted Regression::assess(Vector values) const {
  Vector residuals = term_.evaluate(values, points_, false), growths, prior(1);
  term_.add_prior(values, prior);
  double loss = prior[0] / 2;
  if (term_.slope) {
    growths = term_.evaluate(values, points_, true);
    loss += simd::dispatch([&]<simd::Level kLevel>() {
      return unstretch<kLevel>(points_.targets.data(), steps_.data(), points_.size(),
                               growths.data(), residuals.data());
    });
  } else {
    std::ranges::transform(points_.targets, residuals, residuals.begin(), std::minus());
  }
  const Errors errors = fit_errors(squares_of(residuals), df_, term_.logarithmic);
  loss = loss + errors.loss < kInfinity ? loss + errors.loss : kInfinity;
  return {{std::move(values), loss}, std::move(residuals), std::move(growths), errors.scale};
}

double Regression::loss_of_constant() const {
  Vector residuals = points_.targets;
  double loss = kInfinity;
  for (int turn = 0; turn < kMostReweightings; ++turn) {
    const Vector squares = squares_of(residuals);
    const Errors errors = fit_errors(squares, df_, term_.logarithmic);
    if (std::exchange(loss, errors.loss) < errors.loss + kEnough) break;
    double level = 0, total = 0;
    for (std::size_t k = 0; k < squares.size(); ++k) {
      const double weight = points_.weights[k] / (errors.scale + squares[k]);
      level += weight * residuals[k], total += weight;
    }
    for (double& residual : residuals) residual -= level / total;
  }
  return loss;
}

void Regression::adapt_to(const Fitted& fitted) {
  const Vector squares = squares_of(fitted.residuals);
  df_ = std::ranges::min(kCandidateDfs, {}, [&](double df) {
    return fit_errors(squares, df, term_.logarithmic).loss;
  });
}

bool Regression::are_within(double loss, const Fitted& one, const Fitted& other) const {
  const double information = df_ * (df_ + 1) / (df_ + 3) / one.scale;
  double left = 2 * loss / information;
  for (std::size_t k = 0; k < points_.size() && left > 0; ++k) {
    const double apart = one.residuals[k] - other.residuals[k];
    left -= points_.weights[k] * apart * apart;
  }
  return left > 0;
}

std::vector<Points> Regression::surrogate(const Fitted& fitted, const Binning& binning) {
  Points values = {{}, fitted.residuals, squares_of(fitted.residuals)};
  for (std::size_t k = 0; k < values.size(); ++k) {
    values.weights[k] = points_.weights[k] * (df_ + 1) / (fitted.scale + values.weights[k]);
  }
  std::vector<Points> result(1);
  if (term_.slope) {
    Points slopes = {{}, Vector(values.size()), Vector(values.size()), true};
    const Scoring given = {points_.targets.data(),  steps_.data(),         fitted.growths.data(),
                           fitted.residuals.data(), values.weights.data(), 2 * df_ / (df_ + 3)};
    simd::dispatch([&]<simd::Level kLevel>() {
      score_slopes<kLevel>(given, slopes.size(), slopes.targets.data(), slopes.weights.data());
    });
    result.push_back(merged(std::move(slopes), fitted.values, binning));
  }
  result[0] = merged(std::move(values), fitted.values, binning);
  return result;
}

Points Regression::merged(Points own, const Vector& values, const Binning& binning) {
  if (binning.column == kUnbinned) {
    own.columns = points_.columns;
  } else {
    const Bins& bins =
        bins_.try_emplace(binning.column, points_.columns[binning.column]).first->second;
    const Positions& averaged = binning.averaged;
    const Vector effects =
        averaged.empty() ? Vector() : term_.effects(values, points_, own.of_slope, averaged);
    // The variables to average in each bin: the columns, the residuals, and the curve's
    // derivatives.
    std::vector<const double*> rows = points_.addresses();
    const std::size_t width = rows.size();
    rows.push_back(own.targets.data());
    for (std::size_t k = 0; k < effects.size(); k += own.size()) rows.push_back(&effects[k]);
    auto [totals, means] = BinMeans(bins, own.weights, rows);
    if (!averaged.empty()) {
      own.averaged = {averaged,
                      {},
                      {means.begin() + width + 1, means.end()},
                      scatter_in(bins, own.weights, std::span(rows).subspan(width),
                                 std::span(means).subspan(width))};
      for (const int i : averaged) own.averaged.values.push_back(values[i]);
    }
    own.columns.assign(means.begin(), means.begin() + width);
    own.targets = std::move(means[width]);
    own.weights = std::move(totals);
  }
  // A bin's target is the curve at the bin's mean location plus the mean residual. Unlike the mean
  // target, this is not biased by curvature within the bin.
  const Vector curve = term_.evaluate(values, own, own.of_slope);
  std::ranges::transform(own.targets, curve, own.targets.begin(), std::plus());
  return own;
}

Fitted Regression::refine(Fitted fitted, const Positions& moving, const Binning& binning,
                          double enough) {
  for (int turn = 0; turn < kMostReweightings && fitted.loss < kInfinity; ++turn) {
    const std::vector<Points> points = surrogate(fitted, binning);
    const int steps = binning.column == kUnbinned ? 1 : kStepsOnBins;
    Fitted next = assess(LeastSquares(term_, points, moving).descend(fitted.values, steps).values);
    const double gain = fitted.loss - next.loss;
    if (gain > 0) fitted = std::move(next);
    if (!(gain > enough)) break;
  }
  return fitted;
}

}  // namespace levyfit::search
