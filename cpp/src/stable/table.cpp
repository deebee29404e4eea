#include "stable/table.hpp"

#include <algorithm>

#include "simd/scalar.hpp"

namespace levyfit::stable {
namespace {

/// How far the table extends where the tail series starts late or never. A heavy tail is covered
/// past nearly every variate, and a light tail up to where Laplace's approximation takes over.
constexpr double kHeavyReach = 0x1p20;
constexpr double kLightReach = 0x1p11;
/// A piece in the tail costs as much as 15 evaluations of the tail series. So the table ends where
/// about kTailPoints of the points are expected beyond it.
constexpr double kTailPoints = 50;
/// Above this alpha, one Taylor expansion can also span the whole second octave.
constexpr double kSmoothAlpha = 1.4;

std::array<int, 2> count_octaves(const Law& law, double common) {
  std::array<int, 2> octaves;
  for (const int left : {0, 1}) {
    const double start = law.tail(left ? -1 : 1).start();
    const double reach =
        std::isinf(start) ? kLightReach : std::max(std::min(start, kHeavyReach), common);
    octaves[left] = std::ilogb(1 + reach / central_width(law.shape().alpha)) + 1;
  }
  return octaves;
}

}  // namespace

Table::Table(double alpha, double beta, Parameterization parameterization, Quantity quantity,
             std::size_t points)
    : law_(alpha, beta, parameterization),
      quantity_(quantity),
      common_(std::pow(points / kTailPoints, std::min(1 / alpha, 5.0))),
      pieces_(law_.shape().origin, central_width(alpha), count_octaves(law_, common_)) {}

const Expansion* Table::expansion_of(Cell cell) const {
  const auto [centre, radius] = pieces_.interval_of(cell);
  const auto& expansion = expansions_[cell] = expand(law_.shape(), quantity_, centre, radius);
  return expansion ? &*expansion : nullptr;
}

Values Table::as_held(bool left, Values values) const {
  if (!holds_asinh(left)) return values;
  for (const int k : {kByAlpha, kByBeta}) values[k] = std::asinh(values[k]);
  return values;
}

bool Table::is_left(double x) const {
  return std::signbit((x - law_.shape().origin.high) - law_.shape().origin.low);
}

void Table::fill(int left, int slot) const {
  const Expansion* expansion = nullptr;
  for (int depth = 0;; ++depth) {
    const Cell cell = Piecewise::cell_of(left, slot, depth);
    if (const auto known = halved_.find(cell); known != halved_.end()) {
      expansion = known->second;
      continue;
    }
    const Interval interval = pieces_.interval_of(cell);
    const auto sample = [&] {
      return expansion ? sample_expansion(law_.shape(), quantity_, *expansion, interval)
                       : std::nullopt;
    };
    const double inner = std::abs(interval.centre) - interval.radius;
    const bool in_tail = inner >= law_.tail(left ? -1 : 1).start();
    if (in_tail && inner >= common_) return pieces_.settle(cell, std::nullopt);
    std::optional<Samples> samples = in_tail ? sample_law(law_, quantity_, interval) : sample();
    // Only in the first `narrow` octaves can one Taylor expansion span a whole octave.
    const int narrow = law_.shape().alpha > kSmoothAlpha ? 2 : 1;
    if (!samples && (depth > 0 || cell.first < narrow * Piecewise::kSlotsPerOctave)) {
      expansion = expansion_of(cell);
      samples = sample();
    }
    const bool deepest = depth == kSlotBits;
    if (!samples && deepest) samples = sample_law(law_, quantity_, interval);
    if (samples) {
      for (Values& values : *samples) values = as_held(left, values);
    }
    // For a small alpha the density is far from analytic at 0. Its Chebyshev coefficients decay
    // slowly there, so the last one understates the error.
    const double strictness = law_.shape().alpha < 0.5 && inner == 0 ? 20 : 1;
    const auto piece =
        samples ? interpolate(*samples, quantity_, interval, strictness) : std::nullopt;
    if (piece || deepest) return pieces_.settle(cell, piece);
    halved_[cell] = expansion;
  }
}

void Table::evaluate(const double* x, int count, double* const* out) const {
  pieces_.evaluate(
      x, count, quantity_ == Quantity::density ? 1 : 4, out,
      [&](int left, int slot) { fill(left, slot); },
      [&](double point) { return as_held(is_left(point), law_.evaluate(quantity_, point)); });
  if (!holds_asinh(false) && !holds_asinh(true)) return;
  for (int i = 0; i < count; ++i) {
    if (!holds_asinh(is_left(x[i]))) continue;
    for (const int k : {kByAlpha, kByBeta}) {
      // std::sinh takes thrice as long, for a relative accuracy near 0 that the table lacks anyway.
      const double rising = std::exp(out[k][i]);
      out[k][i] = (rising - 1 / rising) / 2;
    }
  }
}

Values Table::evaluate(double x) const {
  double points[simd::kMaxLanes], results[4][simd::kMaxLanes] = {};
  std::fill_n(points, simd::kMaxLanes, x);
  double* const out[] = {results[0], results[1], results[2], results[3]};
  evaluate(points, simd::kMaxLanes, out);
  return {results[0][0], results[1][0], results[2][0], results[3][0]};
}

}  // namespace levyfit::stable
