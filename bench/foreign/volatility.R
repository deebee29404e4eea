# Fits stochastic volatility to returns, for bench/variation_speed.py: PEER FILE.
# It prints the best of three times, and then m, c, the spread and the memory.
arguments <- commandArgs(trailingOnly = TRUE)
y <- scan(arguments[2], quiet = TRUE)

laplace <- "
#include <TMB.hpp>
template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(y);
  PARAMETER(m);
  PARAMETER(log_c);
  PARAMETER(log_spread);
  PARAMETER(log_memory);
  PARAMETER_VECTOR(h);
  Type loss = density::SCALE(density::AR1(exp(-exp(-log_memory))), exp(log_spread))(h);
  vector<Type> sigma = exp(log_c + h);
  for (int i = 0; i < y.size(); ++i) loss -= dnorm(y(i), m, sigma(i), true);
  return loss;
}"

if (arguments[1] == "TMB") {
  setwd(tempdir())
  writeLines(laplace, "volatility.cpp")
  invisible(TMB::compile("volatility.cpp", flags = "-O3", openmp = FALSE, framework = "TMBad"))
  dyn.load(TMB::dynlib("volatility"))
  fit <- function() {
    start <- list(m = 0, log_c = log(sd(y)), log_spread = -1, log_memory = 3, h = 0 * y)
    model <- TMB::MakeADFun(list(y = y), start, random = "h", DLL = "volatility", silent = TRUE)
    found <- nlminb(model$par, model$fn, model$gr)$par
    optimHess(found, model$fn, model$gr)
    c(found[1], exp(found[-1]))
  }
} else {
  fit <- function() {
    draws <- stochvol::svsample(y, designmatrix = "ar0", quiet = TRUE)
    p <- apply(as.matrix(stochvol::para(draws)), 2, median)
    spread <- p[["sigma"]] / sqrt(1 - p[["phi"]]^2) / 2
    c(median(as.matrix(draws$beta)), exp(p[["mu"]] / 2), spread, -1 / log(p[["phi"]]))
  }
}

seconds <- Inf
for (round in 1:3) seconds <- min(seconds, system.time(estimates <- fit())[["elapsed"]])
cat("\n", seconds, estimates, "\n")
