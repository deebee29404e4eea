#include "stable/joint_inversion.hpp"

#include <algorithm>
#include <complex>

#include "simd/scalar.hpp"
#include "stable/angle.hpp"
#include "stable/joint_inversion_kernel.hpp"

namespace levyfit::stable {
namespace {

/// From this octave on, exp(-itx) oscillates too fast along the real axis, so the path is a ray at
/// 45°, along which it decays. There φ - 1 replaces φ, since the 1 contributes only rounding error.
constexpr int kFirstTailOctave = 3;
/// The start and the spacing of the trapezoid rule in u, chosen to leave errors below rounding.
/// With |t| = log(1 + exp(u - exp(-u))) the nodes cluster at the branch point t = 0, and are evenly
/// spaced far from it (a double exponential rule, after Takahasi and Mori 1974).
constexpr double kFirstNode = -3.6, kNodeSpacing = 0.15;
/// The path ends where the integrand has fallen by the factor exp(-kDecay).
constexpr double kDecay = 45;

}  // namespace

JointInversion::JointInversion(std::span<const double> alphas, std::span<const double> betas,
                               bool left, int octave) {
  using Complex = std::complex<double>;
  constexpr Complex kI = {0, 1};
  const bool in_tail = octave >= kFirstTailOctave;
  const double angle = in_tail ? (left ? kPi : -kPi) / 4 : 0;
  const double scale = in_tail ? std::ldexp(1, kFirstTailOctave - 1 - octave) : 1;
  const double end = in_tail ? kDecay / std::abs(std::sin(angle)) / (std::ldexp(1, octave) - 1)
                             : std::pow(kDecay, 1 / std::ranges::min(alphas));
  const int count = simd::padded(static_cast<int>((end / scale - kFirstNode) / kNodeSpacing));
  const auto put = [count](Split& numbers, int k, Complex z) {
    numbers[k] = z.real();
    numbers[count + k] = z.imag();
  };
  nodes_ = weights_ = Split(2 * count);
  std::vector<double> logs;
  const Complex direction = std::polar(scale, angle);
  for (int k = 0; k < count; ++k) {
    const double u = kFirstNode + k * kNodeSpacing, power = std::exp(u - std::exp(-u));
    const double distance = std::log1p(power), slope = (1 + std::exp(-u)) * power / (1 + power);
    put(nodes_, k, direction * distance);
    put(weights_, k, direction * (slope * kNodeSpacing / kPi));
    logs.push_back(std::log(scale * distance));
  }

  characteristics_.resize(alphas.size() * betas.size() * 2 * count);
  double* out = characteristics_.data();
  // log φ is symmetric + β skew.
  Split symmetric(2 * count), skew(2 * count), exponents(2 * count);
  for (const double alpha : alphas) {
    // Written with the Box-Cox transform (t^(α - 1) - 1)/(α - 1), which stays accurate at α = 1.
    const double excess = alpha - 1, damped_tan = Angle(alpha).damped_tan;
    const Complex turn = std::polar(1.0, excess * angle);
    const Complex of_angle = kI * angle * std::polar(sinc(excess * angle / 2), excess * angle / 2);
    for (int k = 0; k < count; ++k) {
      const Complex t = {nodes_[k], nodes_[count + k]};
      const Complex box_cox = logs[k] * exprel(excess * logs[k]) * turn + of_angle;
      put(symmetric, k, -std::exp(excess * logs[k]) * turn * t);
      put(skew, k, kI * damped_tan * t * box_cox);
    }
    for (const double beta : betas) {
      for (int k = 0; k < 2 * count; ++k) exponents[k] = symmetric[k] + beta * skew[k];
      simd::dispatch([&]<simd::Level kLevel>() {
        exponentiate<kLevel>(exponents.data(), count, in_tail, out);
      });
      out += 2 * count;
    }
  }
}

std::vector<double> JointInversion::densities(std::span<const double, kPieceTerms> x) const {
  const int length = static_cast<int>(nodes_.size()), count = length / 2;
  const long laws = std::ssize(characteristics_) / length;
  // The coefficients of Re φ and Im φ in the real part of the sum, for each node and point.
  std::vector<double> factors(length * kPieceTerms), result(laws * kPieceTerms);
  Split exponents(length), waves(length);
  for (int point = 0; point < kPieceTerms; ++point) {
    for (int k = 0; k < count; ++k) {
      exponents[k] = x[point] * nodes_[count + k];
      exponents[count + k] = -x[point] * nodes_[k];
    }
    simd::dispatch([&]<simd::Level kLevel>() {
      exponentiate<kLevel>(exponents.data(), count, false, waves.data());
    });
    for (int k = 0, im = count; k < count; ++k, ++im) {
      factors[k * kPieceTerms + point] = weights_[k] * waves[k] - weights_[im] * waves[im];
      factors[im * kPieceTerms + point] = -weights_[k] * waves[im] - weights_[im] * waves[k];
    }
  }
  simd::dispatch([&]<simd::Level kLevel>() {
    multiply_by_points<kLevel>(characteristics_.data(), laws, length, factors.data(),
                               result.data());
  });
  return result;
}

}  // namespace levyfit::stable
