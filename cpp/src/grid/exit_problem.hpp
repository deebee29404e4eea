// The set-up that mean exit times and survival probabilities share.
#pragma once

#include "grid/diffusion.hpp"

namespace levyfit {

/// Positions in `domain` are offsets from `origin`.
struct ExitProblem {
  /// Throws as `exit_times` does. With a `start_time` the terms may depend on time, and are taken
  /// at that time until `at` is set to another.
  ExitProblem(const Model& model, std::span<const double> parameters, Bulk bulk, double low,
              double high, std::span<const double> starts, std::optional<double> start_time = {});

  /// The Domain of the terms at the time last given to `at.set_time`.
  Domain domain_now();
  /// (rate - Q)⁻¹, for the generator Q at that time.
  Resolvent resolvent(const Mesh& mesh, double rate, Acts acts, const Execution& execution);
  /// The closed-form solver, for a noise without jumps. Throws NoSolution if the drift carries the
  /// state through a point where sigma vanishes.
  Diffusion diffusion(const Mesh& mesh);

  Coefficients coefficients;
  /// The indices of the starts that lie in the interval.
  std::vector<std::size_t> inside;
  /// `anchor` is a point inside the interval: the centre of the bulk if possible, or else a start.
  /// `origin` is the anchor or zero, whichever keeps more digits.
  double anchor, origin;
  Coefficients::At at;
  /// Absent if no start is inside, or the interval has no end.
  std::optional<Domain> domain;

 private:
  double width_, low_, high_;
  std::vector<double> offsets_;
};

/// By time and then start: 1 inside the interval and 0 outside, with no errors. Throws
/// std::invalid_argument for a time that is negative or not finite.
Solution survival_at_the_start(double low, double high, std::span<const double> starts,
                               std::span<const double> times);

}  // namespace levyfit
