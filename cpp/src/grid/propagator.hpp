// The transition density over a long step, read from P = exp(ΔQ) on a mesh.
#pragma once

#include "grid/exponential.hpp"
#include "grid/generator.hpp"

namespace levyfit {

class Propagator {
 public:
  /// What the matrix says of one transition.
  struct Reading {
    /// The density times the spacing at the end.
    double mass;
    /// From 1 where the mesh resolves the density to 0 where it does not, smoothly in the
    /// parameters.
    double trust;
    /// The derivatives of `trust` in the mass, in its highest differences along the start and the
    /// end, and in the roughness of the start's whole row.
    double by_mass, by_start, by_end, by_row;
  };

  /// Gathers the derivative of a sum of readings in P.
  struct Adjoint {
    Matrix by_entry;
    std::vector<double> by_row;
  };

  Propagator(Coefficients::At& coefficients, const Mesh& mesh, double length, bool derivatives);

  Reading read(const Stencil& start, const Stencil& end) const;

  Adjoint new_adjoint() const;
  /// Adds to the sum this reading's mass and trust, each with its factor.
  void add(const Stencil& start, const Stencil& end, const Reading& reading, double of_mass,
           double of_trust, Adjoint& adjoint) const;
  /// The gradient of the sum in the parameters.
  std::vector<double> gradient(Adjoint adjoint) const;

  // Tables for `interpolate`: the derivative of the mass along a direction in the parameters, and
  // the probability of ending below.
  Matrix mass_derivative(std::span<const double> direction) const;
  Matrix probabilities_below() const;
  static double interpolate(const Matrix& table, const Stencil& start, const Stencil& end);

 private:
  /// The highest differences in the rows of the stencil from `first`, and the size of its centre
  /// row.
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
