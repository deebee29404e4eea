#include "grid/diffusion.hpp"
#include "grid/domain.hpp"
#include "grid/reduction.hpp"
#include "simd/scalar.hpp"

namespace levyfit {
namespace {

using Vector = std::vector<double>;

/// If the outermost decade of the mesh holds more mass than this, the process is taken to escape to
/// infinity.
constexpr double kEscapedMass = 0.01;
/// Tolerance on the log-densities from two successive meshes. It applies wherever the mass per unit
/// of log distance exceeds kFaintMass.
constexpr double kLogTolerance = 1e-3, kFaintMass = 1e-7;
/// The mesh is refined at the nodes whose error in mass exceeds this fraction of the largest.
constexpr double kShareOfWorstError = 0.02;

[[noreturn]] void fail_by_escape(int side) {
  throw NoSolution(std::string("There is no stationary density: the drift does not bring x back ") +
                   (side ? "from above" : "from below") +
                   " the data. Choose a drift that does, or use exit_time() on an interval.");
}

}  // namespace

/// The log-density at the nodes of one mesh.
class Tabulated {
 public:
  Tabulated(Coefficients::At& at, const Domain& domain, Mesh mesh, const Execution& execution)
      : mesh_(std::move(mesh)), first_(0), last_(mesh_.size() - 1) {
    const int root = mesh_.locate(domain.anchor()).node();
    if (at.jumps()) {
      solve_with_jumps(at, domain, root, execution);
      return;
    }
    const Diffusion diffusion(at, domain, mesh_, root);
    for (const int side : {0, 1}) {
      if (diffusion.traps(side)) fail_by_escape(side);
    }
    logs_ = diffusion.log_density();
  }

  /// The nodes at which the density is resolved.
  std::span<const double> nodes() const {
    return mesh_.nodes().subspan(first_, last_ - first_ + 1);
  }

  /// The log-density at x: interpolated between the resolved nodes, and a power law beyond them.
  double operator()(const Domain& domain, double x) const {
    if (std::isnan(x) || last_ - first_ < Stencil::kSize) return kNaN;
    if (std::isinf(x) || !domain.holds(x)) return -kInfinity;
    if (x >= mesh_[first_] && x <= mesh_[last_]) {
      Stencil stencil = mesh_.locate(x);
      const int first = std::clamp(stencil.first, first_, last_ + 1 - Stencil::kSize);
      stencil.place += stencil.first - first;
      stencil.first = first;
      return stencil.interpolate(logs_.data());
    }
    const int side = x > mesh_[last_];
    const int end = side ? last_ : first_, inner = end + (side ? -1 : 1) * Stencil::kSize;
    const bool is_tail = domain.kind(side) == Domain::End::far;
    // A tail that is not yet falling at the last resolved node cannot be extrapolated.
    if (is_tail && !(logs_[end] < logs_[inner])) return kNaN;
    const double pole = is_tail ? pole_of_tail(domain, inner, side) : domain.pole(side);
    const auto log_distance = [&](double y) {
      return std::log(std::max(std::abs(y - pole), 1e-300) / std::abs(mesh_[end] - pole));
    };
    return logs_[end] + (logs_[inner] - logs_[end]) / log_distance(mesh_[inner]) * log_distance(x);
  }

 private:
  /// The point from which a tail's power law measures distance. It is the anchor, unless the mass
  /// lies so far from the anchor that the anchor is not on the inner side of `node`.
  double pole_of_tail(const Domain& domain, int node, int side) const {
    const double behind = mesh_[node + (side ? -1 : 1)];
    return side ? std::min(domain.pole(side), behind) : std::max(domain.pole(side), behind);
  }

  void solve_with_jumps(Coefficients::At& at, const Domain& domain, int root,
                        const Execution& execution) {
    const Vector masses = Reduction(discretise(at, mesh_, {}), root, execution).masses();
    double far[2] = {};
    for (int k = 0; k <= last_; ++k) {
      if (domain.is_far(mesh_[k])) far[k > root] += masses[k];
      logs_.push_back(std::log(masses[k] / mesh_.spacing(k)));
    }
    if (!(std::abs(far[0]) + std::abs(far[1]) < kEscapedMass)) fail_by_escape(far[1] > far[0]);
    // Keep only the resolved nodes. The end nodes also hold all the mass beyond the mesh, and a
    // light tail turns negative where it grows too steep for the mesh.
    int low = static_cast<int>(std::ranges::max_element(masses) - masses.begin()), high = low;
    while (low > first_ && masses[low - 1] > 0) --low;
    while (high < last_ && masses[high + 1] > 0) ++high;
    first_ = low + Stencil::kSize / 2;
    last_ = std::max(high - Stencil::kSize / 2, first_ - 1);
  }

  Mesh mesh_;
  Vector logs_;
  int first_, last_;
};

struct StationaryDensity::Grids {
  /// The log-density on the finer mesh, and its difference from that on the coarser.
  std::pair<double, double> at(double x) const {
    const double value = (*fine)(domain, x), before = (*coarse)(domain, x);
    return {value, value == before ? 0 : std::abs(value - before)};
  }

  /// The nodes at which to refine. Only the worst are returned, since their errors spread to other
  /// nodes.
  std::vector<int> unsettled(const Mesh& mesh) const {
    Vector misplaced(mesh.size());
    for (int k = 0; k < mesh.size(); ++k) {
      const double x = mesh[k];
      if (x < needed[0] || x > needed[1]) continue;
      const auto [value, error] = at(x);
      const double distance =
          std::min({std::abs(x - domain.anchor()) + width, x - domain.end(0), domain.end(1) - x});
      const double mass = std::fmin(std::exp(value) * distance, 1);
      if (mass > kFaintMass && !(error < kLogTolerance)) misplaced[k] = mass * std::fmin(error, 1);
    }
    std::vector<int> nodes;
    const double worst = std::ranges::max(misplaced);
    for (int k = 0; k < mesh.size(); ++k) {
      if (misplaced[k] > kShareOfWorstError * worst) nodes.push_back(k);
    }
    return nodes;
  }

  double origin, width;
  /// Where the two meshes must agree.
  std::array<double, 2> needed;
  Domain domain;
  std::optional<Tabulated> coarse = {}, fine = {};
};

StationaryDensity::StationaryDensity(const Model& model, std::span<const double> parameters,
                                     Bulk bulk, const Execution& execution)
    : StationaryDensity(model, parameters, bulk, -kInfinity, kInfinity, execution) {}

StationaryDensity::StationaryDensity(const Model& model, std::span<const double> parameters,
                                     Bulk bulk, double low, double high,
                                     const Execution& execution) {
  const Coefficients coefficients(model);
  Coefficients::At at(coefficients, parameters, bulk.centre);
  at.require_in_range();
  Grids grids = {bulk.centre,
                 bulk.width,
                 {low - bulk.centre, high - bulk.centre},
                 Domain(at, 0, bulk.width, -kInfinity, kInfinity)};
  grids.domain.refine([&](const Mesh& mesh) {
    grids.coarse = std::move(grids.fine);
    grids.fine.emplace(at, grids.domain, mesh, execution);
    return grids.coarse ? grids.unsettled(mesh) : std::vector<int>();
  });
  if (std::ssize(grids.fine->nodes()) <= Stencil::kSize) {
    throw NoSolution("No grid of bearable size resolves the stationary density. Use simulations.");
  }
  grids_ = std::make_shared<const Grids>(std::move(grids));
}

Solution StationaryDensity::log_density(std::span<const double> x) const {
  Solution solution;
  for (const double place : x) {
    const auto [value, error] = grids_->at(place - grids_->origin);
    solution.values.push_back(value);
    solution.errors.push_back(error);
  }
  return solution;
}

Vector StationaryDensity::nodes() const {
  Vector nodes;
  for (const double offset : grids_->fine->nodes()) nodes.push_back(grids_->origin + offset);
  return nodes;
}

}  // namespace levyfit
