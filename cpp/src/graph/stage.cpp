#include "graph/stage.hpp"

#include <algorithm>
#include <map>
#include <numeric>

#include "graph/reduce.hpp"
#include "graph/spline_kernel.hpp"

namespace levyfit {
namespace {

const SplineBasis& basis_of(Value spline) {
  return *spline.graph->splines()[spline.node().index].basis;
}
std::size_t power_sum_count(Value spline) { return kPowerCopies * basis_of(spline).table_size(); }
Value offset_of(Value spline) { return spline.graph->at(spline.node().a); }
Value interval_of(Value spline) { return spline.graph->at(spline.node().b); }

std::vector<Value> values_to_keep(std::vector<Value> values, const Adjoints& adjoints) {
  for (const auto& product : adjoints.products) {
    values.push_back(product.left);
    if (product.right) values.push_back(product.right);
  }
  for (const auto& [node, adjoint] : adjoints.spline_uses) {
    values.insert(values.end(), {adjoint, offset_of(node), interval_of(node)});
  }
  values.insert(values.end(), adjoints.columns.begin(), adjoints.columns.end());
  return values;
}

}  // namespace

Stage::Stage(std::vector<Value> outputs, Adjoints adjoints)
    : outputs_(std::move(outputs)),
      adjoints_(std::move(adjoints)),
      kept_(values_to_keep(outputs_, adjoints_)),
      program_(kept_) {
  const auto place = [&](Value value) { return value ? program_.register_of(value) * kBlock : -1; };
  for (const auto& product : adjoints_.products) {
    factors_.push_back({place(product.left), place(product.right)});
  }
  std::map<std::pair<int, int>, std::size_t> places;
  for (const auto& use : adjoints_.spline_uses) {
    const Node node = use.node.node();
    const auto [entry, is_new] = places.try_emplace({node.index, node.order}, spline_sum_count_);
    sum_places_.push_back(entry->second);
    if (!is_new) continue;
    summed_splines_.push_back(use.node);
    spline_sum_count_ += power_sum_count(use.node);
  }
}

void Stage::silence(Blocks& registers, std::span<const int> points) const {
  for (const Value value : kept_) {
    double* values = at(registers, value);
    for (const int point : points) values[point] = 0;
  }
}

void Stage::add_sums(Blocks& registers, int count, double* sums) const {
  simd::dispatch([&]<simd::Level kLevel>() {
    for (auto place = sum_places_.begin(); const auto& use : adjoints_.spline_uses) {
      add_powers<kLevel>(at(registers, use.adjoint), at(registers, offset_of(use.node)),
                         at(registers, interval_of(use.node)), count, sums + *place++);
    }
    add_partial_dots<kLevel>(registers[0], factors_.data(), std::ssize(factors_), count,
                             sums + spline_sum_count_);
  });
}

void Stage::add_gradient(const Constants& constants, const double* sums, double* gradient) const {
  const auto add = [&](const std::vector<Weight>& weights, double sum) {
    for (const auto& [parameter, factor] : weights) gradient[parameter] += constants[factor] * sum;
  };
  for (const Value spline : summed_splines_) {
    const Node node = spline.node();
    const std::vector<double> by_value = basis_of(spline).pull_back(node.order, sums);
    sums += power_sum_count(spline);
    for (std::size_t k = 0; k < by_value.size(); ++k) {
      add(adjoints_.knot_weights[node.index][k], by_value[k]);
    }
  }
  for (const auto& product : adjoints_.products) {
    add(product.weights, std::accumulate(sums, sums + simd::kMaxLanes, 0.0));
    sums += simd::kMaxLanes;
  }
}

void Stage::add_scores(const Constants& constants, Blocks& registers, int count, Blocks& scores,
                       std::span<const int> row_of) const {
  const auto add = [&](const std::vector<Weight>& weights, const double* a, const double* b) {
    for (const auto& [parameter, factor] : weights) {
      const int row = row_of.empty() ? parameter : row_of[parameter];
      if (row >= 0) add_product(constants[factor], a, b, count, scores[row]);
    }
  };
  for (const auto& product : adjoints_.products) {
    add(product.weights, at(registers, product.left), at(registers, product.right));
  }
  for (const auto& use : adjoints_.spline_uses) {
    const SplineBasis& basis = basis_of(use.node);
    const Node node = use.node.node();
    const double* offsets = at(registers, offset_of(use.node));
    const double* intervals = at(registers, interval_of(use.node));
    for (std::size_t k = 0; k < basis.value_count(); ++k) {
      alignas(64) double unit[kBlock];
      simd::dispatch([&]<simd::Level kLevel>() {
        evaluate_cubics<kLevel>(basis.unit_table(k), basis.rows(), node.order, offsets, intervals,
                                padded(count), unit);
      });
      add(adjoints_.knot_weights[node.index][k], unit, at(registers, use.adjoint));
    }
  }
}

}  // namespace levyfit
