#include "measurement/step_matrices.hpp"

#include <bit>
#include <utility>

#include "algebra/masses_kernel.hpp"
#include "simd/scalar.hpp"

namespace levyfit {
namespace {

/// Limits the tiles and their counts to 64 MB. A series with a trend keeps needing new tiles.
constexpr int kMostTiles = 1 << 16;
/// The limit over all layers of a hidden value, each of which has its own tiles: 256 MB.
constexpr int kMostTilesOfAllLayers = 1 << 18;
/// A tile costs more to fill than as many pairs of a whole matrix, so a step is tiled only if this
/// many rows share its central cell.
constexpr int kFewestVisits = 4;
/// Steps added to the counts at once. This many consecutive steps mostly use the same tiles.
constexpr std::size_t kDeferredSteps = 64;
/// The least width of a step in a distribution function, in lattice spacings. Narrower steps would
/// make that function a staircase. The widening adds 1% to the variance of a prediction.
constexpr double kLeastBlur = 0.4;

}  // namespace

StepMatrices::StepMatrices(const FilterSetting& setting, const Scales& scales,
                           const Windows& windows, std::span<const double> hidden_values,
                           std::size_t first, std::size_t last)
    : setting_(setting),
      scales_(scales),
      windows_(windows),
      first_(first),
      start_of_(windows.node_count()),
      steps_(last - first) {
  Starts starts = number_starts(last);
  layers_.reserve(hidden_values.size());
  for (const double value : hidden_values) {
    const bool is_last = layers_.size() + 1 == hidden_values.size();
    layers_.push_back(
        {Pairs(setting.at_hidden_value(value), is_last ? std::move(starts) : starts)});
  }
  const int most_tiles = std::min<int>(kMostTiles, kMostTilesOfAllLayers / layers_.size());
  for (std::size_t row = first; row + 1 < last; ++row) {
    const bool in_cells = windows[row].in_cells && windows[row + 1].in_cells;
    if (!in_cells || !setting.samples.leaves(row) || tile_numbers_.size() >= most_tiles) continue;
    const std::size_t middle = windows[row].first + windows[row].count / (2 * kCell) * kCell;
    if (visits_[start_of_[middle]] >= kFewestVisits) list_tiles(row);
  }
  for (Layer& layer : layers_) {
    layer.values.resize(tiles_.size() * kTile);
    layer.is_counted.resize(tiles_.size());
    for (std::size_t k = 0; k < tiles_.size(); ++k) {
      layer.pairs.densities(rectangle(tiles_[k]), &layer.values[k * kTile]);
    }
  }
}

Starts StepMatrices::number_starts(std::size_t last) {
  Starts starts;
  Numbering cells;
  std::vector<int> first_starts;
  const Scratch<double>& x = windows_.x();
  for (std::size_t row = first_; row < last; ++row) {
    const Window& window = windows_[row];
    const std::size_t end = window.first + window.count;
    if (!window.in_cells) {
      for (std::size_t node = window.first; node < end && setting_.samples.leaves(row); ++node) {
        start_of_[node] = static_cast<int>(starts.x.size());
        starts.add(row, x[node]);
      }
      continue;
    }
    for (std::size_t node = window.first; node < end; node += kCell) {
      const double kind = (window.interpolates ? -1 : 1) * (x[node + 1] - x[node]);
      const std::size_t cell =
          cells({std::bit_cast<std::uint64_t>(x[node]), std::bit_cast<std::uint64_t>(kind)});
      if (cell == first_starts.size()) {
        first_starts.push_back(static_cast<int>(starts.x.size()));
        for (int k = 0; k < kCell; ++k) starts.add(row, x[node + k]);
        visits_.resize(starts.x.size());
      }
      const int start = first_starts[cell];
      ++visits_[start];
      for (int k = 0; k < kCell; ++k) start_of_[node + k] = start + k;
    }
  }
  return starts;
}

Rectangle StepMatrices::rectangle(std::size_t row) const {
  const Window &from = windows_[row], &to = windows_[row + 1];
  const Scales::Row& step = scales_[row];
  const double to_resolve = std::max(from.interpolates ? 0 : from.spacing, to.spacing);
  return {.starts = std::span(start_of_).subspan(from.first, from.count),
          .ends = std::span(windows_.x()).subspan(to.first, to.count),
          .least_scale = to.interpolates ? scales_.scale_floor(row)
                                         : Scales::kLeastScale * to_resolve / step.resolution,
          .log_divisor = steps_[row - first_].log_divisor,
          .lattice = to.interpolates ? to.spacing : 0,
          .resolution = step.resolution,
          .spread = step.spread};
}

Rectangle StepMatrices::rectangle(const Tile& tile) const {
  Rectangle pairs = rectangle(tile.row);
  pairs.starts = std::span(start_of_).subspan(tile.start, kCell);
  pairs.ends = std::span(windows_.x()).subspan(tile.end, kCell);
  pairs.log_divisor = 0;
  return pairs;
}

Rectangle StepMatrices::rectangle(std::size_t row, Support support) const {
  Rectangle pairs = rectangle(row);
  pairs.starts = pairs.starts.subspan(support.starts.first, support.starts.size());
  pairs.ends = pairs.ends.subspan(support.ends.first, support.ends.size());
  return pairs;
}

void StepMatrices::list_tiles(std::size_t row) {
  const Window &from = windows_[row], &to = windows_[row + 1];
  // Rows with equal windows share a list. Without holes, its first cell and size name a window.
  const auto name = [&](const Window& window) {
    if (windows_.has_holes(window)) return ~std::uint64_t{window.first};
    return std::uint64_t(start_of_[window.first]) << 32 | window.count;
  };
  const std::size_t list = list_numbers_({name(from), name(to)});
  if (list == lists_.size()) lists_.push_back(listed_.size());
  steps_[row - first_].tiles = lists_[list];
  if (lists_[list] < listed_.size()) return;
  for (std::size_t start = from.first; start < from.first + from.count; start += kCell) {
    for (std::size_t end = to.first; end < to.first + to.count; end += kCell) {
      listed_.push_back(tile_numbers_({start_of_[start], start_of_[end]}));
      if (listed_.back() == std::ssize(tiles_)) tiles_.push_back({start, end, row});
    }
  }
}

TiledMatrix StepMatrices::tiled(std::size_t row, const Scratch<double>& values,
                                Support support) const {
  const auto cells = [](NodeRange nodes) {
    return NodeRange{nodes.first / kCell, (nodes.last + kCell - 1) / kCell};
  };
  const NodeRange starts = cells(support.starts), ends = cells(support.ends);
  const int stride = windows_[row + 1].count / kCell;
  return {values.data(), &listed_[*steps_[row - first_].tiles + starts.first * stride + ends.first],
          starts.size(), ends.size(), stride};
}

void StepMatrices::forwards(std::size_t row, int layer, Support support, const double* masses,
                            double* out) {
  if (support.ends.size() < windows_[row + 1].count || support.empty())
    std::fill_n(out, windows_[row + 1].count, 0.0);
  if (support.empty()) return;
  masses += support.starts.first;
  out += support.ends.first;
  if (steps_[row - first_].tiles) {
    const TiledMatrix matrix = tiled(row, layers_[layer].values, support);
    return simd::dispatch(
        [&]<simd::Level kLevel>() { multiply_forwards<kLevel>(matrix, masses, out); });
  }
  const Rectangle pairs = rectangle(row, support);
  matrix_.resize(pairs.size());
  layers_[layer].pairs.densities(pairs, matrix_.data());
  simd::dispatch([&]<simd::Level kLevel>() {
    left_product<kLevel>(masses, matrix_.data(), support.starts.size(), support.ends.size(), out);
  });
}

double StepMatrices::rescale(std::size_t row, const double* masses, const double* factors) {
  const Rectangle pairs = rectangle(row);
  const std::size_t width = pairs.ends.size();
  matrix_.resize(pairs.size());
  std::vector<double> by_end(width, -kInfinity);
  for (Layer& layer : layers_) {
    layer.pairs.log_densities(pairs, matrix_.data());
    for (std::size_t k = 0; k < pairs.starts.size(); ++k) {
      const double log_mass = std::log(*masses++);
      for (std::size_t j = 0; j < width; ++j)
        by_end[j] = std::max(by_end[j], log_mass + matrix_[k * width + j]);
    }
  }
  double largest = -kInfinity;
  for (std::size_t j = 0; j < width; ++j)
    largest = std::max(largest, by_end[j] + std::log(factors[j]));
  steps_[row - first_] = {std::nullopt, largest};
  return largest;
}

void StepMatrices::backwards(std::size_t row, int layer, Support support, const double* masses,
                             const double* ratio, std::optional<double> least_counted,
                             double* out) {
  Layer& own = layers_[layer];
  if (support.starts.size() < windows_[row].count) std::fill_n(out, windows_[row].count, 0.0);
  if (steps_[row - first_].tiles) {
    ratio += support.ends.first / kCell * kCell;
    NodeRange& starts = support.starts;
    simd::dispatch([&]<simd::Level kLevel>() {
      multiply_backwards<kLevel>(tiled(row, own.values, support), ratio, out + starts.first);
    });
    if (!least_counted) return;
    const auto is_negligible = [&](int k) { return std::abs(masses[k] * out[k]) < *least_counted; };
    while (starts.size() > 0 && is_negligible(starts.first)) ++starts.first;
    while (starts.size() > 0 && is_negligible(starts.last - 1)) --starts.last;
    if (!support.empty())
      defer(own, tiled(row, own.values, support), masses + starts.first / kCell * kCell, ratio);
    return;
  }
  masses += support.starts.first;
  out += support.starts.first;
  const Rectangle pairs = rectangle(row, support);
  const int height = support.starts.size(), width = support.ends.size();
  ratio += support.ends.first;
  matrix_.resize(pairs.size());
  simd::dispatch([&]<simd::Level kLevel>() {
    if (least_counted) {
      outer_product<kLevel>(masses, ratio, height, width, matrix_.data());
      own.pairs.differentiate(pairs, matrix_.data());
    } else {
      own.pairs.densities(pairs, matrix_.data());
    }
    right_product<kLevel>(matrix_.data(), ratio, height, width, out);
  });
}

void StepMatrices::defer(Layer& layer, const TiledMatrix& matrix, const double* masses,
                         const double* ratio) {
  layer.steps.push_back({matrix, layer.deferred.size()});
  layer.deferred.insert(layer.deferred.end(), masses, masses + matrix.start_cells * kCell);
  layer.deferred.insert(layer.deferred.end(), ratio, ratio + matrix.end_cells * kCell);
  if (layer.steps.size() == kDeferredSteps) add_deferred(layer);
}

void StepMatrices::add_deferred(Layer& layer) {
  if (!layer.steps.empty()) layer.counts.resize(layer.values.size(), 0.0);
  for (const Deferred& step : layer.steps) {
    const TiledMatrix& matrix = step.matrix;
    for (int from = 0; from < matrix.start_cells; ++from) {
      for (const int tile : std::span(matrix.tiles + from * matrix.stride, matrix.end_cells)) {
        if (!std::exchange(layer.is_counted[tile], true)) layer.counted.push_back(tile);
      }
    }
    const double* masses = &layer.deferred[step.vectors];
    simd::dispatch([&]<simd::Level kLevel>() {
      add_outer_product<kLevel>(matrix, masses, masses + matrix.start_cells * kCell,
                                layer.counts.data());
    });
  }
  layer.steps.clear();
  layer.deferred.clear();
}

void StepMatrices::add_gradient(std::span<double> gradient) {
  for (Layer& layer : layers_) {
    add_deferred(layer);
    for (const std::size_t tile : layer.counted) {
      layer.pairs.differentiate(rectangle(tiles_[tile]), &layer.counts[tile * kTile]);
      std::fill_n(&layer.counts[tile * kTile], kTile, 0.0);
      layer.is_counted[tile] = false;
    }
    layer.counted.clear();
    layer.pairs.add_gradient(gradient);
  }
}

void StepMatrices::fill_probabilities(std::size_t row, Layer& layer, Rectangle pairs,
                                      double* out) const {
  if (windows_[row].interpolates) {
    const double blur = kLeastBlur * windows_[row].spacing / std::min(pairs.spread, 1.0);
    pairs.least_scale = std::max(pairs.least_scale, blur);
  }
  layer.pairs.probabilities(pairs, out);
  // Replace NaN, from a start where no step is defined, by 0.
  for (double& probability : std::span(out, pairs.size()))
    probability = probability > 0 ? probability : 0;
}

std::vector<double> StepMatrices::probabilities(std::size_t row, int layer, const double* masses,
                                                std::span<const double> ends) {
  Rectangle pairs = rectangle(row);
  pairs.ends = ends;
  matrix_.resize(pairs.size());
  fill_probabilities(row, layers_[layer], pairs, matrix_.data());
  std::vector<double> below(ends.size());
  simd::dispatch([&]<simd::Level kLevel>() {
    left_product<kLevel>(masses, matrix_.data(), windows_[row].count, static_cast<int>(ends.size()),
                         below.data());
  });
  return below;
}

std::vector<double> StepMatrices::probabilities(std::size_t row, int layer, const double* masses) {
  if (!steps_[row - first_].tiles) return probabilities(row, layer, masses, rectangle(row).ends);
  Layer& own = layers_[layer];
  if (own.probabilities.empty()) {
    own.probabilities.resize(own.values.size());
    for (std::size_t k = 0; k < tiles_.size(); ++k)
      fill_probabilities(tiles_[k].row, own, rectangle(tiles_[k]), &own.probabilities[k * kTile]);
  }
  const Support whole = {{0, windows_[row].count}, {0, windows_[row + 1].count}};
  const TiledMatrix matrix = tiled(row, own.probabilities, whole);
  std::vector<double> below(whole.ends.size());
  simd::dispatch(
      [&]<simd::Level kLevel>() { multiply_forwards<kLevel>(matrix, masses, below.data()); });
  return below;
}

}  // namespace levyfit
