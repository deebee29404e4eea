#include "stable/interpolated_table.hpp"

#include <algorithm>

namespace levyfit::stable {
namespace {

/// The largest error allowed on a cell, relative to the smallest density there. It matches the
/// tolerance of a Table's pieces.
constexpr double kRelativeTolerance = 5e-12;

}  // namespace

InterpolatedTable::InterpolatedTable(const Patch& patch, double alpha, double beta,
                                     Parameterization parameterization, Quantity quantity,
                                     std::size_t points)
    : patch_(patch),
      shape_(alpha, beta, parameterization),
      quantity_(quantity),
      points_(points),
      by_alpha_(patch.alphas, alpha),
      by_beta_(patch.betas, std::abs(beta)),
      pieces_(parameterization == Parameterization::s1 ? shape_.shift : DoubleDouble(), 1,
              {Patch::kOctaves, Patch::kOctaves}) {
  Values rebasing = {0, 1, 0, 0};
  shape_.rebase_gradient(false, rebasing);
  law_ = {{by_alpha_.values, by_alpha_.slopes},
          {by_beta_.values, by_beta_.slopes},
          beta < 0 ? -1.0 : 1.0,
          rebasing[kByAlpha],
          rebasing[kByBeta]};
}

void InterpolatedTable::fill(int left, int slot) const {
  const Patch::Series& series = patch_.series_at(left != (law_.mirror < 0), slot);
  const Piecewise::Cell cell = {left, series.cell.first, series.cell.depth};
  const auto [centre, radius] = series.interval;
  Piece piece;
  std::ranges::copy(std::array{law_.mirror * centre, 1 / radius, 0.0, 0.0}, piece.frame);
  // A stable density is unimodal, so its minimum on the cell is at one of the ends.
  const double least = simd::dispatch([&]<simd::Level kLevel>() {
    return sum_patch_series<kLevel>({series.large.data(), series.small.data(),
                                     series.lengths.data(), std::ssize(series.lengths)},
                                    law_, piece);
  });
  pieces_.settle(cell, series.error <= kRelativeTolerance * least ? &piece : nullptr);
}

void InterpolatedTable::evaluate(const double* x, int count, double* const* out) const {
  alignas(64) double rows[4][kLookUpSize];
  double* const densities[] = {rows[0], rows[1], rows[2], rows[3]};
  pieces_.evaluate(
      x, count, 4, densities, [&](int left, int slot) { fill(left, slot); },
      [](double) { return Values{}; });
  const bool is_whole = simd::dispatch([&]<simd::Level kLevel>() {
    return take_logarithms<kLevel>(densities, count, quantity_ == Quantity::density ? 1 : 4, out);
  });
  if (!is_whole) evaluate_rest(x, rows[0], count, out);
}

void InterpolatedTable::evaluate_rest(const double* x, const double* densities, int count,
                                      double* const* out) const {
  std::call_once(rest_made_, [&] {
    rest_ = std::make_unique<Table>(shape_.alpha, shape_.beta, shape_.parameterization, quantity_,
                                    points_);
  });
  alignas(64) double points[kLookUpSize], rows[4][kLookUpSize];
  int places[kLookUpSize], size = 0;
  for (int i = 0; i < count; ++i) {
    if (densities[i] > 0) continue;
    points[size] = x[i];
    places[size++] = i;
  }
  const int whole_vectors = simd::padded(size);
  std::fill(points + size, points + whole_vectors, points[size - 1]);
  double* const values[] = {rows[0], rows[1], rows[2], rows[3]};
  rest_->evaluate(points, whole_vectors, values);
  for (int k = 0; k < (quantity_ == Quantity::density ? 1 : 4); ++k) {
    for (int i = 0; i < size; ++i) out[k][places[i]] = rows[k][i];
  }
}

}  // namespace levyfit::stable
