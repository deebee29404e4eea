// A model's infinitesimal generator, discretised as a matrix Q on a mesh. Q acts on functions of
// the state, and its transpose (the Fokker-Planck operator) on the masses at the nodes. Transition
// densities, the stationary density and exit times all come from Q.
//
// Row i is the generator at node i, applied to the polynomials that interpolate between the nodes.
// The drift has upwind differences of seventh order, and the jumps are integrated by Gauss-Legendre
// quadrature.
#pragma once

#include "algebra/matrix.hpp"
#include "grid/coefficients.hpp"
#include "grid/mesh.hpp"

namespace levyfit {

/// How a path can leave through an end of the mesh. A path that cannot leave stays on the last
/// node.
enum class Passage { none, by_jumps, free };
using Passages = std::array<Passage, 2>;

struct GeneratorMatrix {
  Matrix rates;
  /// By node: the rate of leaving through an open end, which is minus the sum of the row.
  std::vector<double> exits;
  /// By parameter, if asked for: the derivative of the rates.
  std::vector<Matrix> derivatives;
};

/// A term counts as zero where it is undefined.
GeneratorMatrix discretise(Coefficients::At& coefficients, const Mesh& mesh, Passages passages,
                           bool derivatives = false);

}  // namespace levyfit
