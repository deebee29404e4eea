// A stationary law that has no closed form. It is solved on a mesh, and interpolated. The mesh is
// placed from the data, so it does not move with the parameters, except with those in the mean of
// counts.
#include <algorithm>
#include <mutex>
#include <numeric>
#include <utility>

#include "first_state/law.hpp"
#include "first_state/mesh_density.hpp"
#include "likelihood/rough_states.hpp"
#include "simd/scalar.hpp"
#include "simd/select.hpp"
#include "transition/method.hpp"

namespace levyfit {
namespace {

/// Nodes in the median absolute increment of the data. The stationary law is wider than an
/// increment, so this resolves it.
constexpr double kNodesPerMove = 3;
/// Limits on the number of nodes over the bulk of the data. The cost of GeneratorDensity grows with
/// its cube.
constexpr double kFewestNodes = 50, kMostForGenerator = 100, kMostForDiffusion = 300;
/// The fraction of the data at each end that does not count as bulk, and lies in wider cells.
constexpr double kTrimmed = 0.005;
/// Beyond the bulk, the spacing grows by kMeshGrowth times the distance. The mesh extends at least
/// kMeshReach widths of the bulk.
constexpr double kMeshGrowth = 0.12, kMeshReach = 100;
/// A sigma that depends on the state may vanish just beyond the data, so the mesh is then this much
/// finer at the smallest and the largest sample.
constexpr double kEdgeFineness = 10;
/// How far beyond the data the drift is taken as it is (see DiffusionDensity), in widths of the
/// bulk. A count of zero bounds its state on one side only, so the side with zeros gets the wider
/// margin.
constexpr double kMargin = 0.1, kMarginOfZeros = 2;
/// The nodes of the interpolating cubic.
constexpr int kCubicNodes = 4;

class MeshLaw : public FirstLaw {
 public:
  MeshLaw(const Model& model, const Dynamics& dynamics, const Series& series, double refinement)
      : rough_(model, series, dynamics.graph->parameter_count()),
        refinement_(refinement),
        may_have_edge_(dynamics.reads(dynamics.sigma, 0)) {
    const int parameters = dynamics.graph->parameter_count();
    if (dynamics.drivers[0]->traits.wiener) {
      density_ = std::make_unique<DiffusionDensity>(model, parameters, dynamics.inputs.size());
      most_nodes_ = kMostForDiffusion;
    } else {
      density_ = std::make_unique<GeneratorDensity>(model, parameters);
    }
    for (int column = 1; column <= dynamics.time.node().index; ++column) {
      if (dynamics.reads(dynamics.terms(), column)) read_columns_.push_back(column);
    }
    if (!rough_.are_counts() && !(mesh_ = place(series.states[0]))) {
      throw UnservedSampling(
          "The samples vary too little for a stationary law of the first state.");
    }
  }

  Dense evaluate(std::span<const double> parameters, const FirstPoints& points,
                 bool derivatives) const override {
    const std::size_t rows = 1 + derivatives * parameters.size();
    Dense found(rows, points.size(), Vector(rows * points.size(), kNaN)), logs;
    const auto placed = mesh_at(parameters);
    Vector conditions(points.columns.size() - 1, kNaN);
    for (std::size_t k = 0; placed && k < points.size(); ++k) {
      bool is_new = k == 0;
      for (const int column : read_columns_) {
        is_new |= std::exchange(conditions[column - 1], points.columns[column][k]) !=
                  points.columns[column][k];
      }
      if (is_new) logs = density_->solve(parameters, *placed, conditions, derivatives);
      interpolate(placed->mesh, logs, points.columns[0][k] - placed->origin, found, k);
    }
    return found;
  }

 private:
  /// Placing a mesh reads the whole series, so it is not repeated for each trajectory.
  std::shared_ptr<const PlacedMesh> mesh_at(std::span<const double> parameters) const {
    if (!rough_.are_counts()) return mesh_;
    const std::lock_guard lock(mutex_);
    if (!mesh_ || !std::ranges::equal(parameters, placed_at_)) {
      placed_at_.assign(parameters.begin(), parameters.end());
      mesh_ = place(rough_.at(parameters).states[0]);
    }
    return mesh_;
  }

  std::shared_ptr<const PlacedMesh> place(const Vector& states) const {
    Vector x, moves;
    for (std::size_t row = 0; row < states.size(); ++row) {
      if (!std::isfinite(states[row])) continue;
      if (!x.empty() && x.back() != states[row]) moves.push_back(std::abs(states[row] - x.back()));
      x.push_back(states[row]);
    }
    if (moves.empty()) return nullptr;
    const auto cut = static_cast<std::size_t>(kTrimmed * static_cast<double>(x.size()));
    const double origin = ranked(x, x.size() / 2);
    const auto offset = [&](std::size_t rank) { return ranked(x, rank) - origin; };
    const double low = offset(cut), high = offset(x.size() - 1 - cut), width = high - low;
    if (!(width > 0)) return nullptr;
    const double spacing = std::clamp(ranked(moves, moves.size() / 2) / kNodesPerMove,
                                      width / most_nodes_, width / kFewestNodes);
    const double lowest = offset(0), highest = offset(x.size() - 1);
    Mesh::Layout layout = {{{low, high, spacing}},
                           std::min(2 * lowest, -kMeshReach * width),
                           std::max(2 * highest, kMeshReach * width),
                           kMeshGrowth};
    for (const double extreme : {lowest, highest}) {
      if (may_have_edge_) layout.foci.push_back({extreme, extreme, spacing / kEdgeFineness});
    }
    auto mesh = Mesh::lay_out(layout, refinement_, std::numeric_limits<short>::max());
    if (!mesh) return nullptr;
    double margins[] = {kMargin * width, kMargin * width};
    for (std::size_t row = 0; rough_.are_counts() && row < states.size(); ++row) {
      if (rough_.counts()[row] > 0 || std::isnan(states[row])) continue;
      margins[states[row] - origin > std::midpoint(lowest, highest)] = kMarginOfZeros * width;
    }
    return std::make_shared<PlacedMesh>(
        PlacedMesh{std::move(*mesh), origin, lowest - margins[0], highest + margins[1]});
  }

  /// Sets a column of `found` from the cubic through the nearest nodes that have a density.
  static void interpolate(const Mesh& mesh, const Dense& logs, double x, Dense& found,
                          std::size_t column) {
    const int cell = mesh.locate(x).node();
    const auto has_density = [&](int first) {
      return first >= 0 && first + kCubicNodes <= mesh.size() &&
             all_finite(logs[0].subspan(first, kCubicNodes));
    };
    for (const int first : {cell - 1, cell, cell - 2, cell + 1, cell - 3}) {
      if (!mesh.holds(x) || !has_density(first)) continue;
      for (std::size_t row = 0; row < logs.height; ++row) found[row][column] = 0;
      for (int i = first; i < first + kCubicNodes; ++i) {
        double weight = 1;
        for (int j = first; j < first + kCubicNodes; ++j) {
          if (j != i) weight *= (x - mesh[j]) / (mesh[i] - mesh[j]);
        }
        for (std::size_t row = 0; row < logs.height; ++row)
          found[row][column] += weight * logs[row][i];
      }
      return;
    }
  }

  RoughStates rough_;
  double refinement_, most_nodes_ = kMostForGenerator;
  bool may_have_edge_;
  std::unique_ptr<const MeshDensity> density_;
  /// The columns of the inputs and the time on which the law depends.
  std::vector<int> read_columns_;
  /// For counts, the rough states and so the mesh depend on the parameters. This is then the mesh
  /// for the parameters `placed_at_`.
  mutable std::shared_ptr<const PlacedMesh> mesh_;
  mutable Vector placed_at_;
  mutable std::mutex mutex_;
};

}  // namespace

std::shared_ptr<const FirstLaw> make_mesh_law(const Model& model, const Dynamics& dynamics,
                                              const Series& series, double refinement) {
  return std::make_shared<MeshLaw>(model, dynamics, series, refinement);
}

}  // namespace levyfit
