// The pairs of nodes that have posterior mass, by step and by layer of the hidden value.
//
// A window must serve every layer, but the posterior of one layer fills a small part of it. A
// filter that keeps to the supports of an earlier pass sums over fewer paths. Its likelihood is
// smooth in the parameters, agrees with the full one where the supports were found, and lies below
// it elsewhere. So a step of the optimiser that gains on the supports also gains in full.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "measurement/tiles_kernel.hpp"

namespace levyfit {

/// The nodes [first, last) of a window.
struct NodeRange {
  int size() const { return last - first; }

  int first, last;
};

/// The nodes from the first to the last that has a mass of at least `least`.
inline NodeRange notable_nodes(const double* masses, int count, double least) {
  NodeRange range = {0, count};
  while (range.size() > 0 && std::abs(masses[range.first]) < least) ++range.first;
  while (range.size() > 0 && std::abs(masses[range.last - 1]) < least) --range.last;
  return range;
}

/// A rectangle within the transition matrix of one step.
struct Support {
  bool empty() const { return starts.size() <= 0 || ends.size() <= 0; }

  NodeRange starts, ends;
};

class Supports {
 public:
  /// For the steps that leave the rows [first, last). All other steps keep their whole windows.
  Supports(std::size_t first, std::size_t last, int layers)
      : first_(first),
        last_(std::max(first, last)),
        layers_(layers),
        trims_((last_ - first_) * layers) {}

  /// The support of a step between windows of `starts` and `ends` nodes.
  Support of(std::size_t row, int layer, int starts, int ends) const {
    const Trims own = holds(row) ? trims_[place(row, layer)] : Trims{};
    return {own.starts.applied_to(starts), own.ends.applied_to(ends)};
  }
  void record(std::size_t row, int layer, Support support, int starts, int ends) {
    if (!holds(row)) return;
    trims_[place(row, layer)] = {Trim::to(support.starts, starts), Trim::to(support.ends, ends)};
  }

 private:
  /// The numbers of cells left out at each end of a window, in bytes to save memory on long series.
  struct Trim {
    static int cells(int nodes) { return (nodes + kCell - 1) / kCell; }
    static Trim to(NodeRange kept, int count) {
      const auto byte = [](int n) { return static_cast<std::uint8_t>(std::min(n, 255)); };
      if (kept.size() == 0) return {byte(cells(count)), 0};
      return {byte(kept.first / kCell), byte(cells(count) - cells(kept.last))};
    }
    NodeRange applied_to(int count) const {
      return {std::min(below * kCell, count), std::min((cells(count) - above) * kCell, count)};
    }

    std::uint8_t below = 0, above = 0;
  };
  struct Trims {
    Trim starts, ends;
  };

  bool holds(std::size_t row) const { return first_ <= row && row < last_; }
  std::size_t place(std::size_t row, int layer) const { return (row - first_) * layers_ + layer; }

  std::size_t first_, last_;
  int layers_;
  std::vector<Trims> trims_;
};

}  // namespace levyfit
