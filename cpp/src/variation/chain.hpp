// A hidden value as a Markov chain on a few nodes, at one set of parameters.
#pragma once

#include <span>

#include "variation/chain_kernel.hpp"
#include "variation/step_lengths.hpp"

namespace levyfit {

/// A matrix T(from, to) that is zero where the two nodes lie more than `reach` apart.
class BandMatrix {
 public:
  BandMatrix(int size, int reach)
      : size_(size), reach_(reach), diagonals_((2 * reach + 1) * simd::padded(size)) {}

  double& operator()(int from, int to) {
    return diagonals_[(from - to + reach_) * simd::padded(size_) + to];
  }
  Diagonals diagonals() const { return {diagonals_.data(), size_, reach_}; }

 private:
  int size_, reach_;
  std::vector<double> diagonals_;
};

struct Chain {
  /// The initial distribution, and a transition matrix for each anchor of `lengths`.
  struct Law {
    std::vector<double> stationary;
    std::vector<BandMatrix> matrices;
  };
  /// The derivative of a Law in one parameter.
  struct Slope : Law {
    int parameter;
  };

  int size() const { return static_cast<int>(nodes.size()); }

  /// The prediction step, over the time `length`. `masses` holds the filtered masses, `width` of
  /// them for each node: more than one if the filter also has a grid over the state.
  void advance(double length, const double* masses, int width, double* out) const;
  /// One step of the backward (smoothing) recursion. Replaces the `posterior` at the end of the
  /// step by that at its start. `masses` and `prediction` are the input and the output of `advance`
  /// for this step; `prediction` is overwritten. Unless `gradient` is null, it gets the posterior
  /// mean of the gradient of log T added (Fisher's identity).
  void smooth_back(double length, const double* masses, int width, double* prediction,
                   double* posterior, double* gradient = nullptr) const;
  /// From the `masses` by node, writes the quantiles at the `probabilities`; or, if there are none,
  /// the masses themselves. The k-th of them goes to points[k * rows + row].
  void report(const double* masses, std::span<const double> probabilities, std::size_t row,
              std::span<double> points) const;

  const StepLengths& lengths;
  /// The values that the chain can take: evenly spaced, in increasing order.
  std::vector<double> nodes;
  Law law;
  /// One for each parameter that the law depends on. Empty unless derivatives were asked for.
  std::vector<Slope> slopes;
  /// A lower bound on the exponential rate at which a filter forgets its initial distribution.
  double forgetting_rate;
};

}  // namespace levyfit
