#include "measurement/error_profile.hpp"

#include "simd/scalar.hpp"

namespace levyfit {
namespace {

/// On each side the distances grow by √2, up to so many times the range of the samples.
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
  const Stage& stage = setting.stages.error_scale;
  const auto [lowest, highest] = setting.samples.range();
  const double sample = setting.samples.value(row), half = setting.gauge().rounding / 2;
  const double unit = highest > lowest ? highest - lowest : std::max(std::abs(sample), 1.0);
  const auto offset = [&](int k) { return unit * kScanOffsets[k]; };
  setting.load(stage, row, 0, {row, 0, kScans, 0}, registers);
  for (int k = 0; k < kScans; ++k) {
    registers[0][k] = sample + offset(k) + half * ((k > kScansPerSide) - (k < kScansPerSide));
  }
  stage.program().run(setting.constants, registers, kScans);
  const double *scales = stage.output(registers, 0), *logs = stage.output(registers, 1),
               *slopes = stage.output(registers, 2);

  // Minus the log-density, which is infinite where the error is undefined.
  double depths[kScans], z[kScans];
  for (int k = 0; k < kScans; ++k) {
    z[k] = -offset(k) / scales[k];
    depths[k] = scales[k] > 0 ? logs[k] + z[k] * z[k] / 2 : kInfinity;
  }
  const int peak = static_cast<int>(std::ranges::min_element(depths) - depths);
  const double top = depths[peak];
  if (!std::isfinite(top)) return ErrorProfile::plain(scales[kScansPerSide] == 0 ? 0 : kNaN);

  ErrorProfile profile = {std::exp(top), kInfinity, 0, 0, 0};
  for (int k = 0; k < kScans; ++k) {
    // Where the density is low, less of the aliasing need be suppressed.
    const double left = 1 - (depths[k] - top) / kAliasing;
    if (!(left > 0)) continue;
    const double steepness = 1 + z[k] * slopes[k];
    const double fine =
        scales[k] / std::sqrt(left * (steepness * steepness + slopes[k] * slopes[k]));
    if (!(fine < profile.finest)) continue;
    profile.finest = fine;
    profile.sharpest = offset(k);
  }
  profile.finest = std::min(profile.finest, profile.scale);

  // The distance that a plain error would need to fall as low is nearly linear between two scans.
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
