#include "stable/table.hpp"

#include <algorithm>

#include "simd/scalar.hpp"

namespace levyfit::stable {
namespace {

constexpr int kSlotsPerOctave = 1 << kSlotBits;
/// How far the table goes on a side without a tail series: past nearly every variate if the tail
/// is heavy, and past any use if it is light.
constexpr double kHeavyReach = 0x1p20;
constexpr double kLightReach = 0x1p7;
/// A piece in the tail costs as much as 15 points by the series. So the table goes on only until
/// about this many variates are left, or one in so many.
constexpr double kTailPoints = 50;
constexpr double kTailRarity = 5000;
/// Above this alpha the density is smooth enough for one series to span the second octave too.
constexpr double kSmoothAlpha = 1.4;

/// The width of the central peak, as a power of two. It shrinks fast as alpha falls, which the
/// twelfth derivative at the centre, of order Γ(13/alpha), tells.
double central_width(double alpha) {
  if (alpha >= 1) return 1;
  const double derivative = std::tgamma(13 / alpha) / (std::tgamma(13) * std::tgamma(1 / alpha));
  return std::exp2(std::round(-std::log2(derivative) / 12));
}

}  // namespace

Table::Table(double alpha, double beta, Parameterization parameterization, Quantity quantity,
             std::size_t points)
    : law_(alpha, beta, parameterization),
      quantity_(quantity),
      common_(std::pow(std::min(points / kTailPoints, kTailRarity), std::min(1 / alpha, 5.0))) {
  const double offset = central_width(alpha);
  int octaves[2];
  for (const int left : {0, 1}) {
    const double start = law_.tail(left ? -1 : 1).start();
    const double reach =
        std::isinf(start) ? kLightReach : std::max(std::min(start, kHeavyReach), common_);
    octaves[left] = std::ilogb(1 + reach / offset) + 1;
  }
  const int end = kSlotsPerOctave * std::max(octaves[0], octaves[1]);
  slots_.resize(2 * (end + 1));
  settled_ = std::vector<std::atomic<bool>>(slots_.size());
  for (const int left : {0, 1}) {
    for (int slot = kSlotsPerOctave * octaves[left]; slot <= end; ++slot) {
      settled_[2 * slot + left].store(true, std::memory_order_relaxed);
    }
  }
  const DoubleDouble origin = law_.shape().origin;
  index_ = {slots_.data(), static_cast<std::uint64_t>(end), origin.high, origin.low, offset};
}

Interval Table::interval_of(Cell cell) const {
  const double octave = std::ldexp(index_.offset, cell.first / kSlotsPerOctave);
  const double radius = std::ldexp(octave, -cell.depth - 1);
  const double from = octave + octave * (cell.first % kSlotsPerOctave) / kSlotsPerOctave;
  return {(cell.left ? -1 : 1) * (from - index_.offset + radius), radius};
}

const Expansion* Table::expansion_of(Cell cell) const {
  const auto [centre, radius] = interval_of(cell);
  const auto& expansion = expansions_[cell] = expand(law_.shape(), quantity_, centre, radius);
  return expansion ? &*expansion : nullptr;
}

void Table::settle(Cell cell, const std::optional<Piece>& piece) const {
  const Piece* stored = piece ? &pieces_.emplace_back(*piece) : nullptr;
  for (int slot = cell.first; slot < cell.first + (kSlotsPerOctave >> cell.depth); ++slot) {
    __atomic_store_n(&slots_[2 * slot + cell.left], stored, __ATOMIC_RELEASE);
    settled_[2 * slot + cell.left].store(true, std::memory_order_release);
  }
}

void Table::fill(int left, int slot) const {
  const Expansion* expansion = nullptr;
  for (int depth = 0;; ++depth) {
    const Cell cell = {left, slot - slot % (kSlotsPerOctave >> depth), depth};
    if (const auto known = halved_.find(cell); known != halved_.end()) {
      expansion = known->second;
      continue;
    }
    const Interval interval = interval_of(cell);
    const auto sample = [&] {
      return expansion ? sample_expansion(law_.shape(), quantity_, *expansion, interval)
                       : std::nullopt;
    };
    const double inner = std::abs(interval.centre) - interval.radius;
    const bool in_tail = inner >= law_.tail(left ? -1 : 1).start();
    if (in_tail && inner >= common_) return settle(cell, std::nullopt);
    std::optional<Samples> samples = in_tail ? sample_law(law_, quantity_, interval) : sample();
    // Further out, a whole octave is too wide for one series.
    const int narrow = law_.shape().alpha > kSmoothAlpha ? 2 : 1;
    if (!samples && (depth > 0 || cell.first < narrow * kSlotsPerOctave)) {
      expansion = expansion_of(cell);
      samples = sample();
    }
    const bool deepest = depth == kSlotBits;
    if (!samples && deepest) samples = sample_law(law_, quantity_, interval);
    const auto piece =
        samples ? interpolate(law_.shape(), *samples, quantity_, interval) : std::nullopt;
    if (piece || deepest) return settle(cell, piece);
    halved_[cell] = expansion;
  }
}

bool Table::resolve(std::uint32_t slot) const {
  if (!settled_[slot].load(std::memory_order_acquire)) {
    const std::lock_guard lock(mutex_);
    if (!settled_[slot]) fill(static_cast<int>(slot % 2), static_cast<int>(slot / 2));
  }
  return slots_[slot] != nullptr;
}

void Table::evaluate(const double* x, int count, double* const* out) const {
  const int outputs = quantity_ == Quantity::density ? 1 : 4;
  Miss misses[kLookUpSize];
  const auto pass = [&] {
    return simd::dispatch([&]<simd::Level kLevel>() {
      return look_up<kLevel>(index_, x, count, outputs, out, misses);
    });
  };
  int missed = pass();
  bool filled = false;
  for (int m = 0; m < missed; ++m) filled |= resolve(misses[m].slot);
  // A second pass, not a scalar patch: the bits must not depend on who filled a piece, or when.
  if (filled) missed = pass();
  Values values = {};
  for (int m = 0; m < missed; ++m) {
    const std::uint32_t i = misses[m].point;
    // Padding repeats a point.
    if (m == 0 || x[i] != x[misses[m - 1].point]) values = law_.evaluate(quantity_, x[i]);
    for (int k = 0; k < outputs; ++k) out[k][i] = values[k];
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
