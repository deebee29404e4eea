// Where a model's process can go, and where on the way a mesh must be fine.
#pragma once

#include <string>

#include "grid/generator.hpp"
#include "levyfit/forward.hpp"

namespace levyfit {

/// All positions are offsets from the origin of the coefficients.
class Domain {
 public:
  enum class End {
    far,   ///< so far out that next to nothing should be there
    edge,  ///< the terms end, or the noise of a diffusion vanishes
    open,  ///< given, and a path stops there
  };

  /// The part of (low, high) around `anchor`, for a process that is mostly within `width` of it.
  /// Throws NoSolution if the process can reach a place where its terms are undefined.
  /// A mesh will resolve the way from each of `starts` to an end, however near it is.
  Domain(Coefficients::At& coefficients, double anchor, double width, double low, double high,
         std::span<const double> starts = {});

  /// Side 0 is the low one.
  End kind(int side) const { return kinds_[side]; }
  double end(int side) const { return ends_[side]; }
  double anchor() const { return anchor_; }
  /// Towards an end, a density is a power of the distance from this point.
  double pole(int side) const { return kinds_[side] == End::far ? anchor_ : ends_[side]; }
  bool holds(double x) const;
  /// Whether x lies in the outermost decade before a far end.
  bool is_far(double x) const;
  Passages passages() const { return passages_; }

  /// Those of the model alone: the zeros of the drift and of sigma, and the ends.
  const std::vector<Focus>& foci() const { return foci_; }

  /// Calls `solve` on ever finer meshes, until it has settled or they grow too large. It returns
  /// the nodes at which it has not. Throws NoSolution if there is no room for two.
  void refine(const std::function<std::vector<int>(const Mesh&)>& solve) const;

 private:
  void survey(Coefficients::At& coefficients, int side);
  void add_sharp_focus(Coefficients::At& coefficients, double x);
  void close_in(Coefficients::At& coefficients, int side, bool is_given,
                std::span<const double> starts);
  double resolution(double x) const;

  double anchor_, width_;
  bool jumps_;
  std::array<double, 2> ends_;
  std::array<End, 2> kinds_;
  Passages passages_ = {};
  std::vector<Focus> foci_;
};

/// The distance that the noise covers from x in `time`.
double noise_scale(Coefficients::At& coefficients, double x, double time);

/// "x = 1.5", for a message.
std::string describe_place(const Coefficients::At& coefficients, double x);

}  // namespace levyfit
