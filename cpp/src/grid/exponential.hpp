// exp(tQ) for a generator Q: an L-stable rational step of fourth order (Nørsett's), squared until
// it spans t. Its cost is the same however stiff Q is, and it is smooth in Q.
#pragma once

#include <functional>

#include "algebra/matrix.hpp"

namespace levyfit {

/// Applies (rate - Q)⁻¹ to a function of the state.
using Resolvent = std::function<std::vector<double>(std::span<const double>)>;

/// One rational step on a vector, for a generator that is too large to square.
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
  /// The derivative along a change of the generator (Fréchet's). It is its own adjoint under
  /// transposition: the gradient of <G, value> is derivative(Gᵀ)ᵀ.
  Matrix derivative(const Matrix& change) const;

 private:
  double step_;
  /// B = (I - step Q)⁻¹, its square, and the terms that the square multiplies.
  Matrix resolvent_, square_, upper_;
  /// The rational step, and its squares.
  std::vector<Matrix> powers_;
};

}  // namespace levyfit
