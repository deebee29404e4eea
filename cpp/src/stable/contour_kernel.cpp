#include "stable/contour_kernel.hpp"

#include "simd/math.hpp"

namespace levyfit::stable {
namespace {

using namespace simd;

// On the real axis these operations keep a tiny imaginary part accurate relative to itself. The
// light tails depend on that.
struct Complex {
  Vec re, im;
};

LEVYFIT_INLINE Complex operator+(Complex a, Complex b) { return {a.re + b.re, a.im + b.im}; }
LEVYFIT_INLINE Complex operator-(Complex a, Complex b) { return {a.re - b.re, a.im - b.im}; }
LEVYFIT_INLINE Complex operator+(double a, Complex b) { return {a + b.re, b.im}; }
LEVYFIT_INLINE Complex operator*(double a, Complex b) { return {a * b.re, a * b.im}; }
LEVYFIT_INLINE Complex operator*(Complex a, Complex b) {
  return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}
LEVYFIT_INLINE Complex times_i(Complex a) { return {-a.im, a.re}; }

/// exp(x), flushed to 0 below exp(-300): such terms are negligible, and their products would be
/// slow subnormal numbers. The argument is also capped at 300.
LEVYFIT_INLINE Vec bounded_exp(Vec x) {
  return x < -300.0 ? Vec{} : exp_in_range(at_most(at_least(x, -300), 300));
}

LEVYFIT_INLINE Complex polar(Vec modulus, SinCos phase) {
  return {modulus * phase.cos, modulus * phase.sin};
}

struct Node {
  Complex w, slope;
};

LEVYFIT_INLINE Node node_at(const Path& path, Vec u) {
  const Vec squeeze = exp_in_range(-u);
  if (path.shape == Path::Shape::ray) {
    return {{path.anchor + (u - squeeze), broadcast(path.angle)}, {1.0 + squeeze, Vec{}}};
  }
  const Vec distance = bounded_exp(u - squeeze);
  const Vec speed = distance * (1.0 + squeeze);
  if (path.shape == Path::Shape::axis) return {{path.anchor - distance, Vec{}}, {speed, Vec{}}};
  const Vec r = path.width * distance;
  const Vec expm1 = r * exprel(r);
  const Vec cosh_less_one = 0.5 * expm1 * expm1 / (1.0 + expm1);
  const Vec sinh = expm1 - cosh_less_one;
  const Vec sech = 1.0 / (1.0 + cosh_less_one);
  return {
      {path.anchor + path.curvature * cosh_less_one, path.angle * sinh * sech},
      {path.width * path.curvature * sinh * speed, path.width * path.angle * sech * sech * speed}};
}

/// The function Q(s) in the exponent (see Exponent::near_one), and its derivative in alpha.
struct PowerTerm {
  Complex value, by_alpha;
};

LEVYFIT_INLINE PowerTerm power_term_near_one(double excess, Complex w, Complex s, Complex power) {
  static constexpr Series<14> kExprel2([](int n) { return 1 / factorial(n + 2); });
  const Complex v = excess * w;
  const Mask small = v.re * v.re + v.im * v.im < 0.25;
  Complex exprel2 = {};
#pragma GCC unroll 14
  for (int n = 13; n >= 0; --n) exprel2 = kExprel2.coefficients[n] + exprel2 * v;
  const Complex exprel = 1.0 + v * exprel2;
  const PowerTerm series = {s * w * exprel, s * w * w * (exprel - exprel2)};
  if (excess == 0) return series;
  const Complex value = (1 / excess) * (power - s);
  const Complex by_alpha = (1 / excess) * (w * power - value);
  const auto pick = [&](Complex a, Complex b) {
    return Complex{small ? a.re : b.re, small ? a.im : b.im};
  };
  return {pick(series.value, value), pick(series.by_alpha, by_alpha)};
}

/// The integrands at one vector of nodes. `density` holds the term of the current moment, and is
/// multiplied by `factor` to give the next.
struct Integrand {
  Complex density, factor, by_alpha, by_beta;
  /// Once a node's Taylor term is below this, its later terms are negligible.
  Vec cutoff;
};

LEVYFIT_INLINE Vec size(Complex a) { return abs(a.re) + abs(a.im); }

/// Nodes are prepared in batches, so that the sums of each moment stay in registers.
constexpr int kBatch = 16;
/// Relative to a node's first term. Far below rounding error, even when summed over all nodes.
constexpr double kTermCutoff = 1e-20;

template <bool kGradient>
void add_moments(Integrand* first, Integrand* last, int terms, Moments& sums) {
  double factorial = 1;
  for (int n = 0; n < terms; factorial *= ++n) {
    // Drop nodes whose terms have become negligible. Half of the nodes lie near the origin, at one
    // end of the path, and contribute only to the low moments.
    const auto spent = [&](const Integrand& node) {
      return !any(~(size(node.density) <= node.cutoff * factorial));
    };
    while (first < last && spent(*first)) ++first;
    while (first < last && spent(last[-1])) --last;
    if (first == last) return;
    Vec density = {}, magnitude = {}, by_alpha = {}, by_beta = {};
    for (Integrand* node = first; node < last; ++node) {
      const auto [re, im] = node->density;
      density += im;
      magnitude += abs(im);
      if constexpr (kGradient) {
        by_alpha += re * node->by_alpha.im + im * node->by_alpha.re;
        by_beta += re * node->by_beta.im + im * node->by_beta.re;
      }
      node->density = node->density * node->factor;
    }
    Quad moment;
    std::memcpy(&moment, &sums.by_order[n], sizeof moment);
    store(&sums.by_order[n], moment + sum_each(density, magnitude, by_alpha, by_beta));
  }
}

}  // namespace

template <simd::Level>
void add_nodes(const Exponent& exponent, const Path& path, const MomentRequest& request,
               double first, double spacing, int count, Moments& sums) {
  const double alpha = exponent.alpha;
  const bool curved = path.shape == Path::Shape::arc;
  SinCos phase = sincos_in_range(broadcast(path.angle));
  SinCos power_phase = sincos_in_range(broadcast(alpha * path.angle));
  Vec tail = {}, tail_magnitude = {};
  for (int k = 0; k < count;) {
    Integrand nodes[kBatch];
    int filled = 0;
    for (; filled < kBatch && k < count; ++filled, k += kLanes) {
      const Vec index = lane_numbers() + static_cast<double>(k);
      const auto [w, slope] = node_at(path, first + spacing * at_most(index, count - 1));
      if (curved) {
        phase = sincos_in_range(w.im);
        power_phase = sincos_in_range(alpha * w.im);
      }
      const Complex s = polar(bounded_exp(w.re), phase);
      const Complex power = polar(bounded_exp(alpha * w.re), power_phase);
      const PowerTerm q = exponent.near_one ? power_term_near_one(alpha - 1, w, s, power)
                                            : PowerTerm{power, w * power};
      const auto combine = [&](const ExponentFactors& factors) {
        return factors.real * q.value - factors.linear * s + times_i(factors.imaginary * power);
      };
      const Complex e = combine(exponent.value);
      const Vec modulus = index < count - 0.5 ? bounded_exp(e.re - path.log_scale) : Vec{};
      const Complex term = polar(modulus, sincos_in_range(modulus > 0.0 ? e.im : Vec{})) * slope;
      tail += term.im;
      tail_magnitude += abs(term.im);
      Integrand& node = nodes[filled];
      node.density = term * s;
      node.cutoff = kTermCutoff * size(node.density);
      node.factor = request.stride * s;
      if (request.gradient) {
        node.by_alpha = combine(exponent.by_alpha) + exponent.value.real * q.by_alpha +
                        times_i(exponent.value.imaginary * (w * power));
        node.by_beta = combine(exponent.by_beta);
      }
    }
    if (request.gradient) {
      add_moments<true>(nodes, nodes + filled, request.terms, sums);
    } else {
      add_moments<false>(nodes, nodes + filled, request.terms, sums);
    }
  }
  sums.tail += sum(tail);
  sums.tail_magnitude += sum(tail_magnitude);
}

template void add_nodes<simd::kLevel>(const Exponent&, const Path&, const MomentRequest&, double,
                                      double, int, Moments&);

}  // namespace levyfit::stable
