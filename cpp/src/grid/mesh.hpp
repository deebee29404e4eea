// A non-uniform mesh whose positions are a smooth function of the node index, so that polynomials
// in the index interpolate well.
#pragma once

#include <array>
#include <optional>
#include <span>
#include <vector>

namespace levyfit {

/// An interval in which the mesh must have at most this spacing.
struct Focus {
  double low, high, spacing;
};

/// Lagrange interpolation through kSize neighbouring nodes.
struct Stencil {
  static constexpr int kSize = 8;
  using Weights = std::array<double, kSize>;

  /// The weights for a point `place` indices past the first node.
  static Weights weights_at(double place);
  double interpolate(const double* by_node) const;
  /// The node at or below the point.
  int node() const { return first + static_cast<int>(place); }

  int first;
  double place;
  /// The derivative of the position in the index.
  double spacing;
};

class Mesh {
 public:
  /// The number of ghost nodes beyond each end, which complete the stencils of the outer nodes.
  static constexpr int kGhosts = 4;

  struct Layout {
    std::vector<Focus> foci;
    /// The nodes lie between these.
    double low, high;
    /// Away from a focus, the spacing grows by this share of the distance.
    double growth;
    /// Whether to smooth the spacing, as differences of high order require.
    bool smooth = true;
  };

  /// `refinement` multiplies the number of nodes. Empty if there would be more than `most`.
  static std::optional<Mesh> lay_out(const Layout& layout, double refinement, int most);

  int size() const { return static_cast<int>(nodes_.size()) - 2 * kGhosts; }
  /// Indices run from -kGhosts to size() + kGhosts - 1.
  double operator[](int index) const { return nodes_[index + kGhosts]; }
  std::span<const double> nodes() const { return std::span(nodes_).subspan(kGhosts, size()); }
  /// The derivative of the position in the index.
  double spacing(int index) const;

  bool holds(double x) const { return x >= (*this)[0] && x <= (*this)[size() - 1]; }
  /// A point outside the mesh is moved to the nearer end.
  Stencil locate(double x) const;

 private:
  std::vector<double> nodes_;
};

/// The central difference of eighth order for a first derivative.
inline constexpr double kFirstDerivative[] = {1. / 280, -4. / 105, 1. / 5,   -4. / 5,  0,
                                              4. / 5,   -1. / 5,   4. / 105, -1. / 280};

}  // namespace levyfit
