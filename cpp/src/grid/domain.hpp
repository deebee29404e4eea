// The interval that a model's process can reach, and the places in it where a mesh must be fine.
#pragma once

#include <string>

#include "grid/generator.hpp"
#include "levyfit/forward.hpp"

namespace levyfit {

/// All positions are offsets from the origin of the coefficients.
class Domain {
 public:
  enum class End {
    far,   ///< a cut-off for infinity, with negligible mass beyond
    edge,  ///< a boundary: the terms become undefined, or the sigma of a diffusion vanishes
    open,  ///< given by the caller; a path that reaches it exits
  };

  /// The reachable part of (low, high) around `anchor`, for a process that stays mostly within
  /// `width` of the anchor. A mesh will resolve the distance from each of `starts` to an end,
  /// however small.
  /// Throws NoSolution if the process can reach a place where its terms are undefined.
  Domain(Coefficients::At& coefficients, double anchor, double width, double low, double high,
         std::span<const double> starts = {});

  /// Side 0 is the lower end, and side 1 the upper.
  End kind(int side) const { return kinds_[side]; }
  double end(int side) const { return ends_[side]; }
  double anchor() const { return anchor_; }
  /// Towards an end, a density is modelled as a power of the distance from this point.
  double pole(int side) const { return kinds_[side] == End::far ? anchor_ : ends_[side]; }
  bool holds(double x) const;
  /// Whether x lies in the outermost decade: beyond a tenth of the distance to a far end.
  bool is_far(double x) const;
  Passages passages() const { return passages_; }

  /// Where the model itself needs a fine mesh: at the anchor, the zeros of the drift and of sigma,
  /// and the ends.
  const std::vector<Focus>& foci() const { return foci_; }

  /// The spacing that the foci ask for at x, on the first mesh of a noise with jumps.
  double spacing_at(double x) const;
  /// For terms that depend on time: adds foci along the way that the zeros of the drift take
  /// between two instants. Throws NoSolution if a boundary moves.
  void cover(const Domain& before, const Domain& after);

  /// A mesh on which solutions are good to about a hundredth.
  Mesh rough_mesh() const;
  /// Calls `solve` on ever finer meshes, until the solution converges or the meshes grow too large.
  /// `solve` returns the nodes at which it has not converged. Throws NoSolution if fewer than two
  /// meshes are small enough, since the error could then not be estimated.
  void refine(const std::function<std::vector<int>(const Mesh&)>& solve) const;

 private:
  void scan(Coefficients::At& coefficients, int side);
  void add_sharp_focus(Coefficients::At& coefficients, double x);
  void refine_near_end(Coefficients::At& coefficients, int side, bool is_given,
                       std::span<const double> starts);
  double resolution(double x) const;
  Mesh::Layout first_layout() const;

  double anchor_, width_;
  bool jumps_;
  std::array<double, 2> ends_;
  std::array<End, 2> kinds_;
  Passages passages_ = {};
  /// All the foci, and those of them that lie at the zeros of the drift.
  std::vector<Focus> foci_, zeros_;
};

/// The typical distance by which the noise moves the state from x in `time`.
double noise_scale(Coefficients::At& coefficients, double x, double time);

/// "x = 1.5", for a message.
std::string describe_place(const Coefficients::At& coefficients, double x);

}  // namespace levyfit
