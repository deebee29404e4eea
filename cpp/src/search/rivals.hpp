// The best fits that a search has met, one of each kind.
#pragma once

#include <utility>

#include "search/regression.hpp"

namespace levyfit::search {

/// The likelihood knows more than the regression, and may prefer a fit that is this much worse.
inline constexpr double kHopeless = 6;

class Rivals {
 public:
  explicit Rivals(const Regression& regression) : regression_(regression) {}

  void remember(const Fitted& fitted);

  /// Replaces each by `change(it)`.
  template <class Change>
  void revise(Change change) {
    for (Fitted& rival : std::exchange(fits_, {})) remember(change(std::move(rival)));
  }

  /// Best first. Once any fit was remembered, there is one.
  const std::vector<Fitted>& fits() const { return fits_; }

 private:
  const Regression& regression_;
  std::vector<Fitted> fits_;
};

}  // namespace levyfit::search
