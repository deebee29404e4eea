// The transition density between nodes. The method runs once for each start, and only the law of
// the noise for each pair.
#pragma once

#include "measurement/setting.hpp"

namespace levyfit {

/// Every pair of some starts and some ends. Its matrices have a row for each start.
struct Rectangle {
  std::size_t size() const { return starts.size() * ends.size(); }

  /// By their numbers among the Starts.
  std::span<const int> starts;
  std::span<const double> ends;
  /// A narrower step is widened to this. Unresolved, it would give the likelihood false peaks.
  double least_scale;
  /// The logarithm of what all densities are divided by.
  double log_divisor = 0;
};

class Pairs {
 public:
  Pairs(const FilterSetting& setting, Starts starts);

  void densities(const Rectangle& pairs, double* out);
  void log_densities(const Rectangle& pairs, double* out);
  /// The probabilities of ending below.
  void probabilities(const Rectangle& pairs, double* out);

  /// Adds Σ weights × densities to the sum that is differentiated, and replaces the weights by the
  /// densities.
  void differentiate(const Rectangle& pairs, double* weights);
  /// Adds the gradient of that sum, and starts a new one.
  void add_gradient(std::span<double> gradient);

 private:
  /// Loads the columns of `stage` with all pairs; see in_blocks.
  template <class Compute, class Read>
  void run(const Stage& stage, const Rectangle& pairs, Compute compute, Read read);
  void copy_output(const Stage& stage, int output, const Rectangle& pairs, double* out);

  const FilterSetting& setting_;
  Starts starts_;
  Moves moves_, adjoints_;
  /// 1/scale; 0 where no step can start.
  std::vector<double> precisions_;
  /// The starts whose adjoints may not be zero.
  std::vector<int> touched_;
  Blocks registers_, sums_;
};

}  // namespace levyfit
