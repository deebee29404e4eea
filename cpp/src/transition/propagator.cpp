#include "transition/propagator.hpp"

#include <algorithm>
#include <cmath>

#include "simd/scalar.hpp"
#include "transition/matrix_kernel.hpp"

namespace levyfit {
namespace {

constexpr double kLeastMass = 1e-150;
/// In a light tail the two matrices may differ by any factor, which says nothing of the limit.
constexpr double kLargestCorrection = 1;

/// From this rate times the sub-step on, the flow gathers many nodes into one.
constexpr double kStiff = 0.3;

/// Far out, the step spans so many relaxation times, and so few jumps of that size come during one
/// return. The balance of fluxes is then good to a few percent.
constexpr double kSettled = 8, kRareJumps = 0.01;
/// Nearer to 2, the Gaussian part of the noise reaches further than the jumps.
constexpr double kNearlyGaussian = 1.95;
/// The bulk ends this share of the way before an end that is far out.
constexpr double kClearance = 0.2;

double middle_of(const Grid& grid) { return (grid.low + grid.high) / 2; }

/// The spacing at x, without steps.
double width_at(const Grid& grid, double x) {
  const auto& nodes = grid.nodes;
  const std::size_t j = std::upper_bound(nodes.begin() + 1, nodes.end() - 1, x) - nodes.begin();
  const double place = std::clamp((x - nodes[j - 1]) / (nodes[j] - nodes[j - 1]), 0.0, 1.0);
  return std::lerp(grid.widths[j - 1], grid.widths[j], place);
}

/// Puts `mass` at x. Four nodes keep its variance at zero, but two get negative shares, which
/// only a heavy tail can bear.
void deposit(const std::vector<double>& nodes, double x, double mass, bool heavy,
             std::span<double> row) {
  const std::size_t above = std::upper_bound(nodes.begin() + 1, nodes.end() - 1, x) - nodes.begin();
  const std::size_t reach = heavy && above > 1 && above + 1 < nodes.size() ? 2 : 1;
  for (std::size_t i = above - reach; i < above + reach; ++i) {
    double weight = mass;
    for (std::size_t k = above - reach; k < above + reach; ++k)
      weight *= k == i ? 1 : (x - nodes[k]) / (nodes[i] - nodes[k]);
    row[i] += weight;
  }
}

/// Lets the mass in `row` drift for a time spread evenly over the sub-step, as a jump may come at
/// any moment of it. Otherwise all far jumps would flow back together, in spikes. `reaches` is how
/// many of its own widths each cell would move in the whole sub-step.
void relax_jumps(const std::vector<double>& reaches, std::span<double> row) {
  const std::vector<double> before(row.begin(), row.end());
  const int size = static_cast<int>(row.size());
  for (int j = 0; j < size; ++j) {
    const int way = reaches[j] > 0 ? 1 : -1;
    if (j + way < 0 || j + way == size) continue;
    double outflow = 0, left = 1;
    for (int k = j; left > 0 && k >= 0 && k < size && way * reaches[k] > 1e-12; k -= way) {
      const double crossing = 1 / std::abs(reaches[k]), used = std::min(crossing, left);
      outflow += before[k] * (used > 0 ? used / crossing : 1) * (left - used / 2);
      left -= crossing;
    }
    row[j] -= outflow;
    row[j + way] += outflow;
  }
}

}  // namespace

Stencil::Stencil(const Grid& grid, double x) {
  const auto& nodes = grid.nodes;
  const auto above = std::upper_bound(nodes.begin() + kSize / 2, nodes.end() - kSize / 2, x);
  first = static_cast<int>(above - nodes.begin()) - kSize / 2;
  for (int i = 0; i < kSize; ++i) {
    double top = 1, bottom = 1;
    for (int k = 0; k < kSize; ++k) {
      if (k == i) continue;
      top *= x - nodes[first + k];
      bottom *= nodes[first + i] - nodes[first + k];
    }
    weights[i] = top / bottom;
  }
}

Propagator::Propagator(OneStep::At& step, const Grid& grid, double length)
    : grid_(grid),
      side_((static_cast<int>(grid.nodes.size()) + kMatrixTile - 1) / kMatrixTile * kMatrixTile) {
  logs_ = masses(step, length, grid.squarings);
  const std::vector<double> coarse = masses(step, length, grid.squarings - 1);
  // The error is proportional to the length of a sub-step, so two lengths remove it (Richardson).
  for (std::size_t i = 0; i < grid.nodes.size(); ++i) {
    for (std::size_t j = 0, k = i * side_; j < grid.nodes.size(); ++j, ++k) {
      const double fine = std::abs(logs_[k]) + kLeastMass,
                   gain = fine / (std::abs(coarse[k]) + kLeastMass);
      logs_[k] =
          std::log(fine / grid.widths[j] *
                   std::clamp(gain, std::exp(-kLargestCorrection), std::exp(kLargestCorrection)));
    }
  }
}

std::vector<double> Propagator::masses(OneStep::At& step, double length, int squarings) const {
  const double substep = std::ldexp(length, -squarings);
  const auto& nodes = grid_.nodes;
  std::vector<double> matrix(side_ * side_), squared(matrix.size()), reaches(nodes.size());
  std::vector<OneStep::At::Local> locals;
  for (const double x : nodes) locals.push_back(step.local(x));
  for (std::size_t i = 0; i < nodes.size(); ++i) {
    auto [centre, scale] = step.law(nodes[i], substep);
    // What explodes, or meets an undefined term, never arrives.
    if (!(scale > 0 && std::isfinite(centre + scale))) continue;
    const double stiffness = 1 - 1 / (1 + std::pow(locals[i].rate * substep / kStiff, 6));
    // In the tails the kernel is too narrow for the grid. Only a share of it is widened, the one
    // that keeps its far jumps as they are, and the rest moves with the flow alone.
    const double least = grid_.least_scale * width_at(grid_, centre);
    const auto [small, large] = std::minmax(scale, least);
    const double wide = large * std::pow(1 + std::pow(small / large, 32), 1.0 / 32);
    const double share = std::lerp(std::pow(scale / wide, step.alpha()), 1.0, stiffness);
    const std::span row(&matrix[i * side_], nodes.size());
    for (std::size_t j = 0; j < row.size(); ++j) row[j] = (nodes[j] - centre) / wide;
    step.log_densities(nodes[i], substep, row);
    for (std::size_t j = 0; j < row.size(); ++j) {
      row[j] =
          row[j] > std::log(kLeastMass) ? std::exp(row[j]) * (grid_.widths[j] * (share / wide)) : 0;
    }
    if (step.stable()) {
      // The flow step has moved each jump by the tangent to the drift. This is what that misses.
      const auto tangent = step.local(centre);
      for (std::size_t j = 0; j < row.size(); ++j) {
        const double speed =
            locals[j].drift - (tangent.drift + tangent.slope * (nodes[j] - centre));
        reaches[j] = speed * substep / grid_.widths[j];
      }
      relax_jumps(reaches, row);
    }
    if (centre > nodes.front() && centre < nodes.back())
      deposit(nodes, centre, 1 - share, step.stable(), row);
  }
  for (int k = 0; k < squarings; ++k) {
    simd::dispatch(
        [&]<simd::Level kLevel>() { square_matrix<kLevel>(matrix.data(), side_, squared.data()); });
    matrix.swap(squared);
  }
  return matrix;
}

bool is_far_out(OneStep::At& step, const Grid& grid, double length, double end) {
  if (!step.stable() || step.alpha() > kNearlyGaussian || std::abs(step.beta()) == 1) return false;
  const auto local = step.local(end);
  const double offset = end - middle_of(grid);
  const double time_back = -offset / local.drift;
  const double jump_rate = std::pow(local.sigma / std::abs(offset), step.alpha());
  return time_back > 0 && -local.slope * length > kSettled && jump_rate * time_back < kRareJumps;
}

double Propagator::log_density_far_out(OneStep::At& step, const Stencil& start, double end) const {
  const double alpha = step.alpha(), offset = end - middle_of(grid_), side = offset > 0 ? 1 : -1;
  double crossing[Stencil::kSize] = {};
  for (std::size_t j = 0; j < grid_.nodes.size(); ++j) {
    const double x = grid_.nodes[j], distance = side * (end - x);
    if (x < grid_.low || x > grid_.high || distance < kClearance * std::abs(offset)) continue;
    const double rate = grid_.widths[j] * std::pow(step.local(x).sigma / distance, alpha);
    for (int i = 0; i < Stencil::kSize; ++i)
      crossing[i] += rate * std::exp(logs_[(start.first + i) * side_ + j]);
  }
  const double tail =
      (1 + side * step.beta()) * std::tgamma(alpha) * std::sin(kPi * alpha / 2) / kPi;
  double total = std::log(tail / (-side * step.local(end).drift));
  for (int i = 0; i < Stencil::kSize; ++i) total += start.weights[i] * std::log(crossing[i]);
  return total;
}

std::vector<double> Propagator::probabilities_below() const {
  std::vector<double> table(logs_.size());
  const std::size_t size = grid_.nodes.size();
  for (std::size_t i = 0; i < size; ++i) {
    double* row = &table[i * side_];
    double total = 0;
    for (std::size_t j = 0; j < size; ++j) {
      const double mass = std::exp(logs_[i * side_ + j]) * grid_.widths[j];
      row[j] = (total += mass) - mass / 2;
    }
    for (std::size_t j = 0; j < size; ++j) row[j] /= total;
  }
  return table;
}

double Propagator::interpolate(const std::vector<double>& table, const Stencil& start,
                               const Stencil& end) const {
  double total = 0;
  for (int i = 0; i < Stencil::kSize; ++i) {
    const double* row = &table[(start.first + i) * side_ + end.first];
    double along = 0;
    for (int j = 0; j < Stencil::kSize; ++j) along += end.weights[j] * row[j];
    total += start.weights[i] * along;
  }
  return total;
}

}  // namespace levyfit
