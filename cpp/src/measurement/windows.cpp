#include "measurement/windows.hpp"

#include <bit>

#include "simd/gauss.hpp"

namespace levyfit {
namespace {

/// An error counts as zero below the first share of the node spacing, or below the second share of
/// the sample, where a double has too few digits to place nodes across it.
constexpr double kLeastError = 1e-8, kLeastRelativeError = 1e-10;
/// Eight Gauss nodes are as accurate as the trapezoid rule over this many of its spacings.
constexpr double kSpacingsPerCell = 4.5;
/// Away from a sharp point, the spacing of a graded window grows by a factor e over this many
/// nodes.
constexpr double kGrading = 3.2;
/// A lattice is preferred to a graded window unless it needs this many times the nodes: 2 since it
/// is more accurate, and 7 if rows share its tiles, which makes a pair 50 times cheaper.
constexpr double kLatticeAdvantage = 2, kCellAdvantage = 7;
/// The narrowest window that is built of shared cells, in units of the spacing that the steps need.
/// Narrower windows would seldom meet the same pair of cells again.
constexpr double kNarrowestShared = 0.3;
constexpr std::size_t kUsualNodes = 30;
/// The factor on Scales::travel, if the noise has jumps and no sample closes the gap. One Cauchy
/// step in a hundred goes further.
constexpr double kOpenTravel = 8;

/// Rounds the spacing down to `bits` bits of mantissa, so that its multiples are exact and small
/// changes of the parameters leave it unchanged.
double round_down_to_bits(double spacing, int bits) {
  return std::bit_cast<double>(std::bit_cast<std::uint64_t>(spacing) &
                               (~std::uint64_t{0} << (52 - bits)));
}

}  // namespace

Windows::Windows(const FilterSetting& setting, const Scales& scales, std::size_t first,
                 std::span<const double> widening)
    : setting_(setting), scales_(scales), first_(first) {
  windows_.reserve(widening.size());
  for (auto* values : {&x_, &weights_}) values->reserve(kUsualNodes * widening.size());
  for (std::size_t k = 0; k < widening.size(); ++k) {
    const std::size_t before = x_.size();
    Window& window = windows_.emplace_back();
    if (setting.samples.active(first + k)) place(first + k, widening[k], window);
    window.first = before;
    window.count = static_cast<int>(x_.size() - before);
  }
}

void Windows::place(std::size_t row, double widening, Window& window) {
  const Scales::Needs needs = scales_.needs(row, widening);
  const double sample = setting_.samples.value(row), error = scales_[row].error;
  const double rounding = setting_.measurement().rounding;
  const bool present = setting_.samples.present(row);
  const double least =
      std::max(kLeastError * needs.spacing, kLeastRelativeError * std::abs(sample));
  if (!(needs.spacing > 0) || (present && error <= least && rounding == 0)) {
    x_.push_back(sample);
    weights_.push_back(1);
    return;
  }
  if (present && error <= least) return add_box(sample, needs.spacing, window);
  find_intervals(row, needs, widening);
  if (!present || needs.interpolates) {
    add_lattice(needs.spacing, true, window);
    window.interpolates = needs.interpolates;
    return;
  }
  const ErrorProfile profile = scales_.profile(row);
  const double finest = profile.finest * scales_.error_resolution() / setting_.refinement;
  const double both =
      finest * needs.spacing / std::sqrt(finest * finest + needs.spacing * needs.spacing);
  double width = 0;
  for (const auto& [low, high] : intervals_) width += high - low;
  const double advantage = setting_.samples.homogeneous() ? kCellAdvantage : kLatticeAdvantage;
  const auto graded_count = [&] {
    const double sharp_places = rounding > 0 ? 2 : 1;
    return width / needs.spacing +
           sharp_places * 2 * kGrading * std::asinh(width / (2 * kGrading * finest));
  };
  if (advantage * both < needs.spacing && advantage * graded_count() < width / both) {
    add_graded(sample + (rounding > 0 ? 0 : profile.sharpest), needs.spacing, finest, window);
  } else {
    add_lattice(both, width > kNarrowestShared * needs.spacing, window);
  }
}

double Windows::gap_reach(std::size_t row, const Scales::Needs& needs, double widening) const {
  const Samples& samples = setting_.samples;
  const auto time_to = [&](int way) {
    return std::abs(samples.time(samples.sample_near(row, way)) - samples.time(row));
  };
  if (setting_.jumps() && samples.in_open_gap(row)) widening *= kOpenTravel;
  const double travel = scales_.travel(row, std::min(time_to(-1), time_to(1)));
  return std::min(needs.reach + widening * travel,
                  Scales::kMostNodes / 2 * needs.spacing * setting_.refinement);
}

void Windows::find_intervals(std::size_t row, const Scales::Needs& needs, double widening) {
  const Samples& samples = setting_.samples;
  const double least = needs.reach;
  const double reach = samples.present(row) ? least : gap_reach(row, needs, widening);
  // After the last sample, a state may well leave the range of the earlier ones.
  const Range range =
      samples.sample_towards(row, 1) ? samples.range() : Range(-kInfinity, kInfinity);
  intervals_.clear();
  const auto add = [&](double centre) {
    if (std::isnan(centre)) return;
    const auto [lowest, highest] = range;
    intervals_.emplace_back(std::min(centre - least, std::max(centre - reach, lowest)),
                            std::max(centre + least, std::min(centre + reach, highest)));
  };
  if (!samples.present(row)) {
    for (const int way : {-1, 1}) add(samples.value(samples.sample_near(row, way)));
  } else if (setting_.law().traits.has_spikes) {
    for (std::size_t k = row; k + Scales::kNeighbours > row && samples.arrives(k); --k)
      add(samples.value(k - 1));
    for (std::size_t k = row; k < row + Scales::kNeighbours && samples.leaves(k); ++k)
      add(samples.value(k + 1));
  }
  add(needs.centre);
  if (intervals_.size() == 1) return;
  if (samples.arrives(row)) add(samples.value(row - 1) + scales_[row - 1].displacement);
  std::ranges::sort(intervals_);
  auto last = intervals_.begin();
  for (const Range& next : intervals_) {
    if (next.first > last->second + 2 * needs.spacing) *++last = next;
    last->second = std::max(last->second, next.second);
  }
  intervals_.erase(last + 1, intervals_.end());
}

void Windows::add_box(double sample, double spacing, Window& window) {
  const double rounding = setting_.measurement().rounding;
  const double cells = std::ceil(rounding / (kSpacingsPerCell * spacing));
  for (double cell = 0; cell < cells; ++cell) {
    for (const auto [place, weight] : gauss_rule<kCell>()) {
      x_.push_back(sample + rounding * ((cell + place) / cells - 0.5));
      weights_.push_back(weight / cells);
    }
  }
  window = {.rule = Window::Rule::box,
            .spacing = rounding / (cells * kSpacingsPerCell),
            .in_cells = setting_.samples.homogeneous()};
}

void Windows::add_lattice(double spacing, bool shared, Window& window) {
  const bool in_cells = shared && setting_.samples.homogeneous();
  // Rows that are to share their cells need to agree on the spacing.
  spacing = round_down_to_bits(spacing, in_cells ? 2 : 5);
  const int size = in_cells ? kCell : 1;
  const double inverse = 1 / spacing, cells_per_node = in_cells ? 1.0 / kCell : 1;
  double next = -kInfinity;
  for (const auto& [low, high] : intervals_) {
    next = std::max(next, size * std::floor(std::ceil(low * inverse) * cells_per_node));
    const double cells = std::floor((high * inverse - next) * cells_per_node) + 1;
    const std::size_t before = x_.size(),
                      count = size * static_cast<std::size_t>(std::max(cells, 0.0));
    x_.resize(before + count);
    double* x = x_.data() + before;
    for (int k = 0; k < static_cast<int>(count); ++k) x[k] = (next + k) * spacing;
    next += static_cast<double>(count);
  }
  const std::size_t first = weights_.size();
  weights_.resize(x_.size());
  std::fill(weights_.begin() + first, weights_.end(), spacing);
  window = {.rule = Window::Rule::lattice, .spacing = spacing, .in_cells = in_cells};
}

// The nodes lie at whole values of u = d/spacing + Σ kGrading asinh((d - sharp)/core), where d is
// the offset from the sample, and `sharp` is 0, or each end of what rounds to the sample.
void Windows::add_graded(double sample, double spacing, double finest, Window& window) {
  const double half = setting_.measurement().rounding / 2, core = kGrading * finest;
  const auto coordinate = [&](double d) {
    double u = d / spacing, slope = 1 / spacing;
    for (const double sharp : {-half, half}) {
      const double z = (d - sharp) / core;
      u += kGrading * std::asinh(z);
      slope += 1 / (finest * std::sqrt(1 + z * z));
      if (half == 0) break;
    }
    return std::pair(u, slope);
  };
  for (const auto& [low, high] : intervals_) {
    double d = low - sample;
    auto [u, slope] = coordinate(d);
    for (double node = std::ceil(u), end = coordinate(high - sample).first; node <= end; ++node) {
      for (int round = 0; round < 8 && std::abs(node - u) > 1e-8; ++round) {
        std::tie(u, slope) = coordinate(d += (node - u) / slope);
      }
      x_.push_back(sample + d);
      weights_.push_back(1 / slope);
    }
  }
  window = {.rule = Window::Rule::graded, .spacing = spacing};
}

}  // namespace levyfit
