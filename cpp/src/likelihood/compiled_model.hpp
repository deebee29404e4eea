// A model's Scheme, with the tables of its laws.
#pragma once

#include <mutex>

#include "levyfit/likelihood.hpp"
#include "likelihood/scheme.hpp"
#include "likelihood/table_cache.hpp"
#include "simd/scalar.hpp"

namespace levyfit {

template <class OwnScheme>
class CompiledModel {
 public:
  /// An evaluation will look up about `look_ups` points in each table.
  CompiledModel(const Model& model, Method method, const Series& series, std::size_t look_ups)
      : model_(model),
        settings_{method, static_cast<int>(series.inputs.size()), series.dt},
        scheme_(compile_or_recall()),
        tables_(kTablesPerLaw * scheme_->graph().laws().size(), look_ups) {}

  const OwnScheme& scheme() const { return *scheme_; }

  /// Returns `work(scheme, constants)` with the scheme that holds at these parameters, and with the
  /// tables that the request needs. If the parameters are out of range, the value is NaN.
  template <class Work>
  Totals run(std::span<const double> parameters, const Request& request, Work work) const {
    const OwnScheme* scheme = scheme_.get();
    Constants constants(scheme->graph(), parameters);
    if (!all_finite(parameters) || !scheme->dynamics().in_range(constants)) return {kNaN};
    if (scheme->dynamics().needs_general(constants)) {
      const std::lock_guard lock(mutex_);
      if (!general_) general_ = compile(true);
      scheme = general_.get();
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
  /// For each law: the table at a point, and those on both sides of it.
  static constexpr std::size_t kTablesPerLaw = 3;

  struct Settings {
    Method method;
    int inputs;
    double dt;

    bool operator==(const Settings&) const = default;
  };

  std::shared_ptr<const OwnScheme> compile(bool general) const {
    const auto [method, inputs, dt] = settings_;
    return std::make_shared<const OwnScheme>(model_, method, inputs, dt, general);
  }

  /// A batch fits one model to series after series, and compiling costs more than a short fit.
  std::shared_ptr<const OwnScheme> compile_or_recall() const {
    // Holding the model keeps the addresses of its trees from being used again.
    thread_local Model last_model;
    thread_local Settings last_settings;
    thread_local std::shared_ptr<const OwnScheme> last;
    if (!last || last_settings != settings_ || identity(last_model) != identity(model_)) {
      last = compile(false);
      last_model = model_;
      last_settings = settings_;
    }
    return last;
  }

  Model model_;
  Settings settings_;
  std::shared_ptr<const OwnScheme> scheme_;
  mutable TableCache tables_;
  /// Compiled when first needed: see Setting.
  mutable std::shared_ptr<const OwnScheme> general_;
  mutable std::mutex mutex_;
};

}  // namespace levyfit
