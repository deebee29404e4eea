#include "graph/free_splines.hpp"

#include <algorithm>
#include <map>
#include <numeric>
#include <set>

#include "graph/derivative.hpp"
#include "graph/spline_kernel.hpp"

namespace levyfit {
namespace {

/// `add_powers` sums four powers at a time, so the powers 0 to 7 take two calls.
constexpr std::size_t kHalves = 2, kPowers = 4 * kHalves;

/// For each parameter, the number of terms of the gradient in which it appears.
std::map<int, int> count_uses(const Adjoints& adjoints) {
  std::map<int, int> uses;
  const auto add = [&](const std::vector<Weight>& weights) {
    for (const Weight& weight : weights) ++uses[weight.parameter];
  };
  for (const auto& product : adjoints.products) add(product.weights);
  for (const auto& use : adjoints.spline_uses) {
    std::ranges::for_each(adjoints.knot_weights[use.node.node().index], add);
  }
  return uses;
}

}  // namespace

FreeSplines::FreeSplines(const Stage& stage) {
  const Adjoints& adjoints = stage.adjoints();
  const std::map<int, int> uses = count_uses(adjoints);
  const auto is_free = [&](const std::vector<Weight>& weights) {
    return weights.size() == 1 && uses.at(weights[0].parameter) == 1;
  };
  std::set<double> all_knots;
  for (const auto& [use, adjoint] : adjoints.spline_uses) {
    Graph& graph = *use.graph;
    const Node node = use.node();
    const Value argument = graph.at(graph.nodes()[node.a].a);
    if (node.order > 0 || argument.node().op != Op::column ||
        (argument_ && argument.id != argument_.id) ||
        !std::ranges::all_of(adjoints.knot_weights[node.index], is_free)) {
      continue;
    }
    argument_ = argument;
    Spline spline = {graph.splines()[node.index].basis.get(), adjoint, {}};
    for (const auto& weights : adjoints.knot_weights[node.index]) {
      const auto [parameter, slope] = weights[0];
      spline.knots.push_back({parameter, slope, derivative(slope, graph.parameter(parameter))});
    }
    all_knots.insert(spline.basis->knots().begin(), spline.basis->knots().end());
    splines_.push_back(std::move(spline));
  }
  if (splines_.empty()) return;
  grid_.emplace(std::vector(all_knots.begin(), all_knots.end()), Extension::constant);
  span_ = grid_->knots().back() - grid_->knots().front();
  for (Spline& spline : splines_) expand_on_grid(spline);
}

void FreeSplines::expand_on_grid(Spline& spline) const {
  const SplineBasis& basis = *spline.basis;
  for (std::size_t knot = 0; knot < spline.knots.size(); ++knot) {
    for (std::size_t i = 0; i < interval_count(); ++i) {
      const double origin = grid_->origins()[i];
      const int own = i == 0 ? 0 : basis.interval_of(origin);
      const double shift = origin - basis.origins()[own];
      double c[4];
      std::copy_n(basis.unit_table(knot) + 4 * own, 4, c);
      // Repeated synthetic division moves the origin of the cubic.
      for (int low = 0; low < 3; ++low) {
        for (int n = 2; n >= low; --n) c[n] += shift * c[n + 1];
      }
      spline.units.insert(spline.units.end(),
                          {c[0], c[1] * span_, c[2] * span_ * span_, c[3] * span_ * span_ * span_});
    }
  }
}

std::vector<double> FreeSplines::new_sums() const {
  return std::vector<double>(grid_ ? size() * interval_count() * kPowers * kPowerCopies : 0);
}

void FreeSplines::add_sums(const Stage& stage, Blocks& registers, int count, double* sums) const {
  const double* x = registers[argument_.node().index];
  const int lanes = padded(count);
  alignas(64) double intervals[kBlock], t[kBlock], fourth[kBlock], high[kBlock];
  simd::dispatch([&]<simd::Level kLevel>() {
    const int knot_count = static_cast<int>(grid_->knots().size());
    find_intervals<kLevel>(grid_->knots().data(), knot_count, x, lanes, intervals);
    subtract_origins<kLevel>(grid_->origins().data(), knot_count + 1, x, intervals, lanes, t);
    const double inverse_span = 1 / span_;
    for (int i = 0; i < lanes; ++i) {
      t[i] *= inverse_span;
      fourth[i] = (t[i] * t[i]) * (t[i] * t[i]);
    }
    for (const Spline& spline : splines_) {
      const double* low = stage.at(registers, spline.adjoint);
      for (int i = 0; i < lanes; ++i) high[i] = low[i] * fourth[i];
      for (const double* weights : {low, static_cast<const double*>(high)}) {
        add_powers<kLevel>(weights, t, intervals, count, sums);
        sums += kPowerCopies * grid_->table_size();
      }
    }
  });
}

std::vector<double> FreeSplines::moments(std::span<const double> sums) const {
  std::vector<double> moments(size() * interval_count() * kPowers);
  const double* next = sums.data();
  for (std::size_t part = 0; part < size() * kHalves; ++part) {
    for (std::size_t row = 0; row < interval_count() * kPowerCopies; ++row) {
      const std::size_t interval = part / kHalves * interval_count() + row / kPowerCopies;
      for (int n = 0; n < 4; ++n) moments[kPowers * interval + 4 * (part % kHalves) + n] += *next++;
    }
  }
  return moments;
}

std::vector<double> FreeSplines::weigh(std::span<const double> moments, std::size_t from,
                                       std::span<const double> values, std::size_t to) const {
  const std::size_t width = grid_->table_size();
  std::vector<double> cubics(width), weighed(width), by_knot;
  for (std::size_t knot = 0; knot < values.size(); ++knot) {
    const double* unit = &splines_[from].units[knot * width];
    for (double& coefficient : cubics) coefficient += values[knot] * *unit++;
  }
  for (std::size_t k = 0; k < width; ++k) {
    const double* powers = &moments[kPowers * (to * interval_count() + k / 4) + k % 4];
    weighed[k] = std::inner_product(powers, powers + 4, &cubics[k - k % 4], 0.0);
  }
  const std::vector<double>& units = splines_[to].units;
  for (auto unit = units.begin(); unit != units.end(); unit += width) {
    by_knot.push_back(std::inner_product(weighed.begin(), weighed.end(), unit, 0.0));
  }
  return by_knot;
}

}  // namespace levyfit
