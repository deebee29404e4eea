#pragma once

#include "levyfit/execution.hpp"
#include "levyfit/expression.hpp"
#include "levyfit/fit.hpp"
#include "levyfit/forward.hpp"
#include "levyfit/likelihood.hpp"
#include "levyfit/model.hpp"
#include "levyfit/simulate.hpp"
#include "levyfit/stable.hpp"
