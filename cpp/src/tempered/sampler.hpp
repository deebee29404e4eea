// Standard tempered stable variates (see cumulant.hpp), as the difference of the upward and the
// downward jumps. Each side is a totally skewed stable variate, exponentially tilted.
#pragma once

#include "stable/sampler.hpp"

namespace levyfit::tempered {

class Sampler {
 public:
  Sampler(double alpha, double beta);

  double operator()(stable::Random& random, double lambda);

 private:
  struct Side {
    /// Its mean, and its variance in units of 1/λ², which grows with the tempering.
    double mean, strength;
    /// By `sum_of_pieces`, it is `centre` plus `scale` times the sum of `pieces` accepted variates.
    double pieces, scale, centre;
  };

  void prepare(double lambda);
  double draw(stable::Random& random, const Side& side);
  double sum_of_pieces(stable::Random& random, const Side& side);

  double alpha_, beta_;
  stable::Sampler skewed_;
  /// The tempering for which `sides_` was prepared.
  double lambda_ = -1;
  Side sides_[2] = {};
};

}  // namespace levyfit::tempered
