// The transition density over a long step, read from P = exp(ΔQ) on a mesh.
#pragma once

#include "grid/exponential.hpp"
#include "grid/generator.hpp"

namespace levyfit {

class Propagator {
 public:
  /// The density of one transition, interpolated in P, with a measure of its reliability.
  struct Reading {
    /// The density times the spacing at the end.
    double mass;
    /// A weight that is 1 where the mesh resolves the density, and falls to 0 where it does not. It
    /// is smooth in the parameters.
    double trust;
    /// The derivatives of `trust` in the mass, in the seventh differences of P along the start and
    /// along the end, and in the roughness of the start's whole row.
    double by_mass, by_start, by_end, by_row;
  };

  /// Accumulates the derivatives of a sum of readings in the entries of P and the roughness of its
  /// rows.
  struct Adjoint {
    Matrix by_entry;
    std::vector<double> by_row;
  };

  Propagator(Coefficients::At& coefficients, const Mesh& mesh, double length, bool derivatives);

  Reading read(const Stencil& start, const Stencil& end) const;

  Adjoint new_adjoint() const;
  /// Adds `of_mass` × mass + `of_trust` × trust of this reading to the sum.
  void add(const Stencil& start, const Stencil& end, const Reading& reading, double of_mass,
           double of_trust, Adjoint& adjoint) const;
  /// The gradient of the sum in the parameters.
  std::vector<double> gradient(Adjoint adjoint) const;

  // Tables for `interpolate`: the derivative of the mass along a direction in the parameters, and
  // the distribution function of the end.
  Matrix mass_derivative(std::span<const double> direction) const;
  Matrix probabilities_below() const;
  static double interpolate(const Matrix& table, const Stencil& start, const Stencil& end);

 private:
  /// For the stencil that starts at node `first`: the seventh differences of P along the start and
  /// along the end, and the squared norm of the central row. The `roughness` is the sum of the
  /// squared differences over that norm.
  struct Row {
    std::vector<double> along_start, along_end;
    double square_norm, roughness;
  };
  Row measure_row(int first) const;

  GeneratorMatrix generator_;
  Exponential exponential_;
  /// By the first node of a stencil.
  std::vector<double> roughness_;
};

}  // namespace levyfit
