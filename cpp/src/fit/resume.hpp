// Warm starts: from a maximum to that of a slightly different likelihood, as on a finer grid.
#pragma once

#include "fit/maximum.hpp"

namespace levyfit::fitting {

/// The iterate at `maximum` in this problem, with the old Hessian as preconditioner. That costs one
/// gradient, whereas scores may cost one for each parameter. Empty if there are no derivatives.
std::optional<Iterate> resume(const Problem& problem, const Maximum& maximum);

/// Maximises from `start`, which `resume` gave. The Hessian of `maximum` is measured again only if
/// this move and the earlier ones together lead too far for it to hold.
Maximum follow(const Problem& problem, const Maximum& maximum, const Iterate& start);

}  // namespace levyfit::fitting
