#pragma once

#include <mutex>

#include "graph/constants.hpp"

namespace levyfit {

/// A least-recently-used cache of density tables. Many of the evaluations for a Hessian or a
/// profile leave a law's shape parameters unchanged.
class TableCache {
 public:
  /// `points` is the expected number of look-ups in each table.
  TableCache(std::size_t capacity, std::size_t points) : capacity_(capacity), points_(points) {}

  std::shared_ptr<const LawTable> get(const Graph::Law& law, const Constants& constants,
                                      bool derivatives);

 private:
  using Key = std::tuple<Tabulate, std::vector<double>, bool>;
  using Entry = std::pair<Key, std::shared_ptr<const LawTable>>;

  std::size_t capacity_, points_;
  std::mutex mutex_;
  /// The most recently used comes first.
  std::vector<Entry> entries_;
};

}  // namespace levyfit
