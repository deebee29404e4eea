// One pass over all transitions, in blocks and on many threads.
#pragma once

#include "likelihood/tally.hpp"

namespace levyfit {

/// Sums the scheme's Summand over the transitions. If the value is not finite, the other totals are
/// meaningless.
Totals run_pass(const Scheme& scheme, const Source& transitions, const Constants& constants,
                const Request& request, const Execution& execution);

}  // namespace levyfit
