// A model's compiled Scheme, with cached tables of the densities that have no closed form.
#pragma once

#include <mutex>

#include "levyfit/likelihood.hpp"
#include "likelihood/scheme.hpp"
#include "likelihood/table_cache.hpp"
#include "simd/scalar.hpp"
#include "transition/recall.hpp"

namespace levyfit {

/// Tables cached for each law, by default: one at the current shape parameters, and one on either
/// side for central differences.
inline constexpr std::size_t kTablesPerLaw = 3;

/// `More` are the types of any further arguments of the scheme's constructor.
template <class OwnScheme, class... More>
class CompiledModel {
 public:
  /// `look_ups` is the expected number of look-ups in each table in one evaluation; it sizes the
  /// tables.
  CompiledModel(const Model& model, Method method, const Series& series, std::size_t look_ups,
                std::size_t tables_per_law = kTablesPerLaw, More... more)
      : model_(model),
        inputs_(static_cast<int>(series.inputs.size())),
        dt_(series.dt),
        more_(more...),
        scheme_(compile_or_recall<OwnScheme>(model, method, inputs_, dt_, false, more...)),
        tables_(tables_per_law * scheme_->graph().laws().size(), look_ups) {}

  const OwnScheme& scheme() const { return *scheme_; }

  /// Returns `work(scheme, constants)`, with the scheme that is valid at these parameters and the
  /// tables that the request needs. If the parameters are out of range, the value is NaN.
  template <class Work>
  Totals run(std::span<const double> parameters, const Request& request, Work work) const {
    const OwnScheme* scheme = scheme_.get();
    Constants constants(scheme->graph(), parameters);
    if (!all_finite(parameters) || !scheme->dynamics().in_range(constants)) return {kNaN};
    if (scheme->dynamics().needs_general(constants)) {
      const std::lock_guard lock(mutex_);
      const auto compile = [&](const More&... more) {
        general_.emplace(model_, scheme->method(), inputs_, dt_, true, more...);
      };
      if (!general_) std::apply(compile, more_);
      scheme = &*general_;
      constants.assign(scheme->graph(), parameters);
    }
    std::vector<std::shared_ptr<const LawTable>> tables;
    for (const Graph::Law& law : scheme->graph().laws()) {
      const bool used =
          law.use == Graph::Law::Use::density || request.kind == Request::Kind::residuals;
      tables.push_back(used ? tables_.get(law, constants, request.derivatives()) : nullptr);
      constants.tables.push_back(tables.back().get());
    }
    return work(*scheme, constants);
  }

 private:
  Model model_;
  int inputs_;
  double dt_;
  std::tuple<More...> more_;
  std::shared_ptr<const OwnScheme> scheme_;
  mutable TableCache tables_;
  /// A slower scheme that also covers rare parameter values, compiled when first needed: see
  /// Setting in noise/driver.hpp.
  mutable std::optional<OwnScheme> general_;
  mutable std::mutex mutex_;
};

}  // namespace levyfit
