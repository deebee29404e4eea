// A hidden value as a Markov chain on a few nodes, at one set of parameters.
#pragma once

#include <span>

#include "variation/chain_kernel.hpp"
#include "variation/ladder.hpp"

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
  /// The law of the first value, and by rung of the Ladder the transition matrix. Or else the
  /// derivatives of those.
  struct Law {
    std::vector<double> stationary;
    std::vector<BandMatrix> matrices;
  };
  struct Slope : Law {
    int parameter;
  };

  int size() const { return static_cast<int>(nodes.size()); }

  /// A belief may have a layer of `width` masses for each node. This moves it on by one step.
  void advance(double length, const double* belief, int width, double* out) const;
  /// One step of the backward recursion. It replaces the `posterior` at the end of the step by that
  /// at its start, where the filter had the `belief`. It spoils the `prediction` that `advance`
  /// gave. Unless `gradient` is null, it adds to that the mean over the posterior of the gradient
  /// of log T (Fisher's identity).
  void smooth_back(double length, const double* belief, int width, double* prediction,
                   double* posterior, double* gradient = nullptr) const;
  /// From the `masses` by node, writes the quantiles at the `probabilities`; or, if there are none,
  /// the masses themselves. The k-th of them goes to points[k * rows + row].
  void report(const double* masses, std::span<const double> probabilities, std::size_t row,
              std::span<double> points) const;

  const Ladder& ladder;
  /// They are evenly spaced, and rise.
  std::vector<double> nodes;
  Law law;
  /// For each parameter that the law depends on, if derivatives were asked for.
  std::vector<Slope> slopes;
  /// A filter forgets its start at this rate at least, in the unit of time.
  double forgetting_rate;
};

}  // namespace levyfit
