// The public functions that draw variates.
#include "simd/parallel.hpp"
#include "stable/arguments.hpp"
#include "stable/sampler.hpp"

namespace levyfit::stable {
namespace {

/// Variates per random stream. This is fixed, so that the thread count cannot change the draws.
constexpr std::size_t kSampleChunk = 1 << 15;

}  // namespace

void sample(const Distribution& distribution, std::uint64_t seed, std::span<double> out,
            const Execution& execution) {
  sample_each(for_all_points(distribution), seed, out, execution);
}

void sample_each(const Distributions& distributions, std::uint64_t seed, std::span<double> out,
                 const Execution& execution) {
  const Points points(distributions, out.size());
  parallel_chunks(out.size(), kSampleChunk, execution, [&](std::size_t begin, std::size_t count) {
    Random random(seed, begin / kSampleChunk);
    random.has_one_user = points.one_shape();
    Distribution d = points[begin];
    Sampler sampler(d.alpha, d.beta, d.parameterization);
    for (std::size_t i = begin; i < begin + count; ++i) {
      d = points[i];
      check(d);
      if (!points.one_shape()) sampler = Sampler(d.alpha, d.beta, d.parameterization);
      const Placement placement(d);
      out[i] = placement.loc + placement.scale * sampler(random);
    }
  });
}

}  // namespace levyfit::stable
