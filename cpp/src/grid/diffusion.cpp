#include "grid/diffusion.hpp"

#include "simd/gauss.hpp"

namespace levyfit {
namespace {

using Vector = std::vector<double>;

/// Keeps the exponent finite where a term overflows.
constexpr double kSteepest = 1e200;
/// The power law at an end is estimated over this range of the logarithm of the distance.
constexpr double kBaseline = 1;
/// The tail of a measure counts as finite only if it decays with a power that exceeds the power's
/// own error. kLeastPowerError is the rounding error for a mesh that ends a millionth of the bulk's
/// scale from its pole. The error is capped at kMostPowerError, since a power that varies by more
/// is far from zero.
constexpr double kLeastPowerError = 1e-5, kMostPowerError = 1e-3;

/// The range of nodes near an end over which a power law is estimated. From `inner` to `outer`, the
/// exponent increases by `rise`, and the logarithm of the distance from the pole by `span`.
struct Baseline {
  int outer, inner;
  double rise = 0, span = 0;
};

Vector diffusivity_at(Coefficients::At& at, std::span<const double> x) {
  Vector values = at.evaluate(Coefficients::kVariance, x);
  for (double& value : values) value = std::clamp(value / 2, 1e-300, 1e300);
  return values;
}

/// The probability of leaving a cell by its upper end, averaged over starts in the cell, if the
/// exponent rises by p across it: 1/(1 - exp(-p)) - 1/p.
double near_share(double p) {
  return std::abs(p) < 1e-3 ? 0.5 + p / 12 : -1 / std::expm1(-p) - 1 / p;
}

}  // namespace

Diffusion::Diffusion(Coefficients::At& at, const Domain& domain, const Mesh& mesh, int root)
    : mesh_(mesh),
      diffusivity_(diffusivity_at(at, mesh.nodes())),
      exponent_(mesh.size()),
      rises_(mesh.size() - 1) {
  const int last = mesh.size() - 1;
  const auto within_cells = [&](double place) {
    Vector x;
    for (int k = 0; k < last; ++k) x.push_back(mesh[k] + place * (mesh[k + 1] - mesh[k]));
    return x;
  };
  central_ = diffusivity_at(at, within_cells(0.5));
  for (const auto& [place, weight] : gauss_rule<2>()) {
    const Vector x = within_cells(place), diffusivity = diffusivity_at(at, x);
    const Vector drift = at.evaluate(Coefficients::kModelDrift, x);
    for (int k = 0; k < last; ++k) {
      const double rise = drift[k] / diffusivity[k] * (mesh[k + 1] - mesh[k]);
      rises_[k] += weight * std::clamp(rise, -kSteepest, kSteepest);
    }
  }
  for (int k = root; k < last; ++k) exponent_[k + 1] = exponent_[k] + rises_[k];
  for (int k = root; k > 0; --k) exponent_[k - 1] = exponent_[k] - rises_[k - 1];

  for (const int side : {0, 1}) {
    const int end = side * last, inwards = side ? -1 : 1;
    const auto distance = [&](int k) { return std::abs(mesh[k] - domain.pole(side)); };
    const auto baseline_from = [&](int outer) {
      Baseline line = {outer, outer};
      for (; std::abs(line.span) < kBaseline && line.inner != last - end; line.inner += inwards) {
        line.rise -= inwards * rises_[line.inner - side];
        line.span = std::log(distance(outer) / distance(line.inner + inwards));
      }
      return line;
    };
    const Baseline outermost = baseline_from(end), next = baseline_from(outermost.inner);
    // The integral beyond the last node of a power law that is 1 there, or infinity. `log_growth`
    // gives the increase of its logarithm over a baseline.
    const auto tail = [&](auto log_growth) {
      const auto power = [&](Baseline line) {
        return -(log_growth(line) + line.span) / std::abs(line.span);
      };
      // Estimates the power's error from its change between the two baselines. The factor 2 covers
      // a correction that decays as slowly as the square root of the distance.
      const double error = std::fmin(2 * std::abs(power(outermost) - power(next)), kMostPowerError);
      const bool converges = power(outermost) > kLeastPowerError + error;
      return converges ? distance(end) / power(outermost) : kInfinity;
    };
    speed_tails_[side] = tail([&](Baseline line) {
      return line.rise - std::log(diffusivity_[line.outer] / diffusivity_[line.inner]);
    });
    scale_tails_[side] = tail([](Baseline line) { return -line.rise; });
    // An end with a finite scale measure attracts paths, but may take infinitely long to reach, as
    // for geometric Brownian motion. At a distance y, paths approach at the speed D/y plus the
    // outward drift, so Feller's test integrates the reciprocal of that speed.
    const auto speed = [&](int k) {
      return diffusivity_[k] / distance(k) - inwards * at(Coefficients::kModelDrift, mesh[k]);
    };
    const bool takes_for_ever = traps(side) && std::isinf(tail([&](Baseline line) {
                                  return std::log(speed(line.inner) / speed(line.outer));
                                }));
    leaves_[side] = domain.kind(side) == Domain::End::open && std::isfinite(scale_tails_[side]) &&
                    !takes_for_ever;
  }
}

Vector Diffusion::log_density() const {
  const int last = mesh_.size() - 1;
  Vector logs;
  for (int k = 0; k <= last; ++k) logs.push_back(exponent_[k] - std::log(diffusivity_[k]));
  const double peak = std::ranges::max(logs);
  double total = 0;
  for (int k = 0; k <= last; ++k) {
    const bool is_end = k == 0 || k == last;
    const double width = is_end ? mesh_.spacing(k) / 2 + speed_tails_[k > 0] : mesh_.spacing(k);
    total += width * std::exp(logs[k] - peak);
  }
  for (double& value : logs) value = value - peak - std::log(total);
  return logs;
}

Vector Diffusion::exit_times() const {
  for (const int side : {0, 1}) {
    if (traps(side) && !leaves_[side]) return Vector(mesh_.size(), kInfinity);
  }
  return resolvent(0)(Vector(mesh_.size(), 1));
}

// Solves (rate - Q) T = w by exponential fitting (Scharfetter and Gummel 1969). With μ and D
// constant in each cell, the solution there is exact, and a continuous slope at the nodes gives
//   up[k] (T[k+1] - T[k]) + down[k] (T[k-1] - T[k]) = load[k] (rate T[k] - w[k]).
Resolvent Diffusion::resolvent(double rate, Acts acts) const {
  const int size = mesh_.size();
  Vector up(size), down(size), load(size);
  for (int k = 0; k + 1 < size; ++k) {
    const double width = mesh_[k + 1] - mesh_[k], p = rises_[k];
    up[k] = 1 / (width * exprel(-p));
    down[k + 1] = 1 / (width * exprel(p));
    load[k] += width / central_[k] * near_share(p);
    load[k + 1] += width / central_[k] * near_share(-p);
  }
  for (const int side : {0, 1}) {
    const int end = side * (size - 1);
    if (leaves_[side]) {
      (side ? up : down)[end] = 1 / scale_tails_[side];
    } else if (!traps(side)) {
      load[end] += speed_tails_[side] / diffusivity_[end];
    } else if (std::isfinite(scale_tails_[side])) {
      // The last node stands for the end itself, so the scale measure of the last cell includes the
      // tail.
      double& outwards = side ? up[end - 1] : down[1];
      outwards =
          1 / (1 / outwards + scale_tails_[side] / std::exp(side ? rises_.back() : -rises_[0]));
      (side ? down : up)[end] = 0;
    }
  }
  // Tridiagonal elimination without subtraction, which keeps the digits of rare exits. Afterwards
  //   s[k] = load[k] w[k] + down[k] s[k-1]  and  T[k] = s[k] + up[k] T[k+1].
  // `lost` is the probability that a path from the previous node exits, or is killed at the `rate`,
  // before it reaches this node.
  double lost = 1;
  for (int k = 0; k < size; ++k) {
    const double ended = down[k] * lost + rate * load[k], leaving = up[k] + ended;
    load[k] /= leaving;
    for (double* share : {&up[k], &down[k]}) *share = leaving > 0 ? *share / leaving : 0;
    lost = leaving > 0 ? ended / leaving : 0;
  }
  if (acts == Acts::on_masses) {
    return [=](std::span<const double> masses) {
      Vector sums(masses.begin(), masses.end());
      for (int k = 1; k < size; ++k) sums[k] += up[k - 1] * sums[k - 1];
      for (int k = size - 2; k >= 0; --k) sums[k] += down[k + 1] * sums[k + 1];
      for (int k = 0; k < size; ++k) sums[k] *= load[k];
      return sums;
    };
  }
  return [=](std::span<const double> weights) {
    Vector sums(size);
    double before = 0;
    for (int k = 0; k < size; ++k) {
      sums[k] = before = load[k] * weights[k] + (down[k] > 0 ? down[k] * before : 0);
    }
    for (int k = size - 2; k >= 0; --k) sums[k] += up[k] > 0 ? up[k] * sums[k + 1] : 0;
    return sums;
  };
}

}  // namespace levyfit
