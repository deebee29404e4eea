// The stationary density of one state at the nodes of a mesh, with its gradient.
#pragma once

#include "algebra/dense.hpp"
#include "graph/curve.hpp"
#include "grid/coefficients.hpp"
#include "grid/mesh.hpp"

namespace levyfit {

/// Its nodes are offsets from the `origin`, which lies in the bulk of the data.
struct PlacedMesh {
  int root() const { return mesh.locate(0).node(); }

  Mesh mesh;
  double origin;
  /// The offsets between which the data show that the state goes.
  double low, high;
};

class MeshDensity {
 public:
  virtual ~MeshDensity() = default;

  /// A row of log-densities by node, which are not finite where the mesh does not resolve them.
  /// With `derivatives`, a row follows for each parameter. `conditions` are the inputs and the
  /// time.
  virtual Dense solve(std::span<const double> parameters, const PlacedMesh& placed,
                      std::span<const double> conditions, bool derivatives) const = 0;
};

/// For Gaussian noise, p ∝ exp(∫ 2μ/σ²)/σ².
///
/// Where the data say nothing, a spline or a polynomial may lead away, and all the mass would lie
/// there. So beyond the data such a drift is turned round.
class DiffusionDensity : public MeshDensity {
 public:
  DiffusionDensity(const Model& model, int parameter_count, int input_count);

  Dense solve(std::span<const double> parameters, const PlacedMesh& placed,
              std::span<const double> conditions, bool derivatives) const override;

 private:
  /// 2μ/σ², and log σ².
  Curve slope_, log_variance_;
};

/// For any noise, p is the null vector of the generator. The terms must not read the conditions.
class GeneratorDensity : public MeshDensity {
 public:
  GeneratorDensity(const Model& model, int parameter_count);

  Dense solve(std::span<const double> parameters, const PlacedMesh& placed,
              std::span<const double> conditions, bool derivatives) const override;

 private:
  Coefficients coefficients_;
};

}  // namespace levyfit
