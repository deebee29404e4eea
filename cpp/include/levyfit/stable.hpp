// The stable distribution, for 0.1 <= alpha <= 2 and -1 <= beta <= 1.
#pragma once

#include <cstdint>
#include <span>

#include "levyfit/execution.hpp"

namespace levyfit::stable {

inline constexpr double kMinAlpha = 0.1;
inline constexpr double kMaxAlpha = 2;

/// Nolan's two parameterizations. S1 has mean zero for alpha > 1; S0 is continuous at alpha = 1.
enum class Parameterization { s0, s1 };

struct Distribution {
  double alpha;
  double beta;
  double loc = 0;
  double scale = 1;
  Parameterization parameterization = Parameterization::s1;
};

enum class Function { logpdf, pdf, cdf, sf, ppf, logcdf, logsf, isf };

// A NaN argument gives a NaN result. A parameter out of range throws std::invalid_argument.

double evaluate(Function function, const Distribution& distribution, double x);

inline double logpdf(const Distribution& d, double x) { return evaluate(Function::logpdf, d, x); }
inline double pdf(const Distribution& d, double x) { return evaluate(Function::pdf, d, x); }
inline double cdf(const Distribution& d, double x) { return evaluate(Function::cdf, d, x); }
inline double sf(const Distribution& d, double x) { return evaluate(Function::sf, d, x); }
inline double ppf(const Distribution& d, double p) { return evaluate(Function::ppf, d, p); }

/// out[i] = function(x[i]). Long arrays are interpolated from a table, with the same accuracy.
void evaluate(Function function, const Distribution& distribution, std::span<const double> x,
              std::span<double> out, const Execution& execution = {});

/// Fills `out` with independent variates.
void sample(const Distribution& distribution, std::uint64_t seed, std::span<double> out,
            const Execution& execution = {});

/// A distribution for each point. Each span holds one value for all points, or one for each.
struct Distributions {
  std::span<const double> alpha, beta, loc, scale;
  Parameterization parameterization = Parameterization::s1;
};

/// Like evaluate, with a distribution for each point. `x` may also be one value for all points.
void evaluate_each(Function function, const Distributions& distributions, std::span<const double> x,
                   std::span<double> out, const Execution& execution = {});

void sample_each(const Distributions& distributions, std::uint64_t seed, std::span<double> out,
                 const Execution& execution = {});

}  // namespace levyfit::stable
