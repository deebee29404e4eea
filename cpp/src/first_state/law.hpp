// The law of a trajectory's first state.
#pragma once

#include "algebra/dense.hpp"
#include "levyfit/likelihood.hpp"
#include "transition/dynamics.hpp"

namespace levyfit {

/// The points at which the density of a first state is evaluated.
struct FirstPoints {
  explicit FirstPoints(const Series& series);

  /// Adds a point with the states, the inputs and the time of a row.
  void add(const Series& series, std::size_t row);
  std::size_t size() const { return least_spreads.size(); }

  /// The states, the inputs and the time. A state that is NaN is integrated out of a normal law.
  std::vector<std::vector<double>> columns;
  /// By point: a normal law with a smaller standard deviation is widened to this, so that a grid
  /// resolves it.
  std::vector<double> least_spreads;
};

/// Safe to use from several threads at once.
class FirstLaw {
 public:
  virtual ~FirstLaw() = default;

  /// A row of log-densities, and with `derivatives` a further row for each parameter. They are NaN
  /// where the parameters are not valid.
  virtual Dense evaluate(std::span<const double> parameters, const FirstPoints& points,
                         bool derivatives) const = 0;
};

/// Whether the model supports StationaryFirst: see model.hpp.
bool has_stationary_law(const Dynamics& dynamics);

/// Null for FlatFirst. `series` has a column for each input of `dynamics`. With `of_samples`, the
/// law is that of the first samples, and so includes their normal errors. Throws UnservedModel.
std::shared_ptr<const FirstLaw> make_first_law(const Model& model, const Dynamics& dynamics,
                                               const Series& series, bool of_samples,
                                               double refinement);

std::shared_ptr<const FirstLaw> make_closed_form(const Model& model, const Series& series,
                                                 bool of_samples);
std::shared_ptr<const FirstLaw> make_mesh_law(const Model& model, const Dynamics& dynamics,
                                              const Series& series, double refinement);

}  // namespace levyfit
