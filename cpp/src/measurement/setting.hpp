// What every part of a filter needs at one set of parameters.
#pragma once

#include <cmath>

#include "first_state/law.hpp"
#include "likelihood/scheme.hpp"
#include "measurement/samples.hpp"
#include "measurement/stages.hpp"

namespace levyfit {

/// States from which a step is taken, each at the time and inputs of a row.
struct Starts {
  void add(std::size_t row, double state) {
    rows.push_back(row);
    x.push_back(state);
  }

  std::vector<std::size_t> rows;
  std::vector<double> x;
};

/// By start: the step x′ = x + displacement + exp(log_scale) Z. Also holds adjoints of these two.
struct Moves {
  std::vector<double> displacement, log_scale;
};

struct FilterSetting {
  const StateMeasurement& measurement() const { return dynamics.measurements[0]; }
  const ErrorLaw& law() const { return *measurement().law; }
  bool error_reads_state() const { return dynamics.reads(law().traits.terms, 0); }
  bool jumps() const { return dynamics.drivers[0]->jumps(constants); }

  /// Fills a run in each column of Samples that `stage` reads, from one row and state.
  void load(const Stage& stage, std::size_t row, double x, const Run& run,
            Blocks& registers) const {
    for (const int column : stage.program().columns()) {
      if (column >= samples.column_count()) continue;
      std::fill_n(registers[column] + run.place, run.count, column ? value(column, row) : x);
    }
  }
  /// The entry of Samples at a column and row, with `hidden_value` in the hidden value's column.
  double value(int column, std::size_t row) const {
    const bool is_hidden = dynamics.variation && column == std::ssize(dynamics.inputs);
    return is_hidden ? hidden_value : samples.column(column, row);
  }
  FilterSetting at_hidden_value(double value) const {
    FilterSetting other = *this;
    other.hidden_value = value;
    return other;
  }

  /// `move` gives the Moves from the starts. `pull_back` gives the gradient in the parameters of
  /// their sum, weighted by `weights` (a vector-Jacobian product).
  Moves move(const Starts& starts) const;
  std::vector<double> pull_back(const Starts& starts, const Moves& weights) const;

  const Samples& samples;
  const Dynamics& dynamics;
  const FilterStages& stages;
  const Constants& constants;
  /// A factor on the number of nodes.
  double refinement;
  /// Computes the Moves by the chosen method: see MoveScheme.
  const Scheme& scheme;
  /// The law of the first state, evaluated at `parameters`. Null for a flat prior.
  const FirstLaw* first_law;
  std::span<const double> parameters;
  /// With a Variation: the value at which steps are taken.
  double hidden_value = 0;
};

}  // namespace levyfit
