#include "grid/generator.hpp"

#include <numeric>

#include "graph/reduce.hpp"
#include "grid/generator_kernel.hpp"
#include "simd/gauss.hpp"

namespace levyfit {
namespace {

using Vector = std::vector<double>;

constexpr int kGhosts = Mesh::kGhosts, kCentred = 2 * kGhosts + 1;
/// Gauss-Legendre points in each cell, in each of the two cells next to the row's node, and in each
/// panel beyond the mesh.
constexpr int kPerCell = 3, kNear = 12, kPerPanel = 4;
/// Jumps z beyond the mesh are integrated over panels in log z that double in width. Beyond the
/// last, even α = 0.1 leaves only 1e-11 of their rate.
constexpr double kFirstPanel = 0.25, kLastPanel = 256;
/// Terms that overflow far out are clamped to this, which is finite but still dominates all others.
constexpr double kHuge = 1e100;

using Polynomial = std::array<double, kCentred>;

/// The Lagrange basis. [k][m] is the coefficient of u^m in the polynomial that is 1 at u = k -
/// kGhosts, and 0 at the other nodes.
const std::array<Polynomial, kCentred>& centred_basis() {
  static const auto basis = [] {
    std::array<Polynomial, kCentred> all = {};
    for (int k = 0; k < kCentred; ++k) {
      all[k][0] = 1;
      for (int other = 0; other < kCentred; ++other) {
        for (int m = kCentred - 1; m >= 0 && other != k; --m) {
          all[k][m] = ((m ? all[k][m - 1] : 0) - (other - kGhosts) * all[k][m]) / (k - other);
        }
      }
    }
    return all;
  }();
  return basis;
}

/// Adding the eighth difference over 280 turns the central first derivative into the upwind one.
constexpr double kUpwinding[] = {-1. / 280, 8. / 280,   -28. / 280, 56. / 280, -70. / 280,
                                 56. / 280, -28. / 280, 8. / 280,   -1. / 280};

Vector made_finite(Vector values) {
  for (double& value : values) value = std::isnan(value) ? 0 : std::clamp(value, -kHuge, kHuge);
  return values;
}

/// |drift| in cells per unit time, smoothed over a few cells around its zeros. A kink there would
/// destroy the order of accuracy of the masses. In `drift` and in the result, rows after the first
/// are derivatives in the parameters.
Vector upwind_speeds(const Vector& drift, const Vector& spacings) {
  constexpr double kRoundingCells = 5;
  const std::size_t size = spacings.size();
  const auto parts = [&](std::size_t row, std::size_t i) {
    const auto at = [&](std::size_t j) { return drift[row * size + j] / spacings[j]; };
    return std::pair(at(i),
                     kRoundingCells / 2 * (at(std::min(i + 1, size - 1)) - at(i ? i - 1 : 0)));
  };
  Vector speeds(drift.size());
  for (std::size_t i = 0; i < size; ++i) {
    const auto [own, change] = parts(0, i);
    const double speed = std::hypot(own, change);
    for (std::size_t row = 0; speed > 0 && row * size < drift.size(); ++row) {
      const auto [by_own, by_change] = parts(row, i);
      speeds[row * size + i] = own / speed * by_own + change / speed * by_change;
    }
  }
  return speeds;
}

/// Builds one row of Q: it holds the quadrature rule for the jumps from that node, and maps the
/// coefficients linearly to the row.
class RowRule {
 public:
  RowRule(const Mesh& mesh, bool jumps, bool compensated)
      : mesh_(mesh), jumps_(jumps), compensated_(compensated) {
    for (int q = 0; q < kPerCell; ++q) {
      shares_[q] = Stencil::weights_at(kGhosts - 1 + gauss_rule<kPerCell>()[q].place);
    }
    for (int cell = -1; jumps && cell < mesh.size(); ++cell) {
      const int centre = std::clamp(cell, 0, mesh.size() - 1);
      const Polynomial map = map_at(centre);
      for (const auto& [place, weight] : gauss_rule<kPerCell>()) {
        const auto [offset, slope] = evaluate(map, cell - centre + place);
        landings_.push_back({centre, offset, weight * slope});
      }
    }
  }

  void move_to(int node) {
    node_ = node;
    map_ = map_at(node);
    if (!jumps_) return;
    near_places_.clear();
    sizes_.resize(landings_.size());
    weights_.resize(landings_.size());
    for (std::size_t q = 0; q < landings_.size(); ++q) {
      const auto& [centre, offset, weight] = landings_[q];
      sizes_[q] = (mesh_[centre] - mesh_[node]) + offset;
      weights_[q] = weight;
    }
    // The two cells next to the node have a rule of their own.
    std::fill_n(&weights_[node * kPerCell], 2 * kPerCell, 0);
    for (const int side : {-1, 1}) {
      // Cubing the variable removes the singularity of the density at the node.
      for (const auto& [s, weight] : gauss_rule<kNear>()) {
        const auto [size, slope] = evaluate(map_, near_places_.emplace_back(side * s * s * s));
        add_point(size, weight * 3 * s * s * slope);
      }
    }
    for (const int ghost : {-1, mesh_.size()}) {
      for (const auto& [stretch, weight] : outer_rule()) {
        const double size = (mesh_[ghost] - mesh_[node]) * stretch;
        add_point(size, weight * std::abs(size));
      }
    }
    if (compensated_) weigh_compensation();
  }

  /// The jump sizes at which `assemble` needs the jump density.
  const Vector& sizes() const { return sizes_; }

  /// The row from the first ghost node to the last, followed by the rates of jumps past the lower
  /// and the upper end. The diagonal entry is meaningless; `store_row` sets it.
  Vector assemble(double drift, double speed, double variance, const double* density) const {
    Vector row(mesh_.size() + 2 * kGhosts + 2);
    // The weight of each Taylor coefficient of a function at the node, with the node index as the
    // variable.
    Polynomial moments = {};
    if (jumps_ && std::any_of(density, density + sizes_.size(), [](double d) { return d != 0; })) {
      add_jumps(density, row, moments);
      drift -= dot(firsts_.data(), density, static_cast<int>(firsts_.size()));
      variance -= dot(seconds_.data(), density, static_cast<int>(seconds_.size()));
    }
    const double spacing = map_[1], diffusion = variance / (spacing * spacing);
    moments[1] += (drift - diffusion * map_[2]) / spacing;
    moments[2] += diffusion;
    for (int k = 0; k < kCentred; ++k) {
      row[node_ + k] += std::inner_product(moments.begin(), moments.end(),
                                           centred_basis()[k].begin(), speed * kUpwinding[k]);
    }
    return row;
  }

 private:
  struct Landing {
    int centre;
    double offset, weight;
  };

  static const std::vector<GaussPoint>& outer_rule() {
    static const auto rule = [] {
      std::vector<GaussPoint> points;
      for (double low = 0, high = kFirstPanel; high <= kLastPanel; low = high, high *= 2) {
        for (const auto& [place, weight] : gauss_rule<kPerPanel>()) {
          points.push_back({std::exp(low + place * (high - low)), weight * (high - low)});
        }
      }
      return points;
    }();
    return rule;
  }

  /// The offset of the position from `node`, as a polynomial in the offset of the index.
  Polynomial map_at(int node) const {
    Polynomial map = {};
    for (int k = 0; k < kCentred; ++k) {
      for (int m = 1; m < kCentred; ++m) {
        map[m] += centred_basis()[k][m] * (mesh_[node + k - kGhosts] - mesh_[node]);
      }
    }
    return map;
  }

  static std::pair<double, double> evaluate(const Polynomial& polynomial, double u) {
    double value = 0, slope = 0;
    for (int m = kCentred - 1; m >= 0; --m) {
      slope = slope * u + value;
      value = value * u + polynomial[m];
    }
    return {value, slope};
  }

  void add_point(double size, double weight) {
    sizes_.push_back(size);
    weights_.push_back(weight);
  }

  void weigh_compensation() {
    while (sizes_.size() % simd::kMaxLanes) add_point(sizes_.back(), 0);
    firsts_.resize(sizes_.size());
    seconds_.resize(sizes_.size());
    simd::dispatch([&]<simd::Level kLevel>() {
      compensation_weights<kLevel>(sizes_.data(), weights_.data(), static_cast<int>(sizes_.size()),
                                   map_[1], firsts_.data(), seconds_.data());
    });
  }

  void add_jumps(const double* density, Vector& row, Polynomial& moments) const {
    std::size_t q = 0;
    for (double* nodes = row.data(); q < landings_.size(); q += kPerCell, ++nodes) {
      double rates[kPerCell];
      for (int k = 0; k < kPerCell; ++k) rates[k] = weights_[q + k] * density[q + k];
      for (int j = 0; j < Stencil::kSize; ++j) {
        nodes[j] += rates[0] * shares_[0][j] + rates[1] * shares_[1][j] + rates[2] * shares_[2][j];
      }
    }
    for (const double place : near_places_) {
      double term = weights_[q] * density[q];
      for (int m = 1; m < kCentred; ++m) moments[m] += term *= place;
      ++q;
    }
    for (double& past : std::span(row).last(2)) {
      for (std::size_t k = 0; k < outer_rule().size(); ++k, ++q) past += weights_[q] * density[q];
    }
  }

  const Mesh& mesh_;
  bool jumps_, compensated_;
  std::array<Stencil::Weights, kPerCell> shares_;
  std::vector<Landing> landings_;
  int node_ = 0;
  Polynomial map_ = {};
  Vector sizes_, weights_, near_places_;
  /// The weights of each point in the compensation of the first two moments.
  Vector firsts_, seconds_;
};

/// Stores a row in the matrix, and returns its rate of exit. Rates to ghost nodes and beyond count
/// as exits where the Passage allows, and else go to the last node.
double store_row(const Vector& row, int node, Passages passages, Matrix& matrix) {
  double* out = matrix[node];
  const int size = matrix.size();
  std::copy_n(&row[kGhosts], size, out);
  double exit = 0;
  for (const int side : {0, 1}) {
    const double* ghosts = &row[side * (kGhosts + size)];
    double& last = out[side * (size - 1)];
    (passages[side] == Passage::free ? exit : last) +=
        std::accumulate(ghosts, ghosts + kGhosts, 0.0);
    (passages[side] != Passage::none ? exit : last) += row[size + 2 * kGhosts + side];
  }
  out[node] = 0;
  out[node] = -std::reduce(out, out + size, exit);
  return exit;
}

}  // namespace

GeneratorMatrix discretise(Coefficients::At& coefficients, const Mesh& mesh, Passages passages,
                           bool derivatives) {
  const int size = mesh.size();
  const std::size_t parameters = derivatives ? coefficients.parameter_count() : 0;
  GeneratorMatrix result = {Matrix(size), {}, std::vector(parameters, Matrix(size))};
  Vector cutoffs;
  for (int i = 0; i < size; ++i) cutoffs.push_back(mesh.spacing(i));
  const auto at_nodes = [&](Coefficients::Which which) {
    return made_finite(coefficients.evaluate(which, mesh.nodes(), cutoffs, derivatives));
  };
  const Vector drift = at_nodes(Coefficients::kDrift), variance = at_nodes(Coefficients::kVariance);
  const Vector speed = upwind_speeds(drift, cutoffs);
  // At the edge of its parameter range (α = 2) a noise has no jumps, but their rate still has a
  // derivative.
  RowRule rule(mesh, coefficients.jumps() || (derivatives && coefficients.compensated()),
               coefficients.compensated());
  for (int i = 0; i < size; ++i) {
    rule.move_to(i);
    const Vector& jumps = rule.sizes();
    const Vector density =
        jumps.empty()
            ? Vector()
            : made_finite(coefficients.evaluate(Coefficients::kJumpDensity,
                                                mesh.nodes().subspan(i, 1), jumps, derivatives));
    for (std::size_t p = 0; p <= parameters; ++p) {
      const std::size_t k = p * size + i;
      const Vector row =
          rule.assemble(drift[k], speed[k], variance[k], density.data() + p * jumps.size());
      const double exit = store_row(row, i, passages, p ? result.derivatives[p - 1] : result.rates);
      if (p == 0) result.exits.push_back(exit);
    }
  }
  return result;
}

}  // namespace levyfit
