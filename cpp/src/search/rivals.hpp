// The best fits that a search has found, keeping only one of any group with nearly equal curves.
#pragma once

#include <utility>

#include "search/regression.hpp"

namespace levyfit::search {

/// Fits within this loss of the best are kept. The regression only approximates the likelihood,
/// which may rank them differently.
inline constexpr double kRivalMargin = 6;

class Rivals {
 public:
  explicit Rivals(const Regression& regression) : regression_(regression) {}

  void remember(const Fitted& fitted);

  /// Replaces each fit by `change(fit)`, then sorts and prunes the list again.
  template <class Change>
  void revise(Change change) {
    for (Fitted& rival : std::exchange(fits_, {})) remember(change(std::move(rival)));
  }

  /// Best first. Never empty after the first call of remember().
  const std::vector<Fitted>& fits() const { return fits_; }

 private:
  const Regression& regression_;
  std::vector<Fitted> fits_;
};

}  // namespace levyfit::search
