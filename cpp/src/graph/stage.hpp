#pragma once

#include "graph/adjoint.hpp"
#include "graph/program.hpp"
#include "graph/reduce_kernel.hpp"

namespace levyfit {

/// A Program, with the means to turn its registers into derivatives in the parameters.
class Stage {
 public:
  /// Computes `outputs`, and whatever the `adjoints` need.
  explicit Stage(std::vector<Value> outputs, Adjoints adjoints = {});

  const Program& program() const { return program_; }
  const Adjoints& adjoints() const { return adjoints_; }
  /// Where a run leaves an output, or a value that the adjoints name.
  double* at(Blocks& registers, Value value) const {
    return value ? registers[program_.register_of(value)] : nullptr;
  }
  std::size_t output_count() const { return outputs_.size(); }
  double* output(Blocks& registers, std::size_t k) const { return at(registers, outputs_[k]); }
  /// The derivative in the k-th of the columns that were differentiated in.
  double* adjoint(Blocks& registers, std::size_t k) const {
    return at(registers, adjoints_.columns[k]);
  }

  /// Makes these points count for nothing in the outputs and in the sums below.
  void silence(Blocks& registers, std::span<const int> points) const;

  /// Raw sums are gathered over many blocks, and then turned into a gradient at once.
  Blocks new_sums() const {
    return Blocks((spline_sum_count_ + simd::kMaxLanes * factors_.size()) / kBlock + 1);
  }
  void add_sums(Blocks& registers, int count, double* sums) const;
  void add_gradient(const Constants& constants, const double* sums, double* gradient) const;

  /// Adds the gradient at each point to `scores`, which has a row for each parameter. With
  /// `row_of`, it has those rows instead, and none for a parameter whose entry is negative.
  void add_scores(const Constants& constants, Blocks& registers, int count, Blocks& scores,
                  std::span<const int> row_of = {}) const;

 private:
  std::vector<Value> outputs_;
  Adjoints adjoints_;
  /// Every value that is read after a run.
  std::vector<Value> kept_;
  Program program_;
  /// Those of the adjoints' products, among the registers.
  std::vector<FactorPair> factors_;
  /// The uses of one derivative of one spline share their sums, which so stay in the cache. These
  /// are a node for each set of sums, and for each use the place of its set.
  std::vector<Value> summed_splines_;
  std::vector<std::size_t> sum_places_;
  /// The sums of the splines come first, so that their rows stay aligned.
  std::size_t spline_sum_count_ = 0;
};

}  // namespace levyfit
