// What the mean and the law of an exit time share.
#pragma once

#include "grid/diffusion.hpp"

namespace levyfit {

/// Positions in `domain` are offsets from `origin`.
struct ExitProblem {
  /// Throws as `exit_times` does.
  ExitProblem(const Model& model, std::span<const double> parameters, Bulk bulk, double low,
              double high, std::span<const double> starts);

  /// For a noise without jumps. Throws NoSolution if the drift leads through an edge.
  Diffusion diffusion(const Mesh& mesh);

  Coefficients coefficients;
  /// The places of the starts that lie in the interval.
  std::vector<std::size_t> inside;
  /// A place inside the interval, in the bulk if that is, and that from which offsets count.
  double anchor, origin;
  Coefficients::At at;
  /// Absent if no start is inside, or the interval has no end.
  std::optional<Domain> domain;
};

}  // namespace levyfit
