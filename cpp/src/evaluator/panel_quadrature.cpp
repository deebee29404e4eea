#include "evaluator/panel_quadrature.hpp"

#include <algorithm>
#include <numeric>

#include "simd/parallel.hpp"
#include "simd/scalar.hpp"

namespace levyfit::panel {
namespace {

/// The rows in all the copies of a group: enough to amortise the density tables, yet few enough
/// that the results by point fit in a large cache.
constexpr std::size_t kGroupRows = 1 << 17;
constexpr std::size_t kMembersPerTask = 128;
/// With n samples, a posterior approaches the normal law at the rate 1/√n. So with d effects, a
/// rule has kLeastOrder + kFurtherOrders[d - 1] / √n nodes along each axis. The cost is that number
/// to the power d, which is why more effects get fewer nodes.
constexpr int kLeastOrder = 5;
constexpr double kFurtherOrders[kMostEffects] = {18, 8, 3};
/// A round can narrow a frame to about a third, so this many span the precision of a double.
constexpr int kMostLocatingRounds = 30;
/// How often the full rules are tried. A posterior with two modes may never match its frame.
constexpr int kMostAttempts = 3;
/// Limits on Posterior::mismatch. Beyond the first, a frame is moved. Beyond the second, its nodes
/// have missed the posterior, which must be located again.
constexpr double kNotableMismatch = 0.5, kLostMismatch = 2.5;
/// A sum below this share of the sum of its terms' sizes is rounding error, and is set to 0.
constexpr double kCancelledSum = 1e-12;

}  // namespace

Quadrature::Quadrature(Layout layout, int effect_count, MakeInner make_inner, double refinement)
    : layout_(std::move(layout)), effect_count_(effect_count), make_inner_(std::move(make_inner)) {
  const std::size_t size = layout_.whole().times.size();
  const Layout::Copy all = {{0, size}, {}};
  const auto once = make_inner_(layout_.join({&all, 1}, effect_count));
  const auto counted = std::make_unique<bool[]>(size);
  once->mark_counted({counted.get(), size - 1});
  for (std::size_t place = 0; place < size; ++place) {
    terms_.push_back(counted[place] ? Term::transition : Term::none);
  }
  for (const std::size_t place : once->first_terms()) terms_[place] = Term::first_sample;
  find_members(refinement);
}

void Quadrature::find_members(double refinement) {
  std::size_t rows = kGroupRows;
  // The spare is the shortest of the trajectories that sample the most states: see evaluator_of.
  std::pair<std::ptrdiff_t, std::ptrdiff_t> best_merit = {0, 0};
  for (std::size_t number = 0; number < layout_.trajectories().size(); ++number) {
    const Extent extent = layout_.trajectories()[number];
    const auto own = std::span(terms_).subspan(extent.begin, extent.size());
    const auto count = std::ssize(own) - std::ranges::count(own, Term::none);
    if (count == 0) continue;
    const double order = kLeastOrder + kFurtherOrders[effect_count_ - 1] / std::sqrt(count);
    const StandardRule& rule = StandardRule::of(
        effect_count_, std::max(static_cast<int>(std::lround(refinement * order)), kLeastOrder));
    if (rows >= kGroupRows) groups_.emplace_back(), rows = 0;
    groups_.back().push_back({number, extent, &rule});
    rows += rule.size() * extent.size();

    const auto has_sample = [&](const Vector& x) {
      return std::any_of(&x[extent.begin], &x[extent.end - 1],
                         [](double y) { return std::isfinite(y); });
    };
    const std::pair merit(std::ranges::count_if(layout_.whole().states, has_sample),
                          -std::ssize(own));
    if (merit > best_merit && std::ranges::count(own, Term::transition) > 0) {
      best_merit = merit;
      spare_ = extent;
    }
  }
}

std::shared_ptr<const Evaluator> Quadrature::evaluator_of(std::vector<Layout::Copy> copies) const {
  copies.push_back({spare_, {}});
  return make_inner_(layout_.join(copies, effect_count_));
}

std::shared_ptr<const Copies> Quadrature::copy(std::vector<Member> members,
                                               std::vector<Frame> frames) const {
  std::vector<Layout::Copy> copies;
  std::vector<std::size_t> first_rows = {0}, first_nodes = {0};
  for (std::size_t k = 0; k < members.size(); ++k) {
    const auto& [_, extent, rule] = members[k];
    for (const Point& z : rule->nodes) copies.push_back({extent, frames[k].place(z)});
    first_rows.push_back(first_rows.back() + rule->size() * extent.size());
    first_nodes.push_back(copies.size());
  }
  return std::make_shared<Copies>(Copies{std::move(members), std::move(frames),
                                         std::move(first_rows), std::move(first_nodes),
                                         evaluator_of(std::move(copies))});
}

Integrals Quadrature::run(const Job& job, std::shared_ptr<const Copies> copies,
                          std::shared_ptr<const Nodes> inner_nodes) const {
  const std::size_t parameters = job.derivatives ? job.parameters.size() : 0;
  const std::size_t count = copies->members.size();
  Scratch<double> points((1 + parameters) * copies->evaluator->row_count());
  const Request request = {.kind = job.derivatives ? Request::Kind::scores : Request::Kind::value,
                           .points = points,
                           .nodes = std::move(inner_nodes)};
  Integrals found = {
      .copies = copies,
      .inner_nodes = copies->evaluator->evaluate(job.parameters, request, job.execution).nodes,
      .posteriors = std::vector<std::optional<Posterior>>(count),
      .gradients = Dense(parameters, count),
      .masses = Vector(copies->first_nodes.back())};
  parallel_chunks(count, kMembersPerTask, job.execution, [&](std::size_t begin, std::size_t size) {
    for (std::size_t k = begin; k < begin + size; ++k) sum_member(job, points, k, found);
  });
  return found;
}

// By Fisher's identity, the gradient is the posterior mean of the copies' gradients.
void Quadrature::sum_member(const Job& job, std::span<const double> points, std::size_t member,
                            Integrals& found) const {
  const Copies& copies = *found.copies;
  const Extent extent = copies.members[member].extent;
  const StandardRule* rule = copies.members[member].rule;
  const Term* terms = &terms_[extent.begin];
  const auto results = [&](std::size_t row, std::size_t node) {
    return &points[row * copies.evaluator->row_count() + copies.first_rows[member] +
                   node * extent.size()];
  };
  const Term least = job.first_samples_only ? Term::first_sample : Term::transition;
  const auto masses = std::span(found.masses).subspan(copies.first_nodes[member], rule->size());
  for (std::size_t node = 0; node < masses.size(); ++node) {
    const double* logs = results(0, node);
    for (std::size_t k = 0; k < extent.size(); ++k) masses[node] += terms[k] >= least ? logs[k] : 0;
  }
  found.posteriors[member].emplace(*rule, copies.frames[member], masses);
  for (std::size_t p = 0; p < found.gradients.height; ++p) {
    double mean = 0, size = 0;
    for (std::size_t node = 0; node < masses.size(); ++node) {
      if (!(masses[node] > 0)) continue;
      const double* scores = results(1 + p, node);
      double sum = 0;
      // A filter may also put a share of the gradient on a gap.
      for (std::size_t k = 0; k < extent.size(); ++k) {
        sum += terms[k] != Term::none || !std::isnan(scores[k]) ? scores[k] : 0;
      }
      mean += masses[node] * sum;
      size += masses[node] * std::abs(sum);
    }
    // Where an effect's spread is 0, symmetric nodes cancel. The optimiser needs an exact 0 there.
    found.gradients[p][member] = std::abs(mean) < kCancelledSum * size ? 0 : mean;
  }
}

void Quadrature::locate(Job job, const std::vector<Member>& members, std::vector<std::size_t> lost,
                        std::vector<Frame>& frames) const {
  job.derivatives = false;
  const StandardRule& rough = StandardRule::of(effect_count_, kLeastOrder);
  for (int round = 0; round < kMostLocatingRounds && !lost.empty(); ++round) {
    std::vector<Member> own;
    std::vector<Frame> own_frames;
    for (const std::size_t k : lost) {
      own.push_back({members[k].number, members[k].extent, &rough});
      own_frames.push_back(frames[k]);
    }
    const Integrals found = run(job, copy(std::move(own), std::move(own_frames)), nullptr);
    std::vector<std::size_t> still_lost;
    for (std::size_t j = 0; j < lost.size(); ++j) {
      const Posterior& posterior = *found.posteriors[j];
      frames[lost[j]] = posterior.better_frame();
      if (std::isfinite(posterior.log_likelihood()) && posterior.mismatch() > kLostMismatch) {
        still_lost.push_back(lost[j]);
      }
    }
    lost = std::move(still_lost);
  }
}

Integrals Quadrature::integrate(const Job& job, std::size_t group, const Integrals* held) const {
  const std::vector<Member>& members = groups_[group];
  std::vector<Frame> frames(members.size());
  std::vector<std::size_t> lost(members.size());
  std::iota(lost.begin(), lost.end(), 0);
  for (int attempt = 1;; ++attempt) {
    const bool is_held = held && attempt == 1;
    if (!is_held) locate(job, members, lost, frames);
    Integrals found = is_held ? run(job, held->copies, held->inner_nodes)
                              : run(job, copy(members, frames), nullptr);
    // The error of a rule is about the fourth power of its mismatch.
    double error = 0;
    bool is_valid = true;
    frames = found.copies->frames;
    lost.clear();
    for (std::size_t k = 0; k < members.size(); ++k) {
      const double mismatch = found.posteriors[k]->mismatch();
      error += std::pow(mismatch, 4);
      is_valid &= std::isfinite(mismatch);
      if (mismatch > kLostMismatch) lost.push_back(k);
    }
    const bool serves = lost.empty() && error <= static_cast<double>(members.size());
    if (serves || attempt == kMostAttempts + (held != nullptr) || !(is_valid || is_held))
      return found;
    for (std::size_t k = 0; k < members.size(); ++k) {
      const Posterior& posterior = *found.posteriors[k];
      if (posterior.mismatch() > kNotableMismatch) frames[k] = posterior.better_frame();
    }
  }
}

}  // namespace levyfit::panel
