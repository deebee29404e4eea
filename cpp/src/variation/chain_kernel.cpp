#include "variation/chain_kernel.hpp"

#include "simd/math.hpp"

namespace levyfit {
namespace {

using namespace simd;

/// A node whose log-density is this far below the largest adds nothing, even beside
/// kLeastChainMass.
constexpr double kNegligibleLog = -300;

/// Multiplies kCount vectors at once, so that the processor can overlap their independent sums.
template <int kCount>
LEVYFIT_INLINE void add_products(double factor, const double* in, long stride, Diagonals matrix,
                                 double* out) {
  const long width = padded(matrix.size);
  for (long to = 0; to < matrix.size; to += kLanes) {
    Vec sums[kCount] = {};
    for (long k = -matrix.reach; k <= matrix.reach; ++k) {
      const Vec entries = load(matrix.values + (k + matrix.reach) * width + to);
#pragma GCC unroll 4
      for (int v = 0; v < kCount; ++v) sums[v] += entries * load(in + v * stride + to + k);
    }
#pragma GCC unroll 4
    for (int v = 0; v < kCount; ++v) {
      store(out + v * stride + to, load(out + v * stride + to) + factor * sums[v]);
    }
  }
}

/// Computes kCount consecutive Parts (SIMD vectors or doubles) of the output layer of node `own`.
template <class Part, int kCount>
LEVYFIT_INLINE void mix_places(const Mixing& mixing, long own, const double* layers, long width,
                               double* out) {
  constexpr long kStep = sizeof(Part) / sizeof(double);
  const auto [entries, size, reach] = mixing.matrix;
  const long stride = padded(size), high = own + reach < size ? own + reach + 1 : size;
  Part sums[kCount] = {};
  for (long other = own > reach ? own - reach : 0; other < high; ++other) {
    const double entry = mixing.backwards ? entries[(own - other + reach) * stride + other]
                                          : entries[(other - own + reach) * stride + own];
#pragma GCC unroll 4
    for (int v = 0; v < kCount; ++v)
      sums[v] += entry * load<Part>(layers + other * width + v * kStep);
  }
#pragma GCC unroll 4
  for (int v = 0; v < kCount; ++v) {
    store(out + v * kStep,
          mixing.factor * sums[v] + (mixing.adds ? load<Part>(out + v * kStep) : Part{}));
  }
}

}  // namespace

template <simd::Level>
void add_band_products(double factor, NodeVectors vectors, Diagonals matrix, double* out) {
  const auto [in, count, stride] = vectors;
  long v = 0;
  for (; v + 4 <= count; v += 4) {
    add_products<4>(factor, in + v * stride, stride, matrix, out + v * stride);
  }
  for (; v < count; ++v) add_products<1>(factor, in + v * stride, stride, matrix, out + v * stride);
}

template <simd::Level>
double condition(NodeVectors masses, int size, const double* logs, long log_stride,
                 double* scores) {
  const auto [values, count, stride] = masses;
  const auto own_logs = [&](long node) {
    const Mask is_node = lane_numbers() < static_cast<double>(size - node);
    return is_node ? load(logs + node) : broadcast(-__builtin_inf());
  };
  Vec largest_by_lane = broadcast(-__builtin_inf());
  for (long node = 0; node < size; node += kLanes) {
    const Vec own = own_logs(node);
    largest_by_lane = own > largest_by_lane ? own : largest_by_lane;
  }
  double largest = largest_by_lane[0];
  for (int i = 1; i < kLanes; ++i) {
    largest = largest_by_lane[i] > largest ? largest_by_lane[i] : largest;
  }

  Vec total = {};
  for (long node = 0; node < size; node += kLanes) {
    const Vec relative = own_logs(node) - largest;
    const Mask counts = relative > kNegligibleLog;
    const Vec density = counts ? exp_in_range(relative) : Vec{};
    const Vec joint = (load(values + node) + kLeastChainMass) * density;
    store(values + node, joint);
    total += joint;
    for (long v = 1; v < count; ++v) {
      const Vec slope = counts ? load(logs + v * log_stride + node) : Vec{};
      double* own = values + v * stride + node;
      store(own, load(own) * density + joint * slope);
    }
  }
  const double mean = sum(total), inverse = 1 / mean;
  for (long node = 0; node < size; node += kLanes) {
    store(values + node, load(values + node) * inverse);
  }
  for (long v = 1; v < count; ++v) {
    double* own = values + v * stride;
    Vec change = {};
    for (long node = 0; node < size; node += kLanes) change += load(own + node);
    const double score = scores[v - 1] = sum(change) * inverse;
    for (long node = 0; node < size; node += kLanes) {
      store(own + node, load(own + node) * inverse - score * load(values + node));
    }
  }
  return largest + __builtin_log(mean);
}

template <simd::Level>
void mix_layers(const Mixing& mixing, const double* layers, int width, double* out) {
  for (long own = 0; own < mixing.matrix.size; ++own, out += width) {
    long place = 0;
    for (; place + 4 * kLanes <= width; place += 4 * kLanes) {
      mix_places<Vec, 4>(mixing, own, layers + place, width, out + place);
    }
    for (; place + kLanes <= width; place += kLanes) {
      mix_places<Vec, 1>(mixing, own, layers + place, width, out + place);
    }
    for (; place < width; ++place)
      mix_places<double, 1>(mixing, own, layers + place, width, out + place);
  }
}

template void add_band_products<simd::kLevel>(double, NodeVectors, Diagonals, double*);
template double condition<simd::kLevel>(NodeVectors, int, const double*, long, double*);
template void mix_layers<simd::kLevel>(const Mixing&, const double*, int, double*);

}  // namespace levyfit
