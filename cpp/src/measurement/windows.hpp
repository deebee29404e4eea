// The nodes over which the hidden state of each row is integrated.
#pragma once

#include "measurement/scales.hpp"
#include "measurement/tiles_kernel.hpp"
#include "simd/scratch.hpp"

namespace levyfit {

struct Window {
  enum class Rule {
    point,    ///< the sample is the state
    box,      ///< Gauss nodes over the values that round to the sample
    lattice,  ///< the trapezoid rule, on multiples of the spacing
    graded,   ///< the same in a coordinate that is stretched where the error's density is sharp
  };

  /// Whether the window truncates a density that continues beyond its ends.
  bool open() const { return rule == Rule::lattice || rule == Rule::graded; }

  Rule rule = Rule::point;
  /// The window's range among all nodes. It is empty for a row outside the trajectories.
  std::size_t first = 0;
  int count = 0;
  /// The largest spacing of the nodes; for a box, the spacing of an equally accurate trapezoid
  /// rule.
  double spacing = 0;
  /// Whether the window consists of whole cells of kCell nodes, which other rows may share.
  bool in_cells = false;
  /// Whether it is a lattice on which steps narrower than the spacing may end: see narrow_step.hpp.
  bool interpolates = false;
};

class Windows {
 public:
  /// One window for each entry of `widening`, a factor on the usual reach, from the row `first` on.
  Windows(const FilterSetting& setting, const Scales& scales, std::size_t first,
          std::span<const double> widening);

  const Window& operator[](std::size_t row) const { return windows_[row - first_]; }
  std::size_t node_count() const { return x_.size(); }
  /// The nodes of all windows, concatenated. They increase within each window.
  const Scratch<double>& x() const { return x_; }
  const Scratch<double>& weights() const { return weights_; }
  bool has_holes(const Window& window) const {
    return x_[window.first + window.count - 1] - x_[window.first] > window.count * window.spacing;
  }
  /// Whether the window has a hole between this node and the next.
  bool broken_after(const Window& window, std::size_t node) const {
    return window.open() && x_[node + 1] - x_[node] > 1.5 * window.spacing;
  }

 private:
  using Range = std::pair<double, double>;

  void place(std::size_t row, double widening, Window& window);
  /// Sets `intervals_` to where the state may be.
  void find_intervals(std::size_t row, const Scales::Needs& needs, double widening);
  /// How far the window of a gap reaches around the samples at its ends.
  double gap_reach(std::size_t row, const Scales::Needs& needs, double widening) const;
  void add_box(double sample, double spacing, Window& window);
  void add_lattice(double spacing, bool shared, Window& window);
  void add_graded(double sample, double spacing, double finest, Window& window);

  const FilterSetting& setting_;
  const Scales& scales_;
  std::size_t first_;
  Scratch<Window> windows_;
  Scratch<double> x_, weights_;
  std::vector<Range> intervals_;
};

}  // namespace levyfit
