// The stationary density of one state at the nodes of a mesh, with its gradient.
#pragma once

#include "algebra/dense.hpp"
#include "graph/curve.hpp"
#include "grid/coefficients.hpp"
#include "grid/mesh.hpp"

namespace levyfit {

/// A mesh whose nodes are offsets from `origin`, a point in the bulk of the data.
struct PlacedMesh {
  int root() const { return mesh.locate(0).node(); }

  Mesh mesh;
  double origin;
  /// The range of the data with a margin, as offsets.
  double low, high;
};

class MeshDensity {
 public:
  virtual ~MeshDensity() = default;

  /// A row of log-densities by node, which are not finite where the mesh does not resolve them.
  /// With `derivatives`, a row follows for each parameter. `conditions` are the values at which the
  /// inputs and the time are held.
  virtual Dense solve(std::span<const double> parameters, const PlacedMesh& placed,
                      std::span<const double> conditions, bool derivatives) const = 0;
};

/// For Gaussian noise, p ∝ exp(∫ 2μ/σ²)/σ².
///
/// Beyond the data, a spline or a polynomial drift may point outwards, which would put all the mass
/// there. So outside [low, high] the sign of an outward drift is reversed.
class DiffusionDensity : public MeshDensity {
 public:
  DiffusionDensity(const Model& model, int parameter_count, int input_count);

  Dense solve(std::span<const double> parameters, const PlacedMesh& placed,
              std::span<const double> conditions, bool derivatives) const override;

 private:
  /// 2μ/σ², and log σ².
  Curve slope_, log_variance_;
};

/// For any noise, p solves pQ = 0 for the discretised generator Q. The model's terms must not
/// depend on the inputs or the time.
class GeneratorDensity : public MeshDensity {
 public:
  GeneratorDensity(const Model& model, int parameter_count);

  Dense solve(std::span<const double> parameters, const PlacedMesh& placed,
              std::span<const double> conditions, bool derivatives) const override;

 private:
  Coefficients coefficients_;
};

}  // namespace levyfit
