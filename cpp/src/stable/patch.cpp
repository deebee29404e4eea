#include "stable/patch.hpp"

#include <algorithm>
#include <memory>

#include "simd/scalar.hpp"
#include "stable/chebyshev.hpp"
#include "stable/joint_inversion.hpp"
#include "stable/joint_inversion_kernel.hpp"
#include "stable/piece.hpp"

namespace levyfit::stable {
namespace {

constexpr int kNodes = Patch::kNodes;
/// The range of α from 1 to 2 is cut into kBands bands, and in each the range of β from 0 to 1 into
/// kParts[band] parts. No patch covers α < 1, where the density is far from analytic near the edge
/// of its support.
constexpr int kBands = 4, kMostParts = 4;
constexpr int kParts[kBands] = {4, 2, 2, 1};
/// Coefficients below this share of a cell's mean density are rounding noise, and are dropped.
constexpr double kNegligibleTerm = 2e-13;
/// Coefficients below this share are stored as floats, whose rounding is then negligible too.
constexpr double kSmallTerm = 1e-6;
/// A cell is halved, at most kDeepestCell times, until its last Chebyshev coefficient in x is below
/// this share of its mean density.
constexpr double kLastTermInX = 1e-12;
constexpr int kDeepestCell = 4;

/// Values at the nodes, or coefficients, indexed by α, then β, then x.
using Cube = std::vector<double>;
constexpr int kByBetaStride = kPieceTerms, kByAlphaStride = kNodes * kPieceTerms;

/// out = `matrix` (`rows` by `columns`) times `by_term` (`columns` by kPieceTerms).
void multiply_terms(const double* matrix, long rows, long columns, const double* by_term,
                    double* out) {
  simd::dispatch([&]<simd::Level kLevel>() {
    multiply_by_points<kLevel>(matrix, rows, columns, by_term, out);
  });
}

/// Turns the samples along the second axis into Chebyshev coefficients, and swaps the first two
/// axes. Two calls transform both α and β.
Cube transformed_and_swapped(const Cube& cube) {
  Cube result(cube.size());
  for (int i = 0; i < kNodes; ++i) {
    double terms[kNodes][kPieceTerms];
    multiply_terms(Chebyshev<kNodes>::instance().from_samples[0], kNodes, kNodes,
                   &cube[i * kByAlphaStride], terms[0]);
    for (int j = 0; j < kNodes; ++j) {
      std::ranges::copy(terms[j], &result[j * kByAlphaStride + i * kByBetaStride]);
    }
  }
  return result;
}

/// Applies the linear map `matrix` along the x axis.
Cube along_x(const double (&matrix)[kPieceTerms][kPieceTerms], const Cube& cube) {
  double transposed[kPieceTerms][kPieceTerms];
  for (int i = 0; i < kPieceTerms; ++i) {
    for (int j = 0; j < kPieceTerms; ++j) transposed[j][i] = matrix[i][j];
  }
  Cube result(cube.size());
  multiply_terms(cube.data(), kNodes * kNodes, kPieceTerms, transposed[0], result.data());
  return result;
}

/// The Chebyshev coefficients of the density on an interval of x.
Cube coefficients_on(Interval interval, const JointInversion& inversion) {
  const Cube samples = inversion.densities(nodes_of(interval));
  return along_x(Chebyshev<kPieceTerms>::instance().from_samples,
                 transformed_and_swapped(transformed_and_swapped(samples)));
}

std::array<double, kNodes> shape_nodes(Interval range) {
  std::array<double, kNodes> nodes;
  std::ranges::transform(Chebyshev<kNodes>::instance().nodes, nodes.begin(),
                         [&](double t) { return range.centre + range.radius * t; });
  return nodes;
}

/// The largest absolute coefficient among the indices for which selects(i, j, k) is true.
template <class Selects>
double largest_of(const Cube& cube, Selects selects) {
  double largest = 0;
  for (int row = 0; row < kNodes * kNodes; ++row) {
    for (int k = 0; k < kPieceTerms; ++k) {
      if (!selects(row / kNodes, row % kNodes, k)) continue;
      largest = std::max(largest, std::abs(cube[row * kPieceTerms + k]));
    }
  }
  return largest;
}

Patch::Series truncated(Piecewise::Cell cell, Interval interval, const Cube& cube) {
  const double negligible = kNegligibleTerm * cube[0];
  const double last = largest_of(cube, [](int i, int j, int k) {
    return i == kNodes - 1 || j == kNodes - 1 || k == kPieceTerms - 1;
  });
  Patch::Series series = {cell, interval, {}, {}, {}, last + negligible};
  const Cube powers = along_x(Chebyshev<kPieceTerms>::instance().to_powers, cube);
  for (int i = 0; i < kNodes; ++i) {
    const double* row = &cube[i * kByAlphaStride];
    const auto count_from = [&](double least) {
      int end = kByAlphaStride;
      while (end > 0 && std::abs(row[end - 1]) < least) --end;
      return (end + kPieceTerms - 1) / kPieceTerms;
    };
    const int large = count_from(kSmallTerm * cube[0]), all = count_from(negligible);
    series.lengths.push_back({large, all - large});
    const double *first = &powers[i * kByAlphaStride], *middle = first + large * kPieceTerms;
    series.large.insert(series.large.end(), first, middle);
    series.small.insert(series.small.end(), middle, first + all * kPieceTerms);
  }
  while (series.lengths.back().large + series.lengths.back().small == 0) series.lengths.pop_back();
  return series;
}

}  // namespace

Patch::Basis::Basis(Interval range, double at) : values{1}, slopes{0, 1 / range.radius} {
  const double t = values[1] = (at - range.centre) / range.radius;
  for (int n = 2; n < kNodes; ++n) {
    values[n] = 2 * t * values[n - 1] - values[n - 2];
    slopes[n] = 2 * (slopes[1] * values[n - 1] + t * slopes[n - 1]) - slopes[n - 2];
  }
}

Patch::Patch(Interval own_alphas, Interval own_betas) : alphas(own_alphas), betas(own_betas) {
  const Piecewise layout({}, 1, {kOctaves, kOctaves});
  constexpr int kSlots = Piecewise::kSlotsPerOctave;
  const auto fill_octave = [&](int left, int octave) {
    const JointInversion inversion(shape_nodes(alphas), shape_nodes(betas), left, octave);
    // A whole octave is always too wide for one polynomial, so start from halves.
    for (int slot = octave * kSlots, depth = 1; slot < (octave + 1) * kSlots;) {
      const Piecewise::Cell cell = {left, slot, depth};
      const Interval interval = layout.interval_of(cell);
      const Cube cube = coefficients_on(interval, inversion);
      const double last = largest_of(cube, [](int, int, int k) { return k == kPieceTerms - 1; });
      if (last > kLastTermInX * cube[0] && depth < kDeepestCell) {
        ++depth;
        continue;
      }
      std::fill_n(&by_slot_[left][slot], kSlots >> depth, static_cast<int>(series_.size()));
      series_.push_back(truncated(cell, interval, cube));
      slot += kSlots >> depth;
      while (depth > 1 && slot % (kSlots >> (depth - 1)) == 0) --depth;
    }
  };
  for (const int left : {0, 1}) {
    for (int octave = 0; octave < kOctaves; ++octave) fill_octave(left, octave);
  }
}

const Patch* Patch::holding(double alpha, double beta) {
  if (alpha < 1) return nullptr;
  const int band = std::min(static_cast<int>((alpha - 1) * kBands), kBands - 1);
  const int parts = kParts[band], part = std::min(static_cast<int>(beta * parts), parts - 1);
  static std::atomic<const Patch*> filled[kBands][kMostParts];
  const Patch* known = filled[band][part].load(std::memory_order_acquire);
  if (known) return known;
  // No lock is taken, since a fork while it was held would deadlock the child. Threads that race
  // compute identical patches, and the first to finish is kept.
  std::unique_ptr<const Patch> own(
      new Patch({1 + (band + 0.5) / kBands, 0.5 / kBands}, {(part + 0.5) / parts, 0.5 / parts}));
  return filled[band][part].compare_exchange_strong(known, own.get()) ? own.release() : known;
}

}  // namespace levyfit::stable
