# Fits a system behind an error by TMB's Laplace approximation, for bench/measured_speed.py:
# CASE DT FILE START... The start holds the parameters of the drift, the sigmas and the errors.
# It prints the time, and then the estimates in that order.
arguments <- commandArgs(trailingOnly = TRUE)
case <- as.integer(arguments[1])
y <- as.matrix(read.table(arguments[3]))
start <- as.numeric(arguments[-(1:3)])

laplace <- "
#include <TMB.hpp>
template <class Type>
vector<Type> drift(int kind, const vector<Type>& p, const vector<Type>& x) {
  vector<Type> f(x.size());
  if (kind == 0) f << p(0) * x(0) - p(1) * x(0) * x(0) * x(0) + p(2) * x(1), p(3) * x(0) - p(4) * x(1);
  if (kind == 1) f << p(0) * (x(1) - x(0)), x(0) * (p(1) - x(2)) - x(1), x(0) * x(1) - p(2) * x(2);
  if (kind == 2) f << x(1), -p(0) * x(0) - p(1) * x(1);
  return f;
}
template <class Type>
Type objective_function<Type>::operator()() {
  DATA_INTEGER(kind);
  DATA_SCALAR(dt);
  DATA_MATRIX(y);
  PARAMETER_VECTOR(p);
  PARAMETER_VECTOR(log_sigma);
  PARAMETER_VECTOR(log_error);
  PARAMETER_MATRIX(x);
  vector<Type> scale = exp(log_sigma) * sqrt(dt), error = exp(log_error);
  Type loss = 0;
  for (int i = 0; i < y.rows(); ++i) {
    for (int j = 0; j < y.cols(); ++j) loss -= dnorm(y(i, j), x(i, j), error(j), true);
    if (i == 0) continue;
    // The midpoint rule for the mean.
    vector<Type> from = x.row(i - 1), to = x.row(i);
    vector<Type> midway = from + dt / 2 * drift(kind, p, from);
    vector<Type> r = to - from - dt * drift(kind, p, midway);
    if (kind == 2) {
      // A position is the integral of its velocity's noise.
      loss -= dnorm(r(1), Type(0), scale(0), true);
      loss -= dnorm(r(0), r(1) * dt / 2, scale(0) * dt / sqrt(Type(12)), true);
    } else {
      for (int j = 0; j < r.size(); ++j) loss -= dnorm(r(j), Type(0), scale(j), true);
    }
  }
  return loss;
}"

setwd(dirname(arguments[3]))
if (!file.exists("state_space.cpp")) writeLines(laplace, "state_space.cpp")
invisible(TMB::compile("state_space.cpp", flags = "-O3", openmp = FALSE, framework = "TMBad"))
dyn.load(TMB::dynlib("state_space"))

count <- ncol(y)
drifts <- length(start) - 2 * count
seconds <- system.time({
  parameters <- list(
    p = start[1:drifts], log_sigma = log(start[drifts + 1:count]),
    log_error = log(tail(start, count)), x = if (case == 2) cbind(y, 0) else y
  )
  data <- list(kind = case, dt = as.numeric(arguments[2]), y = y)
  model <- TMB::MakeADFun(data, parameters, random = "x", DLL = "state_space", silent = TRUE)
  found <- nlminb(model$par, model$fn, model$gr)$par
  optimHess(found, model$fn, model$gr)
})[["elapsed"]]
cat("\n", seconds, found[1:drifts], exp(found[-(1:drifts)]), "\n")
