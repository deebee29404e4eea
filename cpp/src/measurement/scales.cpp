#include "measurement/scales.hpp"

#include <unordered_map>

#include "simd/parallel.hpp"
#include "simd/scalar.hpp"

namespace levyfit {
namespace {

constexpr std::size_t kRowsPerTask = 4096;
/// How far a window reaches beyond the samples, in spreads of the noise. A state further from the
/// samples on both sides would need two jumps.
constexpr double kNoiseReach = 6;
/// The reach in scales of an error with outliers, whose windows lie around several samples.
constexpr double kSpikyReach = 4;
/// Caps the spread, at about √2, its value for α = 2: the window for one step need not hold a wide,
/// rare component of the noise.
constexpr double kBulkSpread = 1.42;
/// Nodes are reused while the scales stay within this factor of those they were chosen for. The
/// quadrature error then grows from exp(-kAliasing) to at most 3e-5, and a window still reaches 4.8
/// scales of the error.
constexpr double kNearFactor = 1.15;
/// Interpolating a density, to 1e-6 on average, needs nodes this much closer than integrating it.
constexpr double kInterpolationFineness = 2.5;
/// Interpolation is used only if it widens the spacing by this factor. Narrow steps then stay
/// narrow when the spacing is rounded down, and while the nodes are reused.
constexpr double kInterpolationGain = 1.5;
/// The narrowest filtering density, as a share of the error's width. Resolving it takes half of
/// kMostNodes. It arises when the error is as wide as 120 normal steps.
constexpr double kNarrowestFiltered = 0.09;
/// Widening stops when a window has this many times kMostNodes.
constexpr double kWidest = 1.25;
/// The spacing that resolves a normal density, in standard deviations.
const double kSpacingOfNormal = 2 * kPi / std::sqrt(2 * kAliasing);

bool are_near(double one, double other) {
  return !(one > kNearFactor * other || other > kNearFactor * one) &&
         std::isnan(one) == std::isnan(other);
}

/// The setting at that extreme of the hidden value whose steps are the narrowest in the mean.
FilterSetting at_narrowest(const FilterSetting& setting) {
  const Samples& samples = setting.samples;
  Starts starts;
  for (std::size_t row = 0; row < samples.size(); ++row) {
    const bool is_due = starts.rows.size() * samples.size() <= row * kBlock;
    if (is_due && samples.leaves(row)) starts.add(row, samples.value(row));
  }
  const auto mean_log_scale = [&](double value) {
    double sum = 0, count = 0;
    for (const double log_scale : setting.at_hidden_value(value).move(starts).log_scale) {
      if (std::isfinite(log_scale)) sum += log_scale, ++count;
    }
    return count > 0 ? sum / count : kInfinity;
  };
  return setting.at_hidden_value(
      std::ranges::min(setting.dynamics.variation->extremes(), {}, mean_log_scale));
}

}  // namespace

Scales::Scales(const FilterSetting& given, const Execution& execution)
    : samples_(given.samples),
      has_spikes_(given.law().traits.has_spikes),
      has_first_law_(given.first_law),
      rounding_(given.measurement().rounding),
      refinement_(given.refinement),
      error_resolution_(given.law().resolution(given.constants)),
      rows_(given.samples.size(), {0, kNaN, kNaN, kNaN, kNaN, 0, 0, kNaN, kNaN, kInfinity}),
      profiles_(given.error_reads_state() ? rows_.size() : 0),
      index_(given.constants[given.dynamics.drivers[0]->traits.index]) {
  const FilterSetting setting = given.dynamics.variation ? at_narrowest(given) : given;
  parallel_chunks(rows_.size(), kRowsPerTask, execution,
                  [&](std::size_t begin, std::size_t count) { fill(setting, begin, count); });
  parallel_chunks(rows_.size(), kRowsPerTask, execution, [&](std::size_t begin, std::size_t count) {
    find_scale_ranges(setting, begin, count);
    if (setting.dynamics.variation) cover_extremes(setting, begin, count);
  });
  valid_ = std::ranges::all_of(rows_, [](const Row& row) { return std::isfinite(row.error); }) &&
           std::ranges::any_of(rows_, [](const Row& row) { return row.scale > 0; });
  if (valid_) find_filtered_spacings(setting);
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
        row.error = samples_.present(run.group) ? std::abs(out[0][run.place]) : 0;
        row.resolution = out[1][run.place];
        row.spread = out[2][run.place];
        if (!samples_.arrives(run.group)) row.first_spread = out[3][run.place];
      });
  // Reuse the scan of an equal sample. Counts and rounded values recur, and so do all samples in
  // the copies of a trajectory that a Panel makes.
  std::unordered_map<double, std::size_t> last_rows;
  const auto is_like = [&](std::size_t row, std::size_t other) {
    return std::ranges::all_of(setting.stages.error_shape.program().columns(), [&](int column) {
      return column >= samples_.column_count() ||
             samples_.column(column, row) == samples_.column(column, other);
    });
  };
  for (std::size_t row = begin; row < begin + count && !profiles_.empty(); ++row) {
    if (!samples_.present(row)) continue;
    std::size_t& last = last_rows.try_emplace(samples_.sample(row), row).first->second;
    profiles_[row] =
        last != row && is_like(row, last) ? profiles_[last] : scan_error(setting, row, registers);
    rows_[row].error = profiles_[row].scale;
    last = row;
  }
  find_moves(setting, begin, count);
}

// An error can carry a sample to where a term is undefined, such as σ = √x below 0. The step is
// then taken from a state one or four error scales away.
void Scales::find_moves(const FilterSetting& setting, std::size_t begin, std::size_t count) {
  for (const double errors : {0, 1, -1, 4, -4}) {
    Starts starts;
    for (std::size_t row = begin; row < begin + count; ++row) {
      if (!samples_.leaves(row) || !std::isnan(rows_[row].scale)) continue;
      starts.add(row, samples_.value(row) + errors * (rows_[row].error + rounding_ / 2));
    }
    if (starts.rows.empty()) return;
    const Moves moves = setting.move(starts);
    for (std::size_t k = 0; k < starts.rows.size(); ++k) {
      const double scale = std::exp(moves.log_scale[k]);
      if (!std::isfinite(scale + moves.displacement[k])) continue;
      Row& row = rows_[starts.rows[k]];
      row.displacement = moves.displacement[k];
      row.longest_move = std::abs(row.displacement);
      row.scale = row.widest_scale = scale;
    }
  }
}

// The Kalman variance recursion, forwards and backwards, in terms of the spacings r that
// resolve the densities. A sample adds to 1/r². A step whose own spacing is ρ damps the frequency
// 1/r by the exponent (ρ/r)^α, which adds r^(2-α) ρ^α to r², and never more than its variance does.
void Scales::find_filtered_spacings(const FilterSetting& setting) {
  const auto of_error = [&](std::size_t row) { return error_resolution_ * profile(row).finest; };
  const auto of_step = [&](std::size_t row) { return rows_[row].scale * rows_[row].resolution; };
  bool may_gain = false;
  for (std::size_t row = 0; row < rows_.size() && !may_gain; ++row) {
    may_gain = of_error(row) > kInterpolationFineness * kInterpolationGain * of_step(row);
  }
  if (!may_gain) return;

  // The factor |∂x′/∂x| by which each step stretches a distribution, by a finite difference.
  Starts starts;
  for (std::size_t row = 0; row < rows_.size(); ++row) {
    if (!(rows_[row].scale > 0)) continue;
    const double shift = rows_[row].error + rows_[row].scale;
    starts.add(row, samples_.value(row));
    starts.add(row, samples_.value(row) + shift);
  }
  const std::vector<double> displacements = setting.move(starts).displacement;
  std::vector<double> stretches(rows_.size(), 1.0);
  for (std::size_t k = 0; k < starts.rows.size(); k += 2) {
    stretches[starts.rows[k]] =
        std::abs(1 + (displacements[k + 1] - displacements[k]) / (starts.x[k + 1] - starts.x[k]));
  }

  floors_.resize(rows_.size());
  const auto blurred = [&](double r, std::size_t step) {
    const double scale = std::max(rows_[step].scale, floors_[step]);
    if (!(scale > 0) || std::isinf(r)) return r;
    const double own = scale * rows_[step].resolution, wider = std::max(r, own);
    const double normal = kSpacingOfNormal * rows_[step].spread * scale;
    return std::sqrt(r * r +
                     std::min(wider * wider * std::pow(own / wider, index_), normal * normal));
  };
  // As σ vanishes the filtering density narrows without end, so a step's scale gets a floor: the
  // scale that keeps the density at kNarrowestFiltered, or the least that kMostNodes resolve if
  // that is smaller.
  const auto floor_for = [&](double r, std::size_t step) {
    const double wanted = kNarrowestFiltered * of_error(step + 1),
                 missing = wanted * wanted - r * r;
    if (!(missing > 0)) return 0.0;
    const Row& own = rows_[step];
    const double scale =
        std::max(wanted * std::pow(missing / (wanted * wanted), 1 / index_) / own.resolution,
                 std::sqrt(missing) / (kSpacingOfNormal * own.spread));
    const double closest = 2 * kErrorReach * rows_[step + 1].error / kMostNodes;
    return std::min(scale, kLeastScale * closest / own.resolution);
  };
  const auto sharpened = [&](double r, std::size_t row) {
    return samples_.present(row) ? 1 / std::hypot(1 / r, 1 / of_error(row)) : r;
  };
  // The stretch is known only at the sample, so to be safe it may refine the spacing but never
  // coarsen it.
  filtered_spacings_.resize(rows_.size());
  double r = kInfinity;
  for (std::size_t row = 0; row < rows_.size(); ++row) {
    r = samples_.arrives(row) ? r * std::fmin(stretches[row - 1], 1)
                              : kSpacingOfNormal * rows_[row].first_spread;
    if (samples_.arrives(row)) {
      floors_[row - 1] = floor_for(r, row - 1);
      r = blurred(r, row - 1);
    }
    filtered_spacings_[row] = r = sharpened(r, row);
  }
  for (std::size_t row = rows_.size(); row-- > 0;) {
    r = sharpened(samples_.leaves(row) ? blurred(r, row) / std::fmax(stretches[row], 1) : kInfinity,
                  row);
    filtered_spacings_[row] = std::min(filtered_spacings_[row], r);
  }
}

bool Scales::is_near(const Scales& other) const {
  // The states that counts suggest can move with the parameters.
  for (std::size_t row = 0; &samples_ != &other.samples_ && row < rows_.size(); ++row) {
    const double shift = std::abs(samples_.value(row) - other.samples_.value(row));
    if (samples_.present(row) && !(shift < rows_[row].error / 2)) return false;
  }
  return std::ranges::equal(rows_, other.rows_, [&](const Row& own, const Row& theirs) {
    return are_near(own.error, theirs.error) && are_near(own.first_spread, theirs.first_spread) &&
           are_near(own.error * error_resolution_, theirs.error * other.error_resolution_) &&
           are_near(own.scale * own.resolution, theirs.scale * theirs.resolution);
  });
}

// A sample locates its state only roughly, so include the step's scale at the neighbouring samples.
void Scales::find_scale_ranges(const FilterSetting& setting, std::size_t begin, std::size_t count) {
  const auto include = [&](std::size_t row, double scale) {
    if (!(scale > 0 && scale < kInfinity)) return;
    Row& own = rows_[row];
    own.least_scale = own.greatest_scale > 0 ? std::min(own.least_scale, scale) : scale;
    own.greatest_scale = std::max(own.greatest_scale, scale);
  };
  Starts starts;
  for (std::size_t row = begin; row < begin + count; ++row) {
    if (!samples_.leaves(row)) continue;
    for (std::size_t near = row - samples_.arrives(row); near <= row + 1; ++near) {
      if (samples_.leaves(near) && samples_.length(near) == samples_.length(row)) {
        include(row, rows_[near].scale);
      } else {
        starts.add(row, samples_.value(near));
      }
    }
  }
  if (starts.rows.empty()) return;
  const Moves moves = setting.move(starts);
  for (std::size_t k = 0; k < starts.rows.size(); ++k)
    include(starts.rows[k], std::exp(moves.log_scale[k]));
}

void Scales::cover_extremes(const FilterSetting& setting, std::size_t begin, std::size_t count) {
  Starts starts;
  for (std::size_t row = begin; row < begin + count; ++row) {
    if (rows_[row].scale > 0) starts.add(row, samples_.value(row));
  }
  for (const double value : setting.dynamics.variation->extremes()) {
    if (value == setting.hidden_value || starts.rows.empty()) continue;
    const Moves moves = setting.at_hidden_value(value).move(starts);
    for (std::size_t k = 0; k < starts.rows.size(); ++k) {
      const double scale = std::exp(moves.log_scale[k]);
      if (!(scale > 0 && std::isfinite(scale + moves.displacement[k]))) continue;
      Row& row = rows_[starts.rows[k]];
      row.least_scale = std::min(row.least_scale, scale);
      // Windows that prove too narrow are widened, so they need not hold the widest steps at first.
      row.greatest_scale = std::max(row.greatest_scale, std::sqrt(scale * row.scale));
      row.widest_scale = std::max(row.widest_scale, scale);
      row.longest_move = std::max(row.longest_move, std::abs(moves.displacement[k]));
    }
  }
}

std::pair<double, double> Scales::plausible_states(std::size_t row, double bulk) const {
  const auto [lowest, highest] = samples_.range();
  const double sample = samples_.value(row);
  // A first state, under a flat prior, may be anywhere in the range. A later state is near one of
  // the neighbouring samples.
  double low = samples_.arrives(row) ? sample : lowest,
         high = samples_.arrives(row) ? sample : highest;
  double least_error = rows_[row].error;
  const auto include = [&](std::size_t near, double margin) {
    const double reach = kErrorReach * rows_[near].error + margin;
    low = std::min(low, samples_.value(near) - reach);
    high = std::max(high, samples_.value(near) + reach);
    if (samples_.present(near)) least_error = std::min(least_error, rows_[near].error);
  };
  include(row, 0);
  for (std::size_t k = row; k + kNeighbours > row && samples_.arrives(k); --k)
    include(k - 1, kNoiseReach * bulk);
  for (std::size_t k = row; k < row + kNeighbours && samples_.leaves(k); ++k)
    include(k + 1, kNoiseReach * bulk);
  // An outlier's fitted error scale can be huge, so limit the interval by the smallest one nearby.
  low = std::max(low, std::min(lowest, sample) - kErrorReach * least_error);
  high = std::min(high, std::max(highest, sample) + kErrorReach * least_error);
  const ErrorProfile own = profile(row);
  return {std::clamp(low, sample + own.low, sample + own.high),
          std::clamp(high, sample + own.low, sample + own.high)};
}

Scales::Needs Scales::needs(std::size_t row, double widening) const {
  double spacing = kInfinity, bulk = 0;
  for (std::size_t step = row - samples_.arrives(row); step < row + samples_.leaves(row); ++step) {
    const Row& own = rows_[step];
    spacing = std::min(spacing, own.least_scale * own.resolution);
    bulk = std::max(bulk, own.greatest_scale * std::min(kBulkSpread, own.spread));
  }
  const ErrorProfile before = profile(samples_.sample_near(row, -1)),
                     after = profile(samples_.sample_near(row, 1));
  const double error = std::max(before.scale, after.scale);
  // A lone sample has no step, so only its measurement needs to be resolved.
  const bool is_lone = !samples_.arrives(row) && !samples_.leaves(row);
  if (is_lone) spacing = error + rounding_;
  spacing = std::min(spacing, kNormalResolution * rows_[row].first_spread);
  double centre = samples_.value(row), reach = kErrorReach * error;
  if (!samples_.present(row)) {
    reach += kNoiseReach * bulk;
  } else if (error > 0) {
    if (has_spikes_) reach = kSpikyReach * error + kNoiseReach * bulk;
    // If a lone sample is an outlier, no neighbour locates its state, so cover the whole range.
    if (has_spikes_ && is_lone && has_first_law_) {
      reach += std::max(centre - samples_.range().first, samples_.range().second - centre);
    }
    if (!profiles_.empty()) {
      auto [low, high] = plausible_states(row, bulk);
      if (has_spikes_) {
        low = std::min(low, centre - reach);
        high = std::max(high, centre + reach);
      }
      centre = (low + high) / 2;
      reach = (high - low) / 2;
    }
  }
  reach += rounding_ / 2;

  // The variance recursion is too rough deep in a gap, so the nearest errors cap the spacing.
  const double coarsest = error_resolution_ * std::min(before.finest, after.finest);
  const double coarse = filtered_spacings_.empty()
                            ? 0
                            : std::min(filtered_spacings_[row], coarsest) / kInterpolationFineness;
  const double least = 2 * reach / kMostNodes;
  const bool may_interpolate = coarse > kInterpolationGain * spacing && coarse >= least;
  const double wanted = may_interpolate ? coarse : spacing;
  if (widening > 1) widening = std::min(widening, kWidest * std::max(wanted, least) / least);
  const double finer =
      may_interpolate ? std::max(coarse / widening, least * std::max(widening / kWidest, 1.0)) : 0;
  const bool interpolates = finer > kInterpolationGain * spacing;
  const bool is_floored = interpolates && scale_floor(row) > rows_[row].scale;
  return {centre, widening * reach, (interpolates ? finer : std::max(spacing, least)) / refinement_,
          interpolates, wanted >= least && !is_floored};
}

double Scales::travel(std::size_t row, double time) const {
  const Row& own = rows_[samples_.leaves(row) ? row : row - 1];
  const double steps = time / samples_.length(row);
  const double noise = kNoiseReach * own.spread * own.widest_scale * std::pow(steps, 1 / index_);
  return std::fmax(noise + own.longest_move * steps, 0);
}

// For steps of scale s and errors of scale e, the Kalman filter forgets at the rate s/e. Rounding
// adds the time that the state needs to diffuse across one rounding interval.
double Scales::forgetting(std::size_t row) const {
  const Row& before = rows_[row - 1];
  const double step = std::fmax(before.scale * std::min(before.resolution, 1.0), 0);
  const double error = rows_[samples_.sample_near(row, 1)].error;
  if (step == 0) return 0;
  return 1 / (error / step + std::pow(std::max(rounding_ - error, 0.0) / (kPi * step), 2));
}

}  // namespace levyfit
