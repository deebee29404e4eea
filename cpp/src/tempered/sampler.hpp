// Standard tempered stable variates (see cumulant.hpp), as the difference of the upward and the
// downward jumps. Each side is a totally skewed stable variate, exponentially tilted by rejection
// (Baeumer and Meerschaert 2010).
#pragma once

#include "stable/sampler.hpp"

namespace levyfit::tempered {

class Sampler {
 public:
  Sampler(double alpha, double beta);

  double operator()(stable::Random& random, double lambda);

 private:
  /// One side is `centre` plus `scale` times the sum of `pieces` accepted variates.
  struct Side {
    double pieces, scale, centre;
  };

  void prepare(double lambda);
  double nearly_normal(stable::Random& random) const;

  double alpha_, beta_;
  stable::Sampler skewed_;
  /// The tempering for which `sides_` was prepared.
  double lambda_ = -1;
  Side sides_[2] = {};
};

}  // namespace levyfit::tempered
