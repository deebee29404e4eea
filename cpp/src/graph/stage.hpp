#pragma once

#include "graph/adjoint.hpp"
#include "graph/program.hpp"
#include "graph/reduce_kernel.hpp"

namespace levyfit {

/// A Program that also yields the gradient of its outputs in the parameters, summed or by point.
class Stage {
 public:
  /// Computes `outputs`, and whatever the `adjoints` need.
  explicit Stage(std::vector<Value> outputs, Adjoints adjoints = {});

  const Program& program() const { return program_; }
  const Adjoints& adjoints() const { return adjoints_; }
  /// The register that holds `value` after a run. It must be an output or appear in the adjoints.
  double* at(Blocks& registers, Value value) const {
    return value ? registers[program_.register_of(value)] : nullptr;
  }
  std::size_t output_count() const { return outputs_.size(); }
  double* output(Blocks& registers, std::size_t k) const { return at(registers, outputs_[k]); }
  /// The derivative at each point in the k-th of the columns passed to differentiate().
  double* adjoint(Blocks& registers, std::size_t k) const {
    return at(registers, adjoints_.columns[k]);
  }

  /// Zeroes these points in the outputs and adjoints, which excludes them from the sums below.
  void silence(Blocks& registers, std::span<const int> points) const;

  /// add_sums() accumulates raw sums over many blocks; add_gradient() converts them once at the
  /// end.
  Blocks new_sums() const {
    return Blocks((spline_sum_count_ + simd::kMaxLanes * factors_.size()) / kBlock + 1);
  }
  void add_sums(Blocks& registers, int count, double* sums) const;
  void add_gradient(const Constants& constants, const double* sums, double* gradient) const;

  /// Adds each point's gradient to `scores`, which has a row for each parameter. If `row_of` is
  /// given, parameter i goes to row row_of[i] instead, or is skipped if that is negative.
  void add_scores(const Constants& constants, Blocks& registers, int count, Blocks& scores,
                  std::span<const int> row_of = {}) const;

 private:
  std::vector<Value> outputs_;
  Adjoints adjoints_;
  /// Every value that is read after a run.
  std::vector<Value> kept_;
  Program program_;
  /// For each of the adjoints' products, the offsets of its factors in the registers.
  std::vector<FactorPair> factors_;
  /// All uses of the same derivative of the same spline share one set of sums, to save cache.
  /// `summed_splines_` has a node for each set; `sum_places_` has the offset of each use's set.
  std::vector<Value> summed_splines_;
  std::vector<std::size_t> sum_places_;
  /// The number of sums for the splines. They precede those of the products, to stay aligned.
  std::size_t spline_sum_count_ = 0;
};

}  // namespace levyfit
