// The set-up that mean exit times and survival probabilities share.
#pragma once

#include "grid/diffusion.hpp"

namespace levyfit {

/// Positions in `domain` are offsets from `origin`.
struct ExitProblem {
  /// Throws as `exit_times` does.
  ExitProblem(const Model& model, std::span<const double> parameters, Bulk bulk, double low,
              double high, std::span<const double> starts);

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
};

}  // namespace levyfit
