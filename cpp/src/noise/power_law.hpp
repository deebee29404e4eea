// The Lévy measure c (1 + β sign z) |z|^(-1-α) of the standard stable process. Every formula here
// is free of 0/0 at α = 1 and at α = 2.
#pragma once

#include "noise/driver.hpp"

namespace levyfit {

struct PowerLaw {
  bool in_range(const Constants& constants) const;
  std::vector<Driver::Range> ranges() const;
  /// At α = 2, β has no effect, yet it decides whether lowering α raises the likelihood. So β = -1,
  /// 1 and 0 are each tried there.
  std::vector<Driver::Assignment> edge_trials(const Constants& constants) const;
  bool is_gaussian(const Constants& constants) const {
    return constants[alpha] == stable::kMaxAlpha;
  }

  /// -(α - 1)/cos(πα/2), the factor of the cumulant function.
  Value amplitude() const;
  /// (α - 1) tan(πα/2).
  Value damped_tan() const;
  /// (1 - sin(πα/2))/(α - 1).
  Value damped_versine() const;
  /// (y^(α - 1) - 1)/(α - 1): the Box-Cox transform of y, from its logarithm.
  Value box_cox(Value log_y) const { return log_y * exprel((alpha - 1) * log_y); }

  Driver::Widths widths() const;
  /// β/(α - 1), to which the location of the density's cusp is proportional. It is 0 if α is too
  /// large for a sharp cusp.
  Value cusp_factor() const;

  /// The Lévy density of sigma times the process, at the jump size z.
  Value density(Value z, Value sigma) const;
  /// The integral of z² exp(-|z| decay) under the Lévy measure, given log(decay).
  Value variance(Value log_decay) const;

  Value alpha, beta;
};

}  // namespace levyfit
