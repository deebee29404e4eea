#include "measurement/scales.hpp"

#include "simd/parallel.hpp"
#include "simd/scalar.hpp"

namespace levyfit {
namespace {

constexpr std::size_t kRowsPerTask = 4096;
/// In spreads of the noise. To lie further from the samples on both sides, a state takes two jumps.
constexpr double kNoiseReach = 6;
/// In scales of a Student error, whose windows lie around several samples.
constexpr double kStudentReach = 4;
/// Of the spread: one step's window need not hold a wide, rare part of the noise.
constexpr double kBulkSpread = 1.42;
/// Nodes serve scales that differ by this factor from those that they were chosen for. The error of
/// their rule then grows from exp(-kAliasing) to at most 3e-5, and a window still holds 4.8 errors.
constexpr double kNearFactor = 1.15;

bool are_near(double one, double other) {
  return !(one > kNearFactor * other || other > kNearFactor * one) &&
         std::isnan(one) == std::isnan(other);
}

}  // namespace

Scales::Scales(const FilterSetting& setting, const Execution& execution)
    : samples_(setting.samples),
      is_student_(setting.gauge().df),
      rounding_(setting.gauge().rounding),
      refinement_(setting.refinement),
      // The spectrum of the error's density is exp(-ω²/2), or exp(-√df ω).
      error_resolution_(2 * kPi / std::sqrt(2 * kAliasing + kAliasing * kAliasing / setting.df())),
      rows_(setting.samples.size(), {0, 0, kNaN, kNaN, kNaN, kNaN}),
      index_(setting.constants[setting.dynamics.drivers[0]->traits.index]) {
  parallel_chunks(rows_.size(), kRowsPerTask, execution,
                  [&](std::size_t begin, std::size_t count) { fill(setting, begin, count); });
  valid_ = std::ranges::all_of(rows_, [](const Row& row) { return std::isfinite(row.error); }) &&
           std::ranges::any_of(rows_, [](const Row& row) { return row.scale > 0; });
}

void Scales::fill(const FilterSetting& setting, std::size_t begin, std::size_t count) {
  const Stage& stage = setting.stages.widths;
  Blocks registers(setting.stages.register_count);
  const double* out[4];
  for (int k = 0; k < 4; ++k) out[k] = stage.output(registers, k);
  in_blocks(
      begin, begin + count, [&](std::size_t row) { return int{samples_.active(row)}; },
      [&](const Run& run) {
        setting.load(stage, run.group, samples_.value(run.group), run, registers);
      },
      [&](int filled) { stage.program().run(setting.constants, registers, filled); },
      [&](const Run& run) {
        Row& row = rows_[run.group];
        // An error that grows with the state may be negative at a sample, and hold at its state.
        row.error = samples_.present(run.group) ? std::abs(out[0][run.place]) : 0;
        row.error_slope = out[1][run.place];
        row.resolution = out[2][run.place];
        row.spread = out[3][run.place];
      });
  Starts starts;
  for (std::size_t row = begin; row < begin + count; ++row) {
    if (samples_.leaves(row)) starts.add(row, samples_.value(row));
  }
  const Moves moves = setting.move(starts);
  for (std::size_t k = 0; k < starts.rows.size(); ++k) {
    const double scale = std::exp(moves.log_scale[k]);
    if (!std::isfinite(scale + moves.displacement[k])) continue;
    rows_[starts.rows[k]].displacement = moves.displacement[k];
    rows_[starts.rows[k]].scale = scale;
  }
}

bool Scales::is_near(const Scales& other) const {
  return std::ranges::equal(rows_, other.rows_, [&](const Row& own, const Row& theirs) {
    return are_near(own.error, theirs.error) &&
           are_near(own.error * error_resolution_, theirs.error * other.error_resolution_) &&
           are_near(own.scale * own.resolution, theirs.scale * theirs.resolution);
  });
}

// A sample tells its state only roughly, so the neighbours' scales may be the ones that count.
std::pair<double, double> Scales::step_scales(std::size_t row, double length) const {
  double least = kInfinity, greatest = 0;
  for (std::size_t near = std::max<std::size_t>(row, 1) - 1; near <= row + 1; ++near) {
    if (near == rows_.size() || !(rows_[near].scale > 0)) continue;
    const double own = samples_.length(near);
    const double scale =
        rows_[near].scale * (own == length ? 1 : std::pow(length / own, 1 / index_));
    least = std::min(least, scale);
    greatest = std::max(greatest, scale);
  }
  return {greatest > 0 ? least : 0, greatest};
}

Scales::Needs Scales::needs(std::size_t row) const {
  double spacing = kInfinity, bulk = 0;
  for (std::size_t step = row - samples_.arrives(row); step < row + samples_.leaves(row); ++step) {
    const auto [least, greatest] = step_scales(step, samples_.length(step));
    spacing = std::min(spacing, least * rows_[step].resolution);
    bulk = std::max(bulk, greatest * std::fmin(rows_[step].spread, kBulkSpread));
  }
  const double error =
      std::max(rows_[sample_near(row, -1)].error, rows_[sample_near(row, 1)].error);
  double reach = kErrorReach * error;
  if (!samples_.present(row)) {
    reach += kNoiseReach * bulk;
  } else if (is_student_ && error > 0) {
    reach = kStudentReach * error + kNoiseReach * bulk;
  }
  reach += rounding_ / 2;
  const double least = 2 * reach / kMostNodes;
  return {reach, std::max(spacing, least) / refinement_, spacing >= least};
}

std::size_t Scales::sample_near(std::size_t row, int way) const {
  while (!samples_.present(row)) row += way;
  return row;
}

double Scales::travel(std::size_t row, double time) const {
  const Row& own = rows_[row];
  const double steps = time / samples_.length(row);
  const double noise = kNoiseReach * own.spread * own.scale * std::pow(steps, 1 / index_);
  return std::fmax(noise + std::abs(own.displacement) * steps, 0);
}

// Kalman's filter forgets at the rate s/e. Inside one step of the rounding the state must diffuse.
double Scales::forgetting(std::size_t row) const {
  const Row& before = rows_[row - 1];
  const double step = std::fmax(before.scale * std::min(before.resolution, 1.0), 0);
  const double error = rows_[sample_near(row, 1)].error;
  if (step == 0) return 0;
  return 1 / (error / step + std::pow(std::max(rounding_ - error, 0.0) / (kPi * step), 2));
}

}  // namespace levyfit
