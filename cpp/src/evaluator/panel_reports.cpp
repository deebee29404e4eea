#include "evaluator/panel_reports.hpp"

#include <algorithm>

#include "panel/mixture.hpp"
#include "simd/parallel.hpp"
#include "simd/scalar.hpp"

namespace levyfit::panel {
namespace {

class Reporter {
 public:
  using Term = Quadrature::Term;

  Reporter(const Quadrature& quadrature, const Quadrature::Job& job, const Integrals& found,
           const Request& request, std::size_t rows)
      : quadrature_(quadrature),
        job_(job),
        found_(found),
        members_(found.copies->members),
        request_(request),
        rows_(rows),
        height_(request.points.size() / rows) {}

  void share_values(std::size_t group) const {
    Quadrature::Job of_firsts = job_;
    of_firsts.first_samples_only = true;
    const Integrals firsts = quadrature_.integrate(of_firsts, group, nullptr);
    for (std::size_t k = 0; k < members_.size(); ++k) {
      const std::size_t begin = members_[k].extent.begin, end = members_[k].extent.end;
      const auto terms = std::span(quadrature_.terms()).subspan(begin, end - begin);
      const auto share = [&](Term term, double value) {
        const auto count = static_cast<double>(std::ranges::count(terms, term));
        for (std::size_t place = begin; place < end; ++place) {
          if (terms[place - begin] == term)
            request_.points[layout().reporting_row(place)] = value / count;
        }
      };
      const double first = firsts.posteriors[k]->log_likelihood();
      share(Term::first_sample, first);
      share(Term::transition, found_.posteriors[k]->log_likelihood() - first);
    }
  }

  void at_drawn_effects() const {
    std::vector<Layout::Copy> copies;
    for (std::size_t k = 0; k < members_.size(); ++k) {
      const auto masses = found_.masses_of(k);
      // The index is complemented so that this draw differs from those that randomise the
      // residuals.
      double left = stable::Random::uniform_at(~members_[k].number);
      std::size_t node = 0;
      while (node + 1 < masses.size() && (left -= masses[node]) > 0) ++node;
      copies.push_back(
          {members_[k].extent, found_.copies->frames[k].place(members_[k].rule->nodes[node])});
    }
    const Dense points = points_of(*quadrature_.evaluator_of(copies), height_, {});
    for (std::size_t column = 0; const Member& member : members_) {
      for (std::size_t place = member.extent.begin; place < member.extent.end; ++place, ++column) {
        if (quadrature_.terms()[place] != Term::transition) continue;
        for (std::size_t k = 0; k < height_; ++k) {
          request_.points[k * rows_ + layout().reporting_row(place)] = points[k][column];
        }
      }
    }
  }

  void mix_quantiles() const {
    const std::size_t wanted = request_.probabilities.size(), levels = part_levels().size();
    const Dense points =
        points_of(*found_.copies->evaluator, height_ / wanted * levels, part_levels());
    for_each_row([&](std::size_t row, std::span<const double> masses, auto column_of) {
      Vector quantiles(masses.size() * levels);
      for (std::size_t first = 0; first < height_; first += wanted) {
        for (std::size_t k = 0; k < quantiles.size(); ++k) {
          quantiles[k] = points[first / wanted * levels + k % levels][column_of(k / levels)];
        }
        const Vector mixed = mixture_quantiles(masses, quantiles, request_.probabilities);
        for (std::size_t k = 0; k < wanted; ++k)
          request_.points[(first + k) * rows_ + row] = mixed[k];
      }
    });
  }

  /// Mixes over the nodes. The first `means` results are means and the rest their covariance, which
  /// follows the law of total covariance. If `means` is 0, all results are simply averaged.
  void mix_moments(std::size_t means) const {
    const Dense points = points_of(*found_.copies->evaluator, height_, {});
    for_each_row([&](std::size_t row, std::span<const double> masses, auto column_of) {
      const auto result = [&](std::size_t k) -> double& {
        return request_.points[k * rows_ + row];
      };
      for (std::size_t k = 0; k < height_; ++k) {
        result(k) = 0;
        for (std::size_t node = 0; node < masses.size(); ++node) {
          if (!(masses[node] > 0)) continue;
          const auto offset = [&](std::size_t i) { return points[i][column_of(node)] - result(i); };
          const bool is_covariance = means > 0 && k >= means;
          const double between = is_covariance ? offset(k / means - 1) * offset(k % means) : 0;
          result(k) += masses[node] * (points[k][column_of(node)] + between);
        }
      }
    });
  }

 private:
  const Layout& layout() const { return quadrature_.layout(); }

  Dense points_of(const Evaluator& evaluator, std::size_t height,
                  std::span<const double> probabilities) const {
    Dense points(height, evaluator.row_count());
    evaluator.evaluate(job_.parameters, {request_.kind, {}, points.entries, probabilities},
                       job_.execution);
    return points;
  }

  /// Calls `visit(row, masses, column_of)`, where `column_of(node)` is that row among the copies.
  template <class Visit>
  void for_each_row(Visit visit) const {
    parallel_chunks(members_.size(), 1, job_.execution, [&](std::size_t k, std::size_t) {
      const Extent extent = members_[k].extent;
      for (std::size_t place = extent.begin; place < extent.end; ++place) {
        if (layout().row(place) == Layout::kNoRow) continue;
        const std::size_t first = found_.copies->first_rows[k] + (place - extent.begin);
        visit(layout().row(place), found_.masses_of(k),
              [&](std::size_t node) { return first + node * extent.size(); });
      }
    });
  }

  const Quadrature& quadrature_;
  const Quadrature::Job& job_;
  const Integrals& found_;
  const std::vector<Member>& members_;
  const Request& request_;
  /// The shape of Request::points: the rows of the series, and the results for each.
  std::size_t rows_, height_;
};

}  // namespace

void report(const Quadrature& quadrature, const Quadrature::Job& job, std::size_t group,
            const Integrals& found, const Request& request, std::size_t rows) {
  const Reporter reporter(quadrature, job, found, request, rows);
  if (request.kind == Request::Kind::value) return reporter.share_values(group);
  if (!request.smooths()) return reporter.at_drawn_effects();
  if (!request.probabilities.empty()) return reporter.mix_quantiles();
  // The probabilities of regimes mix as means do, but have no covariance.
  const bool has_covariance = request.kind == Request::Kind::state_moments;
  reporter.mix_moments(has_covariance ? quadrature.layout().whole().states.size() : 0);
}

}  // namespace levyfit::panel
