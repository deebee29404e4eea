// The public functions that evaluate the stable law: by table or by quadrature.
#include <algorithm>

#include "simd/parallel.hpp"
#include "stable/arguments.hpp"
#include "stable/quantile.hpp"
#include "stable/table.hpp"

namespace levyfit::stable {
namespace {

/// A table costs about as much as this many quadratures.
constexpr std::size_t kTableWorth = 48;
// Points per parallel task: enough to hide its overhead, few enough to poll every few milliseconds.
constexpr std::size_t kTableChunk = 16 * kLookUpSize;
constexpr std::size_t kDirectChunk = 64;

Quantity quantity_for(Function function) {
  return function == Function::logpdf || function == Function::pdf ? Quantity::density
                                                                   : Quantity::probability;
}

int place_of(Function function) {
  if (function == Function::cdf || function == Function::logcdf) return kLogCdf;
  return function == Function::sf || function == Function::logsf ? kLogSf : kLogDensity;
}

bool is_quantile(Function function) {
  return function == Function::ppf || function == Function::isf;
}

double finish(Function function, const Placement& placement, double logarithm) {
  if (function == Function::logpdf) return logarithm - placement.log_scale;
  if (function == Function::pdf) return std::exp(logarithm - placement.log_scale);
  const double capped = std::min(logarithm, 0.0);
  return function == Function::logcdf || function == Function::logsf ? capped : std::exp(capped);
}

double evaluate_point(Function function, const Shape& shape, const Placement& placement,
                      const std::function<Values(double)>& values_at, double x) {
  if (is_quantile(function)) {
    const int side = function == Function::isf ? 1 : -1;
    return placement.loc + placement.scale * quantile(shape, values_at, x, side);
  }
  return finish(function, placement, values_at(placement.standardise(x))[place_of(function)]);
}

double evaluate_directly(Function function, const Law& law, const Placement& placement, double x) {
  const auto values_at = [&](double z) { return law.evaluate(quantity_for(function), z); };
  return evaluate_point(function, law.shape(), placement, values_at, x);
}

void stream_block(Function function, const Table& table, const Points& points,
                  std::span<const double> x, std::size_t begin, int count, double* out) {
  alignas(64) double z[kLookUpSize], results[4][kLookUpSize];
  const bool shared = points.one_placement() && x.size() > 1;
  const Placement first(points[begin]);
  const bool standard = shared && first.loc == 0 && first.scale == 1;
  // Fast path without temporary arrays: copying in and out would add half to the cost.
  if (standard && function == Function::logpdf && count == kLookUpSize && out != &x[begin]) {
    return table.evaluate(&x[begin], count, &out);
  }
  if (!shared) {
    for (int i = 0; i < count; ++i) {
      const Distribution d = points[begin + i];
      z[i] = check(d) ? Placement(d).standardise(Points::at(x, begin + i)) : kNaN;
    }
  } else if (first.scale == 1) {
    for (int i = 0; i < count; ++i) z[i] = x[begin + i] - first.loc;
  } else {
    for (int i = 0; i < count; ++i) z[i] = first.standardise(x[begin + i]);
  }
  const int padded = (count + simd::kMaxLanes - 1) / simd::kMaxLanes * simd::kMaxLanes;
  std::fill(z + count, z + padded, z[count - 1]);
  double* const columns[] = {results[0], results[1], results[2], results[3]};
  table.evaluate(z, padded, columns);
  const double* logarithms = results[place_of(function)];
  if (shared && function == Function::logpdf) {
    for (int i = 0; i < count; ++i) out[i] = logarithms[i] - first.log_scale;
    return;
  }
  for (int i = 0; i < count; ++i) {
    out[i] = finish(function, shared ? first : Placement(points[begin + i]), logarithms[i]);
  }
}

/// Evaluates the points [begin, begin + count), which share alpha and beta, from `table`.
void stream(Function function, const Table& table, const Points& points, std::span<const double> x,
            std::size_t begin, std::size_t count, double* out) {
  const std::size_t end = begin + count;
  if (!is_quantile(function)) {
    for (std::size_t i = begin; i < end; i += kLookUpSize) {
      const auto size = static_cast<int>(std::min<std::size_t>(kLookUpSize, end - i));
      stream_block(function, table, points, x, i, size, out + i);
    }
    return;
  }
  const std::function<Values(double)> values_at = [&](double z) { return table.evaluate(z); };
  for (std::size_t i = begin; i < end; ++i) {
    const Distribution d = points[i];
    out[i] = check(d) ? evaluate_point(function, table.law().shape(), Placement(d), values_at,
                                       Points::at(x, i))
                      : kNaN;
  }
}

/// Evaluates points whose alpha and beta vary. A long run of equal (alpha, beta) gets a table;
/// other points are evaluated directly.
void evaluate_runs(Function function, const Points& points, std::span<const double> x,
                   std::size_t begin, std::size_t count, double* out) {
  for (std::size_t end = begin, last = begin + count; begin < last; begin = end) {
    const Distribution d = points[begin];
    do ++end;
    while (end < last && points[end].alpha == d.alpha && points[end].beta == d.beta);
    check(d);
    if (std::isnan(d.alpha + d.beta)) {
      out[begin] = kNaN;
    } else if (end - begin >= kTableWorth) {
      const Table table(d.alpha, d.beta, d.parameterization, quantity_for(function), end - begin);
      stream(function, table, points, x, begin, end - begin, out);
    } else {
      const Law law(d.alpha, d.beta, d.parameterization);
      for (std::size_t i = begin; i < end; ++i) {
        out[i] = check(points[i])
                     ? evaluate_directly(function, law, Placement(points[i]), Points::at(x, i))
                     : kNaN;
      }
    }
  }
}

}  // namespace

double evaluate(Function function, const Distribution& distribution, double x) {
  double result;
  evaluate(function, distribution, {&x, 1}, {&result, 1});
  return result;
}

void evaluate(Function function, const Distribution& distribution, std::span<const double> x,
              std::span<double> out, const Execution& execution) {
  evaluate_each(function, for_all_points(distribution), x, out, execution);
}

void evaluate_each(Function function, const Distributions& distributions, std::span<const double> x,
                   std::span<double> out, const Execution& execution) {
  const Points points(distributions, out.size());
  Points::check_size(x, out.size());
  if (out.empty()) return;
  const Distribution first = points[0];
  if (points.one_shape() && out.size() >= kTableWorth && check(first)) {
    const Table table(first.alpha, first.beta, first.parameterization, quantity_for(function),
                      out.size());
    parallel_chunks(out.size(), kTableChunk, execution, [&](std::size_t begin, std::size_t count) {
      stream(function, table, points, x, begin, count, out.data());
    });
    return;
  }
  const std::size_t chunk = std::clamp(out.size() / 64, kDirectChunk, kTableChunk);
  parallel_chunks(out.size(), chunk, execution, [&](std::size_t begin, std::size_t count) {
    evaluate_runs(function, points, x, begin, count, out.data());
  });
}

}  // namespace levyfit::stable
