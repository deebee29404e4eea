// The laws of a first state that have a formula: a normal one, and the stationary law of an
// Ornstein-Uhlenbeck process with stable noise.
#include "first_state/law.hpp"
#include "graph/derivative.hpp"
#include "likelihood/compiled_model.hpp"
#include "likelihood/pass.hpp"
#include "transition/density.hpp"

namespace levyfit {
namespace {

/// The columns are those of FirstPoints, then the least spread (in the column of the step length),
/// and then for each state 1 if it is present or 0 if it is missing.
class FirstScheme : public Scheme {
 public:
  FirstScheme(const Model& model, Method method, int inputs, double dt, bool general,
              bool of_samples)
      : Scheme(model, method, inputs, dt, general) {
    const std::vector<Value> present = new_columns(dynamics_.size());
    compile(Summand{dynamics_.first_means.empty() ? stationary() : normal(present, of_samples)});
  }

 private:
  Value normal(const std::vector<Value>& present, bool of_samples) const {
    const Value least_spread = length_column_;
    Value sum = dynamics_.graph->constant(0);
    for (std::size_t i = 0; i < dynamics_.size(); ++i) {
      Value variance = square(apply(Op::max, dynamics_.first_spreads[i], least_spread));
      // `max` would hide a spread that is NaN, as it is for a drift that is not mean-reverting.
      const Value nan_if_nan = sqrt(apply(Op::less, -1, dynamics_.first_spreads[i]) - 1);
      variance = variance + nan_if_nan;
      if (of_samples) variance = variance + dynamics_.measurements[i].variance();
      // A missing state has the weight 0. Adding 1 to its variance avoids 0 × infinity.
      variance = variance + (1 - present[i]);
      const Value misfit = square(dynamics_.states[i] - dynamics_.first_means[i]) / variance;
      sum = sum - present[i] * (misfit + log(2 * kPi * variance)) / 2;
    }
    return sum;
  }

  // The stationary law is that of an infinitely long step. With the mean-reversion rate k, such a
  // step ends at the zero of the drift, and its noise has the scale σ S^(1/α), where S = ∫
  // exp(-αkt) dt = 1/(αk). A skewed noise is also shifted: see Driver::shift.
  Value stationary() const {
    const Driver& driver = *dynamics_.drivers[0];
    const Value drift = dynamics_.drift[0], rate = -derivative(drift, dynamics_.states[0]);
    const Value s = 1 / (driver.traits.index * rate), one = dynamics_.graph->constant(1);
    const Step step = make_step(driver, drift / rate, dynamics_.sigma[0], log(s), -s, one);
    return transition_density(dynamics_, {&step, 1}, one, dynamics_.states).log_density;
  }
};

class FirstSource : public Source {
 public:
  FirstSource(const FirstPoints& points, int states) : points_(points), states_(states) {}

  std::size_t size() const override { return points_.size(); }
  Rows rows(std::size_t first, int count) const override { return Rows::run(first, count); }
  int column_count() const override { return variables() + 1 + states_; }

  void load_column(int column, const Rows& rows, double* out) const override {
    const bool is_flag = column > variables();
    const auto& values = column == variables()
                             ? points_.least_spreads
                             : points_.columns[is_flag ? column - variables() - 1 : column];
    for (int i = 0; i < rows.count; ++i) {
      const double value = values[rows[i]];
      out[i] = is_flag ? std::isfinite(value) : std::isfinite(value) ? value : 0;
    }
  }

 private:
  int variables() const { return static_cast<int>(points_.columns.size()); }

  const FirstPoints& points_;
  int states_;
};

class ClosedForm : public FirstLaw {
 public:
  ClosedForm(const Model& model, const Series& series, bool of_samples)
      : model_(model, Method::euler, series, kLookUps, kTablesPerLaw, of_samples) {}

  Dense evaluate(std::span<const double> parameters, const FirstPoints& points,
                 bool derivatives) const override {
    const std::size_t rows = 1 + derivatives * parameters.size();
    Dense found(rows, points.size(), Vector(rows * points.size(), kNaN));
    if (points.size() == 0) return found;
    const Request request = {
        derivatives ? Request::Kind::scores : Request::Kind::value, {}, found.entries};
    model_.run(parameters, request, [&](const Scheme& scheme, const Constants& constants) {
      const FirstSource source(points, static_cast<int>(scheme.dynamics().size()));
      return run_pass(scheme, source, constants, request, {1});
    });
    return found;
  }

 private:
  /// Expected look-ups in the table of a stable law; sizes the table. There is only one for each
  /// trajectory.
  static constexpr std::size_t kLookUps = 1000;

  CompiledModel<FirstScheme, bool> model_;
};

}  // namespace

std::shared_ptr<const FirstLaw> make_closed_form(const Model& model, const Series& series,
                                                 bool of_samples) {
  return std::make_shared<ClosedForm>(model, series, of_samples);
}

}  // namespace levyfit
