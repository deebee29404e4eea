#include "variation/forward_recursion.hpp"

#include <algorithm>

namespace levyfit {

// The vectors have margins of zeros as wide as the widest band, which is that of the longest step.
ForwardRecursion::ForwardRecursion(const Chain& chain, int parameters)
    : chain_(&chain),
      count_(1 + parameters),
      margin_(simd::padded(chain.law.matrices.back().diagonals().reach)),
      stride_(simd::padded(chain.size()) + margin_),
      present_(margin_ + count_ * stride_),
      next_(present_.size()) {
  restart();
}

void ForwardRecursion::restart() {
  std::ranges::fill(present_, 0.0);
  std::ranges::copy(chain_->law.stationary, &present_[margin_]);
  for (const Chain::Slope& slope : chain_->slopes) {
    std::ranges::copy(slope.stationary, &present_[margin_ + (1 + slope.parameter) * stride_]);
  }
}

double ForwardRecursion::observe(const double* logs, std::size_t log_stride, double* scores) {
  return simd::dispatch([&]<simd::Level kLevel>() {
    return condition<kLevel>(vectors(count_), chain_->size(), logs, log_stride, scores);
  });
}

void ForwardRecursion::advance(double length) {
  std::ranges::fill(next_, 0.0);
  double* out = &next_[margin_];
  chain_->lengths.for_anchors(length, [&](std::size_t anchor, double share) {
    simd::dispatch([&]<simd::Level kLevel>() {
      add_band_products<kLevel>(share, vectors(count_), chain_->law.matrices[anchor].diagonals(),
                                out);
      for (const Chain::Slope& slope : chain_->slopes) {
        add_band_products<kLevel>(share, vectors(1), slope.matrices[anchor].diagonals(),
                                  out + (1 + slope.parameter) * stride_);
      }
    });
  });
  present_.swap(next_);
}

}  // namespace levyfit
