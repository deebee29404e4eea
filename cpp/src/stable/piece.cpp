#include "stable/piece.hpp"

#include <algorithm>

#include "simd/scalar.hpp"
#include "stable/chebyshev.hpp"

namespace levyfit::stable {
namespace {

/// The largest relative error of a density that is taken from a Taylor expansion.
constexpr double kSampleTolerance = 1e-12;
/// The bound on the last Chebyshev coefficient. The error of the piece is several times smaller.
constexpr double kValueTolerance = 5e-12;
/// The same bound for derivatives: ample for an optimiser and for a finite-difference Hessian.
constexpr double kDerivativeTolerance = 1e-8;

const Chebyshev<kPieceTerms>& chebyshev() { return Chebyshev<kPieceTerms>::instance(); }

void multiply(const double (*matrix)[kPieceTerms], const double* in, double* out) {
  simd::dispatch([&]<simd::Level kLevel>() { multiply_quads<kLevel>(matrix, in, out); });
}

double tolerance(Quantity quantity, int place, double size) {
  if (quantity == Quantity::gradient && place != kLogDensity) {
    return kDerivativeTolerance * std::max(1.0, size);
  }
  // The tolerance is absolute for small logarithms, and relative beyond 4 for a log-density. For a
  // log-probability it stays absolute up to 300, where the probability is vanishingly small.
  return kValueTolerance * std::max(1.0, size / (place == kLogDensity ? 4 : 300));
}

}  // namespace

std::optional<Samples> sample_expansion(const Shape& shape, Quantity quantity,
                                        const Expansion& expansion, Interval interval) {
  const double middle = (interval.centre - expansion.centre) / expansion.radius;
  const double half_width = interval.radius / expansion.radius;
  double error = 0;
  for (int n = kTaylorTerms - 1; n >= 0; --n) {
    error = error * (std::abs(middle) + half_width) + expansion.error[n];
  }
  // The last terms estimate the truncation error only while the light tail grows slowly enough.
  // Beyond that, add the bound on the light tail itself.
  if (const double growth = expansion.growth * (std::abs(middle) + half_width);
      growth > kTaylorTerms / 2) {
    error += std::exp(expansion.log_light + growth);
  }
  double t[kPieceTerms];
  for (int j = 0; j < kPieceTerms; ++j) t[j] = middle + half_width * chebyshev().nodes[j];
  Samples samples;
  simd::dispatch([&]<simd::Level kLevel>() {
    sum_quad_series<kLevel>(expansion.coefficients.data()->data(), kTaylorTerms, t,
                            samples.data()->data());
  });
  for (const Values& sums : samples) {
    if (!(error < kSampleTolerance * sums[0])) return std::nullopt;
    if (quantity != Quantity::probability) continue;
    // Reject the sample if the tail probability or its complement has suffered cancellation.
    const double tail = sums[1] * std::exp(expansion.log_scale);
    if (!(sums[1] > 1e-2 * expansion.coefficients[0][1] && tail < 1 - 1e-3)) return std::nullopt;
  }
  for (Values& sums : samples) sums = values_from(shape, quantity, expansion, sums);
  return samples;
}

std::array<double, kPieceTerms> nodes_of(Interval interval) {
  std::array<double, kPieceTerms> nodes;
  for (int j = 0; j < kPieceTerms; ++j)
    nodes[j] = interval.centre + interval.radius * chebyshev().nodes[j];
  return nodes;
}

Samples sample_law(const Law& law, Quantity quantity, Interval interval) {
  Samples samples;
  std::ranges::transform(nodes_of(interval), samples.begin(), [&](double native) {
    return law.evaluate(quantity, law.shape().from_native(native));
  });
  return samples;
}

std::optional<Piece> interpolate(const Samples& samples, Quantity quantity, Interval interval,
                                 double strictness) {
  Samples series;
  multiply(chebyshev().from_samples, samples.data()->data(), series.data()->data());
  for (int place = 0; place < (quantity == Quantity::density ? 1 : 4); ++place) {
    // The second-last coefficient is checked too, since the last may vanish by symmetry.
    const double last =
        std::abs(series[kPieceTerms - 1][place]) + std::abs(series[kPieceTerms - 2][place]) / 8;
    const double size = std::min(std::abs(samples.front()[place]), std::abs(samples.back()[place]));
    if (!(std::isfinite(last) && strictness * last <= tolerance(quantity, place, size)))
      return std::nullopt;
  }
  Piece piece = {{}, {interval.centre, 1 / interval.radius}};
  multiply(chebyshev().to_powers, series.data()->data(), piece.coefficients[0]);
  if (quantity != Quantity::density) return piece;
  const Piece wide = piece;
  for (int n = 0; n < kPieceTerms; ++n) {
    piece.coefficients[n % kPackedRows][n / kPackedRows] = wide.coefficients[n][kLogDensity];
  }
  return piece;
}

}  // namespace levyfit::stable
