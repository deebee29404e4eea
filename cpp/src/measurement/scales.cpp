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

}  // namespace

Scales::Scales(const FilterSetting& setting, const Execution& execution)
    : setting_(setting),
      rows_(setting.samples.size(), {0, 0, kNaN, kNaN, kNaN, kNaN}),
      index_(setting.constants[setting.dynamics.drivers[0]->traits.index]) {
  parallel_chunks(rows_.size(), kRowsPerTask, execution,
                  [&](std::size_t begin, std::size_t count) { fill(begin, count); });
  valid_ = std::ranges::all_of(rows_, [](const Row& row) { return std::isfinite(row.error); }) &&
           std::ranges::any_of(rows_, [](const Row& row) { return row.scale > 0; });
}

void Scales::fill(std::size_t begin, std::size_t count) {
  const Samples& samples = setting_.samples;
  const Stage& stage = setting_.stages.widths;
  Blocks registers(setting_.stages.register_count);
  const double* out[4];
  for (int k = 0; k < 4; ++k) out[k] = stage.output(registers, k);
  in_blocks(
      begin, begin + count, [&](std::size_t row) { return int{samples.active(row)}; },
      [&](const Run& run) {
        setting_.load(stage, run.group, samples.value(run.group), run, registers);
      },
      [&](int filled) { stage.program().run(setting_.constants, registers, filled); },
      [&](const Run& run) {
        Row& row = rows_[run.group];
        // An error that grows with the state may be negative at a sample, and hold at its state.
        row.error = samples.present(run.group) ? std::abs(out[0][run.place]) : 0;
        row.error_slope = out[1][run.place];
        row.resolution = out[2][run.place];
        row.spread = out[3][run.place];
      });
  Starts starts;
  for (std::size_t row = begin; row < begin + count; ++row) {
    if (samples.leaves(row)) starts.add(row, samples.value(row));
  }
  const Moves moves = setting_.move(starts);
  for (std::size_t k = 0; k < starts.rows.size(); ++k) {
    const double scale = std::exp(moves.log_scale[k]);
    if (!std::isfinite(scale + moves.displacement[k])) continue;
    rows_[starts.rows[k]].displacement = moves.displacement[k];
    rows_[starts.rows[k]].scale = scale;
  }
}

// A sample tells its state only roughly, so the neighbours' scales may be the ones that count.
std::pair<double, double> Scales::step_scales(std::size_t row, double length) const {
  double least = kInfinity, greatest = 0;
  for (std::size_t near = std::max<std::size_t>(row, 1) - 1; near <= row + 1; ++near) {
    if (near == rows_.size() || !(rows_[near].scale > 0)) continue;
    const double own = setting_.samples.length(near);
    const double scale =
        rows_[near].scale * (own == length ? 1 : std::pow(length / own, 1 / index_));
    least = std::min(least, scale);
    greatest = std::max(greatest, scale);
  }
  return {greatest > 0 ? least : 0, greatest};
}

Scales::Needs Scales::needs(std::size_t row) const {
  const Samples& samples = setting_.samples;
  double spacing = kInfinity, bulk = 0;
  for (std::size_t step = row - samples.arrives(row); step < row + samples.leaves(row); ++step) {
    const auto [least, greatest] = step_scales(step, samples.length(step));
    spacing = std::min(spacing, least * rows_[step].resolution);
    bulk = std::max(bulk, greatest * std::fmin(rows_[step].spread, kBulkSpread));
  }
  const double error =
      std::max(rows_[sample_near(row, -1)].error, rows_[sample_near(row, 1)].error);
  double reach = kErrorReach * error;
  if (!samples.present(row)) {
    reach += kNoiseReach * bulk;
  } else if (setting_.gauge().df && error > 0) {
    reach = kStudentReach * error + kNoiseReach * bulk;
  }
  reach += setting_.gauge().rounding / 2;
  const double least = 2 * reach / kMostNodes;
  return {reach, std::max(spacing, least) / setting_.refinement, spacing >= least};
}

std::size_t Scales::sample_near(std::size_t row, int way) const {
  while (!setting_.samples.present(row)) row += way;
  return row;
}

double Scales::travel(std::size_t row, double time) const {
  const Row& own = rows_[row];
  const double steps = time / setting_.samples.length(row);
  const double noise = kNoiseReach * own.spread * own.scale * std::pow(steps, 1 / index_);
  return std::fmax(noise + std::abs(own.displacement) * steps, 0);
}

// Kalman's filter forgets at the rate s/e. Inside one step of the rounding the state must diffuse.
double Scales::forgetting(std::size_t row) const {
  const Row& before = rows_[row - 1];
  const double step = std::fmax(before.scale * std::min(before.resolution, 1.0), 0);
  const double error = rows_[sample_near(row, 1)].error, rounding = setting_.gauge().rounding;
  if (step == 0) return 0;
  return 1 / (error / step + std::pow(std::max(rounding - error, 0.0) / (kPi * step), 2));
}

}  // namespace levyfit
