#include "measurement/error_profile.hpp"

#include "simd/scalar.hpp"

namespace levyfit {
namespace {

/// The scan fills one block. On each side of the sample its offsets grow by factors of √2, up to
/// kFarthestScan times the range of the samples.
constexpr int kScansPerSide = kBlock / 2 - 1, kScans = 2 * kScansPerSide + 1;
constexpr double kFarthestScan = 16;

const auto kScanOffsets = [] {
  std::array<double, kScans> offsets{};
  for (int k = 0; k < kScansPerSide; ++k) {
    offsets[kScans - 1 - k] = kFarthestScan * std::exp2(-0.5 * k);
    offsets[k] = -offsets[kScans - 1 - k];
  }
  return offsets;
}();

}  // namespace

ErrorProfile scan_error(const FilterSetting& setting, std::size_t row, Blocks& registers) {
  const Stage& stage = setting.stages.error_shape;
  const auto [lowest, highest] = setting.samples.range();
  const double sample = setting.samples.value(row), half = setting.measurement().rounding / 2;
  const double unit = highest > lowest ? highest - lowest : std::max(std::abs(sample), 1.0);
  const auto offset = [&](int k) { return unit * kScanOffsets[k]; };
  setting.load(stage, row, 0, {row, 0, kScans, 0}, registers);
  for (int k = 0; k < kScans; ++k) {
    const double to_edge = half * ((k > kScansPerSide) - (k < kScansPerSide));
    registers[0][k] = sample + to_edge + offset(k);
    registers[setting.stages.sample.node().index][k] = setting.samples.sample(row) + to_edge;
  }
  stage.program().run(setting.constants, registers, kScans);
  const double *scales = stage.output(registers, 0), *widths = stage.output(registers, 2);

  // Minus the log-density, which is infinite where the error is undefined.
  double* depths = stage.output(registers, 1);
  for (int k = 0; k < kScans; ++k) {
    if (!(scales[k] > 0) || std::isnan(depths[k])) depths[k] = kInfinity;
  }
  const int peak = static_cast<int>(std::min_element(depths, depths + kScans) - depths);
  const double top = depths[peak];
  if (!std::isfinite(top)) return ErrorProfile::plain(scales[kScansPerSide] == 0 ? 0 : kNaN);

  // A count has a probability, not a density, so its peak height does not give its width.
  const double scale = setting.law().traits.count_mean ? scales[kScansPerSide] : std::exp(top);
  ErrorProfile profile = {scale, kInfinity, 0, 0, 0};
  for (int k = 0; k < kScans; ++k) {
    // Where the density is low, it adds less aliasing error, so coarser nodes suffice.
    const double left = 1 - (depths[k] - top) / kAliasing;
    if (!(left > 0)) continue;
    const double fine = widths[k] / std::sqrt(left);
    if (!(fine < profile.finest)) continue;
    profile.finest = fine;
    profile.sharpest = offset(k);
  }
  profile.finest = std::min(profile.finest, profile.scale);

  // The signed root of the deviance is nearly linear in the state, so the ends of the support are
  // found by interpolating its size between two scan points.
  const auto distance = [&](int k) { return std::sqrt(2 * (depths[k] - top)); };
  const auto end = [&](int outermost, int way) {
    int k = outermost;
    while (distance(k) > kErrorReach) k += way;
    if (k == outermost) return offset(k);
    const double share = (kErrorReach - distance(k)) / (distance(k - way) - distance(k));
    return std::lerp(offset(k), offset(k - way), share > 0 ? share : 1);
  };
  profile.low = end(0, 1);
  profile.high = end(kScans - 1, -1);
  return profile;
}

}  // namespace levyfit
