// What every part of a filter needs at one set of parameters.
#pragma once

#include <cmath>
#include <functional>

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

/// By start: x′ = x + displacement + exp(log_scale) Z. Or else derivatives in these two.
struct Moves {
  std::vector<double> displacement, log_scale;
};

struct FilterSetting {
  const Gauge& gauge() const { return dynamics.gauges[0]; }
  /// Infinite for a normal error.
  double df() const { return gauge().df ? constants[gauge().df] : HUGE_VAL; }
  bool error_reads_state() const { return dynamics.reads({&gauge().error, 1}, 0); }
  bool jumps() const { return dynamics.drivers[0]->jumps(constants); }

  /// Fills a run in each column of Samples that `stage` reads, from one row and state.
  void load(const Stage& stage, std::size_t row, double x, const Run& run,
            Blocks& registers) const {
    for (const int column : stage.program().columns()) {
      if (column >= samples.column_count()) continue;
      std::fill_n(registers[column] + run.place, run.count,
                  column ? samples.column(column, row) : x);
    }
  }

  const Samples& samples;
  const Dynamics& dynamics;
  const FilterStages& stages;
  const Constants& constants;
  /// It multiplies the number of nodes.
  double refinement;
  /// The method: the Moves from some starts, and the gradient of their sum with some weights.
  std::function<Moves(const Starts&)> move;
  std::function<std::vector<double>(const Starts&, const Moves& weights)> pull_back;
};

}  // namespace levyfit
