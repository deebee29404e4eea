// The matrix K of transition densities from each window to the next.
//
// Where windows consist of cells (kCell nodes) that other rows share, K is assembled from cached
// tiles, one for each pair of cells. Otherwise it is evaluated anew in each pass.
//
// With a Variation there is a layer of such matrices for each node of the hidden value.
#pragma once

#include "measurement/numbering.hpp"
#include "measurement/pairs.hpp"
#include "measurement/supports.hpp"
#include "measurement/windows.hpp"

namespace levyfit {

class StepMatrices {
 public:
  /// For the steps between the rows [first, last). Each is named by the row that it leaves.
  StepMatrices(const FilterSetting& setting, const Scales& scales, const Windows& windows,
               std::span<const double> hidden_values, std::size_t first, std::size_t last);

  /// out[j] = Σ masses[k] K[k][j], with K taken for 0 outside the `support`.
  void forwards(std::size_t row, int layer, Support support, const double* masses, double* out);
  /// Against underflow: divides this step's K from now on, so that the largest masses[k] K[k][j]
  /// factors[j] is 1. Returns the logarithm of the divisor. `masses` holds all the layers.
  double rescale(std::size_t row, const double* masses, const double* factors);
  /// out[k] = Σ K[k][j] ratio[j]. Pairs outside the `support` may be left out. If `least_counted`
  /// is given, also accumulates the derivatives of Σ masses[k] out[k], with `masses` and `ratio`
  /// held constant. Terms below `least_counted` may be left out of that sum.
  void backwards(std::size_t row, int layer, Support support, const double* masses,
                 const double* ratio, std::optional<double> least_counted, double* out);
  /// Adds the accumulated gradient in the parameters to `gradient`, and resets the accumulator.
  void add_gradient(std::span<double> gradient);

  /// For each of `ends`, the probability that the step ends below it.
  std::vector<double> probabilities(std::size_t row, int layer, const double* masses,
                                    std::span<const double> ends);
  /// The same at the nodes of the next window, where tiles spare most of the work.
  std::vector<double> probabilities(std::size_t row, int layer, const double* masses);

 private:
  struct Step {
    /// The offset of the step's tile numbers in `listed_`, if the step is tiled.
    std::optional<std::size_t> tiles;
    double log_divisor = 0;
  };
  struct Tile {
    /// The tile's first start and first end, among the nodes of all windows, and a row that uses
    /// it.
    std::size_t start, end, row;
  };
  /// A tiled step not yet added to `counts`. Its masses, then its ratios, start at the offset
  /// `vectors` in `deferred`.
  struct Deferred {
    TiledMatrix matrix;
    std::size_t vectors;
  };
  struct Layer {
    Pairs pairs;
    /// By tile: K, and its adjoint, Σ masses[k] ratio[j] over the steps being differentiated.
    Scratch<double> values = {}, counts = {};
    /// By tile: the probability that a step ends below. It is filled on first use.
    Scratch<double> probabilities = {};
    /// The tiles whose counts are in use, as a list and as a flag for each tile.
    Scratch<int> counted = {};
    std::vector<char> is_counted = {};
    /// Steps that are not yet in the counts. The counts of all layers would not fit in the cache,
    /// so each layer adds many steps at once.
    std::vector<Deferred> steps = {};
    std::vector<double> deferred = {};
  };

  Starts number_starts(std::size_t last);
  Rectangle rectangle(std::size_t row) const;
  Rectangle rectangle(const Tile& tile) const;
  Rectangle rectangle(std::size_t row, Support support) const;
  void list_tiles(std::size_t row);
  /// The cells that hold the `support`, of a matrix whose tiles have these `values`.
  TiledMatrix tiled(std::size_t row, const Scratch<double>& values, Support support) const;
  /// The probability of ending below, for each of the `pairs` of a step from the `row`.
  void fill_probabilities(std::size_t row, Layer& layer, Rectangle pairs, double* out) const;

  static void defer(Layer& layer, const TiledMatrix& matrix, const double* masses,
                    const double* ratio);
  static void add_deferred(Layer& layer);

  const FilterSetting& setting_;
  const Scales& scales_;
  const Windows& windows_;
  std::size_t first_;
  /// By node: its index in the Starts. Equal cells share their indices.
  Scratch<int> start_of_;
  /// By start: if it is the first of a cell, the number of rows that have that cell.
  std::vector<int> visits_;
  std::vector<Layer> layers_;
  std::vector<Step> steps_;
  Numbering tile_numbers_, list_numbers_;
  /// By pair of windows: where its tiles are listed.
  std::vector<std::size_t> lists_;
  std::vector<Tile> tiles_;
  Scratch<int> listed_;
  Scratch<double> matrix_;
};

}  // namespace levyfit
