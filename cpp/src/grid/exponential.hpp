// exp(tQ) for a generator Q: an L-stable rational step of fourth order (Nørsett's), squared until
// it spans t. Its cost is the same however stiff Q is, and it is smooth in Q.
#pragma once

#include "grid/matrix.hpp"

namespace levyfit {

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
