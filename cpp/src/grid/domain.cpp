#include "grid/domain.hpp"

#include <sstream>

#include "simd/scalar.hpp"

namespace levyfit {
namespace {

using At = Coefficients::At;

/// The distance of a far end from the anchor, in widths. Even the heaviest stationary tail of
/// practical use has next to no mass beyond.
constexpr double kFarWithJumps = 1e12, kFarWithout = 1e6;
/// With jumps, nodes are expensive. So the mesh ends where less than kMassBeyond of the stationary
/// mass lies further out, but no nearer than kLeastFar widths.
constexpr double kLeastFar = 1e3, kMassBeyond = 1e-8;
/// The step of the scan for zeros and boundaries, relative to the distance from the anchor plus a
/// quarter of the width.
constexpr double kScanStep = 0.004;
/// In widths: places closer than this count as one. The spacing of a mesh falls to 100 times this
/// at an end, or at a zero of sigma.
constexpr double kNearest = 1e-9;
/// Closer to a zero of sigma than this fraction of |x|, rounding error dominates the terms.
constexpr double kRounding = 1e-12;
/// The spacing at an end is at most this fraction of the distance over which sigma doubles there.
constexpr double kOfDoubling = 1e-4;
/// The square of a smaller sigma underflows.
constexpr double kLeastSigma = 1e-145;
/// At most this many zeros of the drift on each side get a Focus. Others are left to the
/// refinement.
constexpr int kMostZeros = 12;
/// A power law with a smaller exponent is taken for a constant.
constexpr double kLeastOrder = 0.01;
/// Jumps past a boundary are ignored if their rate is below this fraction of the rate at which the
/// noise crosses the bulk.
constexpr double kRareJumps = 1e-12;

/// A sequence of meshes: Layout::growth of the first, the ratio of the numbers of nodes from each
/// to the next, the refinement of a rough mesh, and the largest number of nodes.
struct Schedule {
  double growth, factor, rough;
  int most_nodes;
};
/// With jumps the cost is cubic in the nodes. Without, it is linear, but the method is only of
/// second order and needs many more.
constexpr Schedule kWithJumps = {0.25, 1.3, 0.6, 2000}, kWithoutJumps = {0.008, 2, 0.15, 1'000'000};
constexpr char kNoMesh[] = "No grid of bearable size resolves this model. Use simulations instead.";
/// A moving zero is at each place only briefly, so the spacing along its way may be this many times
/// that at a fixed zero.
constexpr double kCoarserOnTheWay = 3;
/// A zero that newly appears may lie far from the last, so a way gets at most this many nodes.
constexpr double kMostNodesOnTheWay = 16;

Schedule schedule_for(bool jumps) { return jumps ? kWithJumps : kWithoutJumps; }

/// By bisection, the last point from `inside` towards `outside` at which `holds` is true.
template <class Test>
double bisect(double inside, double outside, Test holds) {
  for (int round = 0; round < 100; ++round) {
    const double midpoint = (inside + outside) / 2;
    (holds(midpoint) ? inside : outside) = midpoint;
  }
  return inside;
}

/// The point between a and b at which sigma is smallest, by ternary search.
double least_sigma(At& at, double a, double b) {
  for (int round = 0; round < 90; ++round) {
    const double near_a = a + (b - a) / 3, near_b = b + (a - b) / 3;
    if (at(Coefficients::kSigma, near_a) < at(Coefficients::kSigma, near_b)) {
      b = near_b;
    } else {
      a = near_a;
    }
  }
  return a;
}

/// The exponent p for which sigma is about c|y|^p at a small distance y from x.
double vanishing_order(At& at, double x, double y) {
  return std::log2(at(Coefficients::kSigma, x + 2 * y) / at(Coefficients::kSigma, x + y));
}

/// How far a mesh must extend on the side given by the sign of `width`. The stationary mass beyond
/// a distance is about the rate at which the noise crosses that distance, over the rate at which
/// the drift brings the state back.
double reach_of_jumps(At& at, double anchor, double width) {
  const auto is_empty_beyond = [&](double offset) {
    const double distance = std::abs(offset);
    double crossing = 0;
    for (const double x : {anchor, anchor + offset}) {
      crossing += at(Coefficients::kVariance, x, distance) / (distance * distance) +
                  at(Coefficients::kJumpDensity, x, offset) * distance;
    }
    return crossing < kMassBeyond * -at(Coefficients::kDrift, anchor + offset, distance) / offset;
  };
  double widths = kFarWithJumps;
  while (widths > kLeastFar && is_empty_beyond(widths * width) &&
         is_empty_beyond(widths / 10 * width)) {
    widths /= 10;
  }
  return widths * std::abs(width);
}

/// Whether a path can reach x continuously, without jumping past it, as judged at the small offset
/// y. Where sigma vanishes, a path approaches at the speed D/y less the inward drift, with D half
/// the variance. It arrives only if that speed is positive and falls more slowly than the distance.
bool can_creep_to(At& at, double x, double y) {
  if (!(vanishing_order(at, x, y) > kLeastOrder)) return true;
  const auto rate = [&](double offset) {
    const double cutoff = std::abs(offset);
    return at(Coefficients::kVariance, x + offset, cutoff) / (2 * offset * offset) -
           at(Coefficients::kDrift, x + offset, cutoff) / offset;
  };
  return rate(y) > 0 && !(std::log2(rate(y) / rate(2 * y)) < kLeastOrder);
}

}  // namespace

double noise_scale(At& at, double x, double time) {
  return std::exp(bisect(-300, 300, [&](double log_scale) {
    const double scale = std::exp(log_scale);
    return at(Coefficients::kVariance, x, scale) * time > scale * scale;
  }));
}

std::string describe_place(const At& at, double x) {
  std::ostringstream text;
  text.precision(4);
  const double place = at.origin() + x;
  text << "x = " << (std::abs(place) < kNearest * std::abs(x) ? 0 : place);
  return text.str();
}

Domain::Domain(At& at, double anchor, double width, double low, double high,
               std::span<const double> starts)
    : anchor_(anchor), width_(width), jumps_(at.jumps()), ends_{low, high} {
  if (!at.defined(anchor) || !(jumps_ || at(Coefficients::kSigma, anchor) > 0)) {
    throw NoSolution("At " + describe_place(at, anchor) +
                     " the drift is undefined, or sigma is not positive. Change the terms.");
  }
  double margin = 0;
  for (const double end : ends_) margin += std::isfinite(end) ? 100 * std::abs(end - anchor) : 0;
  foci_.push_back({anchor, anchor, width / 16});
  for (const int side : {0, 1}) {
    kinds_[side] = std::isfinite(ends_[side]) ? End::open : End::far;
    if (kinds_[side] == End::far) {
      const double way = side ? 1 : -1;
      const double reach = jumps_ ? reach_of_jumps(at, anchor, way * width) : kFarWithout * width;
      ends_[side] = anchor + way * (reach + margin);
    }
    scan(at, side);
    if (kinds_[side] != End::far) {
      add_sharp_focus(at, ends_[side]);
      refine_near_end(at, side, ends_[side] == (side ? high : low), starts);
    }
    if (kinds_[side] == End::open) {
      const double inwards = (side ? -1 : 1) * foci_.back().spacing;
      const bool only_jumps = jumps_ && !can_creep_to(at, ends_[side], inwards);
      passages_[side] = only_jumps ? Passage::by_jumps : Passage::free;
    }
    if (kinds_[side] != End::edge || !jumps_) continue;
    const double jump = (ends_[side] - anchor) * (1 + kScanStep);
    const double crossing = at(Coefficients::kVariance, anchor, width) / (width * width);
    if (at(Coefficients::kJumpDensity, anchor, jump) * std::abs(jump) > kRareJumps * crossing) {
      throw NoSolution("Jumps can pass " + describe_place(at, ends_[side]) +
                       ", beyond which the drift is undefined or sigma is negative, so there is no "
                       "stationary density or exit time. Change the terms.");
    }
  }
}

double Domain::resolution(double x) const {
  return kNearest * (std::min(width_, ends_[1] - ends_[0]) + std::abs(x - anchor_));
}

void Domain::add_sharp_focus(At& at, double x) {
  const double blurred = kRounding * std::abs(at.origin() + x), sigma = at(Coefficients::kSigma, x);
  const bool is_smooth = std::abs(at(Coefficients::kSigma, x + blurred) - sigma) < 0.1 * sigma &&
                         std::abs(at(Coefficients::kSigma, x - blurred) - sigma) < 0.1 * sigma;
  foci_.push_back({x, x, std::max(100 * resolution(x), is_smooth ? 0 : blurred)});
}

// Where sigma is a power of the distance from its zero, every decade of that distance adds to an
// exit time. So if an end or a start lies just short of a zero of sigma, the spacing at that end
// must resolve the distance from the zero.
void Domain::refine_near_end(At& at, int side, bool is_given, std::span<const double> starts) {
  const double end = ends_[side], inwards = side ? -1 : 1, sigma = at(Coefficients::kSigma, end);
  const double blurred = kRounding * std::max(std::abs(end), std::abs(at.origin() + end));
  double& spacing = foci_.back().spacing;
  const auto doubles_within = [&](double distance) {
    return distance > blurred && at(Coefficients::kSigma, end + inwards * distance) > 2 * sigma;
  };
  const double usual = spacing / kOfDoubling;
  double scale = usual;
  for (const double start : starts) {
    const double distance = inwards * (start - end);
    if (distance < scale && doubles_within(distance)) scale = distance;
  }
  while (is_given && sigma > 0 && doubles_within(scale / 2)) scale /= 2;
  if (scale == usual) return;
  if (at(Coefficients::kSigma, end + inwards * scale) < kLeastSigma) {
    throw NoSolution("Near " + describe_place(at, end) +
                     " sigma is too small to compute with. Model the logarithm of the state.");
  }
  spacing = std::min(spacing, std::max(kOfDoubling * scale, blurred));
}

// Scans from the anchor to one end. It moves the end in to the first boundary, and adds a Focus at
// each zero of the drift and of sigma.
void Domain::scan(At& at, int side) {
  const double way = side ? 1 : -1;
  std::vector<double> x = {anchor_};
  while (x.back() != ends_[side]) {
    const double next = x.back() + way * kScanStep * (width_ / 4 + std::abs(x.back() - anchor_));
    x.push_back(way * (next - ends_[side]) > 0 ? ends_[side] : next);
  }
  const auto sigma = at.evaluate(Coefficients::kSigma, x);
  // This drift includes the mean effect of skewed jumps on the scale of the bulk, which moves the
  // wells.
  const double cutoff = foci_[0].spacing;
  const auto drift = at.evaluate(Coefficients::kDrift, x, {&cutoff, 1});
  const auto passable = [&](double y) {
    return at.defined(y) && (jumps_ || at(Coefficients::kSigma, y) > 0);
  };
  const auto stop_at = [&](double edge) {
    // An open end that coincides with a boundary stays open.
    if (std::abs(edge - ends_[side]) > resolution(edge)) kinds_[side] = End::edge;
    ends_[side] = edge;
  };
  const std::vector<bool> defined = at.defined(x);
  int zeros = 0;
  for (std::size_t k = 1; k < x.size(); ++k) {
    if (!defined[k] || !(jumps_ || sigma[k] > 0)) return stop_at(bisect(x[k - 1], x[k], passable));
    if ((sigma[k] > 0) != (sigma[k - 1] > 0)) {
      add_sharp_focus(at, bisect(x[k - 1], x[k], [&](double y) {
                        return (at(Coefficients::kSigma, y) > 0) == (sigma[k - 1] > 0);
                      }));
    }
    if (k + 1 < x.size() && sigma[k] < sigma[k - 1] && sigma[k] <= sigma[k + 1]) {
      const double least = least_sigma(at, x[k - 1], x[k + 1]);
      const double order = vanishing_order(at, least, -way * 1000 * resolution(least));
      // A diffusion cannot cross a point at which its variance vanishes linearly or faster.
      if (!jumps_ && order > 0.49) return stop_at(least);
      if (order > kLeastOrder) add_sharp_focus(at, least);
    }
    if ((drift[k] > 0) != (drift[k - 1] > 0) && zeros++ < kMostZeros) {
      const double slope = std::abs((drift[k] - drift[k - 1]) / (x[k] - x[k - 1]));
      const double zero = bisect(x[k - 1], x[k], [&](double y) {
        return (at(Coefficients::kDrift, y, cutoff) > 0) == (drift[k - 1] > 0);
      });
      const double scale = noise_scale(at, zero, 1 / slope);
      foci_.push_back({zero, zero, std::max(scale / 8, 100 * resolution(zero))});
      zeros_.push_back(foci_.back());
    }
  }
}

bool Domain::holds(double x) const {
  return (kinds_[0] == End::far || x >= ends_[0] - resolution(x)) &&
         (kinds_[1] == End::far || x <= ends_[1] + resolution(x));
}

bool Domain::is_far(double x) const {
  const int side = x > anchor_;
  return kinds_[side] == End::far && 10 * std::abs(x - anchor_) > std::abs(ends_[side] - anchor_);
}

double Domain::spacing_at(double x) const {
  double spacing = kInfinity;
  for (const Focus& focus : foci_) {
    const double distance = std::abs(x - std::clamp(x, focus.low, focus.high));
    spacing = std::min(spacing, focus.spacing + kWithJumps.growth * distance);
  }
  return spacing;
}

void Domain::cover(const Domain& before, const Domain& after) {
  for (const int side : {0, 1}) {
    const bool has_moved = std::abs(after.ends_[side] - ends_[side]) > resolution(ends_[side]);
    if (after.kinds_[side] != kinds_[side] || (kinds_[side] != End::far && has_moved)) {
      throw NoSolution("A boundary moves with time.");
    }
  }
  for (const Focus& zero : after.zeros_) {
    if (!(ends_[0] < zero.low && zero.low < ends_[1])) continue;
    const auto distance = [&](const Focus& other) { return std::abs(other.low - zero.low); };
    const Focus earlier =
        before.zeros_.empty() ? zero : std::ranges::min(before.zeros_, {}, distance);
    const double spacing = kCoarserOnTheWay * std::min(zero.spacing, earlier.spacing);
    const double from = std::clamp(earlier.low, ends_[0], ends_[1]);
    foci_.push_back({std::min(zero.low, from), std::max(zero.low, from),
                     std::max(spacing, distance(earlier) / kMostNodesOnTheWay)});
  }
}

Mesh::Layout Domain::first_layout() const {
  const Schedule schedule = schedule_for(jumps_);
  Mesh::Layout layout = {foci_, ends_[0], ends_[1], schedule.growth, jumps_};
  for (Focus& focus : layout.foci) {
    // A diffusion's mesh stops short of an end, where its terms may be singular.
    if (!jumps_ && focus.low == ends_[0]) layout.low = ends_[0] + focus.spacing;
    if (!jumps_ && focus.low == ends_[1]) layout.high = ends_[1] - focus.spacing;
    focus.spacing *= schedule.growth / kWithJumps.growth;
  }
  return layout;
}

Mesh Domain::rough_mesh() const {
  const Schedule schedule = schedule_for(jumps_);
  std::optional<Mesh> mesh = Mesh::lay_out(first_layout(), schedule.rough, schedule.most_nodes);
  if (!mesh) throw NoSolution(kNoMesh);
  return std::move(*mesh);
}

void Domain::refine(const std::function<std::vector<int>(const Mesh&)>& solve) const {
  const Schedule schedule = schedule_for(jumps_);
  Mesh::Layout layout = first_layout();
  int count = 0;
  for (double refinement = 1;; refinement *= schedule.factor) {
    std::optional<Mesh> mesh = Mesh::lay_out(layout, refinement, schedule.most_nodes);
    if (!mesh) break;
    const std::vector<int> unsettled = solve(*mesh);
    if (++count > 1 && unsettled.empty()) return;
    // With jumps, nodes are expensive, so refine locally too: halve the spacing where the solution
    // has not converged.
    for (const int k : jumps_&& count > 1 ? unsettled : std::vector<int>()) {
      layout.foci.push_back({(*mesh)[k], (*mesh)[k], mesh->spacing(k) * refinement / 2});
    }
  }
  if (count < 2) throw NoSolution(kNoMesh);
}

}  // namespace levyfit
