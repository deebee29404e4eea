#pragma once

#include <memory>

#include "stable/table.hpp"

namespace levyfit {

/// The tables used last. Many evaluations of a Hessian or a profile leave alpha and beta alone.
class TableCache {
 public:
  /// Each table will serve about `points`.
  TableCache(std::size_t capacity, std::size_t points) : capacity_(capacity), points_(points) {}

  std::shared_ptr<const stable::Table> get(double alpha, double beta,
                                           stable::Parameterization parameterization,
                                           stable::Quantity quantity);

 private:
  std::size_t capacity_, points_;
  std::mutex mutex_;
  /// The latest first.
  std::vector<std::shared_ptr<const stable::Table>> tables_;
};

}  // namespace levyfit
