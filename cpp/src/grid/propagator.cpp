#include "grid/propagator.hpp"

#include <cmath>
#include <numeric>

namespace levyfit {
namespace {

constexpr int kSize = Stencil::kSize, kCentre = kSize / 2 - 1;
/// The seventh difference. The error of an interpolation is about a thousandth of it.
constexpr Stencil::Weights kDifference = {-1, 7, -21, 35, -35, 21, -7, 1};

/// Two sizes of the seventh differences, relative to the masses. Trust is 1 below `full`, and 0
/// above `none`.
struct Limits {
  double full, none;
};
/// kAtPoint judges one transition, and rejects a light tail that falls fourfold from node to node.
/// kOverRow judges a whole row, and rejects a peak under two nodes wide, which is what upwinding
/// makes of any narrower peak.
constexpr Limits kAtPoint = {8, 40}, kOverRow = {0.5, 1.5};

/// The trust for a squared size, and its derivative in that square: a quintic smoothstep in the
/// logarithm.
std::pair<double, double> fade(double square, Limits limits) {
  if (square <= limits.full * limits.full) return {1, 0};
  if (!(square < limits.none * limits.none)) return {0, 0};
  const double span = 2 * std::log(limits.none / limits.full);
  const double t = std::log(limits.none * limits.none / square) / span;
  return {t * t * t * (10 - t * (15 - 6 * t)), -30 * t * t * (1 - t) * (1 - t) / (span * square)};
}

double dot(const Stencil::Weights& a, const double* b) {
  return std::inner_product(a.begin(), a.end(), b, 0.0);
}

/// The weighted sum of the rows of the block of `table` that two stencils cover.
Stencil::Weights sum_rows(const Matrix& table, const Stencil& start, const Stencil& end,
                          const Stencil::Weights& weights) {
  Stencil::Weights sums = {};
  for (int i = 0; i < kSize; ++i) {
    const double* row = table[start.first + i] + end.first;
    for (int j = 0; j < kSize; ++j) sums[j] += weights[i] * row[j];
  }
  return sums;
}

void add_outer(const Stencil::Weights& left, const Stencil::Weights& right, double factor,
               const Stencil& start, const Stencil& end, Matrix& table) {
  for (int i = 0; i < kSize; ++i) {
    double* row = table[start.first + i] + end.first;
    const double scaled = factor * left[i];
    for (int j = 0; j < kSize; ++j) row[j] += scaled * right[j];
  }
}

}  // namespace

Propagator::Propagator(Coefficients::At& coefficients, const Mesh& mesh, double length,
                       bool derivatives)
    : generator_(discretise(coefficients, mesh, {}, derivatives)),
      exponential_(generator_.rates, length) {
  for (int first = 0; first + kSize <= mesh.size(); ++first) {
    roughness_.push_back(measure_row(first).roughness);
  }
}

// The two end nodes are left out, since they also hold all the mass beyond the mesh.
Propagator::Row Propagator::measure_row(int first) const {
  const Matrix& masses = exponential_.value();
  const int size = masses.size();
  const double* centre = masses[first + kCentre];
  Row row = {std::vector<double>(size), std::vector<double>(size), 0, 0};
  for (int k = 0; k < kSize; ++k) {
    const double* other = masses[first + k];
    for (int j = 1; j + 1 < size; ++j) row.along_start[j] += kDifference[k] * other[j];
    for (int j = 1; j + kSize < size; ++j) row.along_end[j] += kDifference[k] * centre[j + k];
  }
  for (int j = 1; j + 1 < size; ++j) {
    row.square_norm += centre[j] * centre[j];
    row.roughness += row.along_start[j] * row.along_start[j] + row.along_end[j] * row.along_end[j];
  }
  row.roughness /= row.square_norm;
  return row;
}

Propagator::Reading Propagator::read(const Stencil& start, const Stencil& end) const {
  const Stencil::Weights at_end = Stencil::weights_at(end.place);
  const Matrix& masses = exponential_.value();
  const auto row = sum_rows(masses, start, end, Stencil::weights_at(start.place));
  const double mass = dot(at_end, row.data());
  if (!(mass > 0)) return {};
  const double along_end = dot(kDifference, row.data()) / mass;
  const double along_start = dot(at_end, sum_rows(masses, start, end, kDifference).data()) / mass;
  const double square = along_start * along_start + along_end * along_end;
  const auto [local, local_slope] = fade(square, kAtPoint);
  const auto [whole, whole_slope] = fade(roughness_[start.first], kOverRow);
  const double slope = 2 * whole * local_slope / mass;
  return {mass,
          local * whole,
          -slope * square,
          slope * along_start,
          slope * along_end,
          local * whole_slope};
}

Propagator::Adjoint Propagator::new_adjoint() const {
  return {Matrix(generator_.rates.size()), std::vector<double>(roughness_.size())};
}

void Propagator::add(const Stencil& start, const Stencil& end, const Reading& reading,
                     double of_mass, double of_trust, Adjoint& adjoint) const {
  const auto from = Stencil::weights_at(start.place), to = Stencil::weights_at(end.place);
  add_outer(from, to, of_mass + of_trust * reading.by_mass, start, end, adjoint.by_entry);
  if (of_trust == 0) return;
  add_outer(kDifference, to, of_trust * reading.by_start, start, end, adjoint.by_entry);
  add_outer(from, kDifference, of_trust * reading.by_end, start, end, adjoint.by_entry);
  adjoint.by_row[start.first] += of_trust * reading.by_row;
}

std::vector<double> Propagator::gradient(Adjoint adjoint) const {
  Matrix& by_entry = adjoint.by_entry;
  for (int first = 0; first < std::ssize(roughness_); ++first) {
    if (adjoint.by_row[first] == 0) continue;
    const Row row = measure_row(first);
    const double factor = 2 * adjoint.by_row[first] / row.square_norm;
    double* centre = by_entry[first + kCentre];
    for (int j = 1; j + 1 < by_entry.size(); ++j) {
      centre[j] -= factor * row.roughness * exponential_.value()[first + kCentre][j];
      for (int k = 0; k < kSize; ++k) {
        by_entry[first + k][j] += factor * kDifference[k] * row.along_start[j];
        if (j + kSize < by_entry.size())
          centre[j + k] += factor * kDifference[k] * row.along_end[j];
      }
    }
  }
  const Matrix by_rate = exponential_.derivative(by_entry.transposed()).transposed();
  std::vector<double> gradient;
  for (const Matrix& derivative : generator_.derivatives)
    gradient.push_back(by_rate.dot(derivative));
  return gradient;
}

Matrix Propagator::mass_derivative(std::span<const double> direction) const {
  Matrix change(generator_.rates.size());
  for (std::size_t p = 0; p < direction.size(); ++p) {
    if (direction[p] != 0) change.add(direction[p], generator_.derivatives[p]);
  }
  return exponential_.derivative(change);
}

// The trapezoid rule, with the first two corrections of Euler and Maclaurin.
Matrix Propagator::probabilities_below() const {
  const int size = generator_.rates.size();
  Matrix table(size);
  for (int i = 0; i < size; ++i) {
    const double* mass = exponential_.value()[i];
    double total = 0;
    for (int j = 0; j < size; ++j) {
      table[i][j] = (total += mass[j]) - mass[j] / 2;
      if (j < 3 || j + 3 >= size) continue;
      table[i][j] -= (82 * (mass[j + 1] - mass[j - 1]) - 11 * (mass[j + 2] - mass[j - 2])) / 1440;
    }
  }
  return table;
}

double Propagator::interpolate(const Matrix& table, const Stencil& start, const Stencil& end) {
  const auto row = sum_rows(table, start, end, Stencil::weights_at(start.place));
  return dot(Stencil::weights_at(end.place), row.data());
}

}  // namespace levyfit
