// exp(tQ) for a generator Q, by scaling and squaring of an L-stable rational approximation of
// fourth order (Nørsett's). The cost does not depend on how stiff Q is, and the result is smooth in
// Q.
#pragma once

#include <functional>

#include "algebra/matrix.hpp"

namespace levyfit {

/// Applies (rate - Q)⁻¹ to a function of the state.
using Resolvent = std::function<std::vector<double>(std::span<const double>)>;
/// A Resolvent that acts on the masses at the nodes is the transpose of that for functions.
enum class Acts { on_functions, on_masses };

/// Applies the rational approximation of exp(time Q) to a vector, for a generator that is too large
/// to square.
class RationalStep {
 public:
  RationalStep(const std::function<Resolvent(double rate)>& factorise, double time);

  std::vector<double> operator()(std::vector<double> values) const;

 private:
  double rate_;
  Resolvent resolvent_;
};

class Exponential {
 public:
  Exponential(const Matrix& generator, double time);

  const Matrix& value() const { return powers_.back(); }
  /// The Fréchet derivative along a change of the generator. Transposed, it is its own adjoint: the
  /// gradient of <G, value> in the generator is derivative(Gᵀ)ᵀ.
  Matrix derivative(const Matrix& change) const;

 private:
  double step_;
  /// B = (I - step Q)⁻¹, B², and the polynomial in B that B² multiplies to give the cubic and
  /// quartic terms.
  Matrix resolvent_, square_, upper_;
  /// The rational approximation, and its repeated squares.
  std::vector<Matrix> powers_;
};

}  // namespace levyfit
