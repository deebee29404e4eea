#pragma once

#include <mutex>

#include "graph/constants.hpp"

namespace levyfit {

/// The tables used last. Many evaluations of a Hessian or a profile leave a law's shape alone.
class TableCache {
 public:
  /// Each table will serve about `points`.
  TableCache(std::size_t capacity, std::size_t points) : capacity_(capacity), points_(points) {}

  std::shared_ptr<const LawTable> get(const Graph::Law& law, const Constants& constants,
                                      bool derivatives);

 private:
  using Key = std::tuple<Tabulate, std::vector<double>, bool>;
  using Entry = std::pair<Key, std::shared_ptr<const LawTable>>;

  std::size_t capacity_, points_;
  std::mutex mutex_;
  /// The latest first.
  std::vector<Entry> entries_;
};

}  // namespace levyfit
