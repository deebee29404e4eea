#include "levyfit/stable.hpp"

#include <algorithm>
#include <fstream>

#include "check.hpp"
#include "simd/scalar.hpp"
#include "stable/interpolated_table.hpp"

namespace levyfit::stable {
namespace {

TEST(Stable, MatchesTheReferenceTable) {
  std::ifstream file(REFERENCE_TABLE);
  std::string line;
  int rows = 0;
  for (std::getline(file, line); std::getline(file, line); ++rows) {
    double row[6];
    char* next = &line[2];
    for (double& cell : row) cell = std::strtod(next + 1, &next);
    const auto [alpha, beta, x, log_density, below, above] = row;
    const Distribution d = {alpha, beta, 0, 1,
                            line[1] == '0' ? Parameterization::s0 : Parameterization::s1};
    if (std::isinf(log_density)) {
      EXPECT_EQ(logpdf(d, x), log_density) << line;
    } else {
      EXPECT_NEAR(logpdf(d, x), log_density, 1e-11 * std::max(1.0, std::abs(log_density))) << line;
    }
    EXPECT_NEAR(cdf(d, x), below, 1e-10 * below + 1e-320) << line;
    EXPECT_NEAR(sf(d, x), above, 1e-10 * above + 1e-320) << line;
  }
  EXPECT_GT(rows, 800);
}

// Laws all over the patches, on their seams, and on and beside the edges where a tail turns light.
TEST(Stable, InterpolatedTablesAreAsAccurateAsTheQuadrature) {
  constexpr int kPoints = 64;
  double x[kPoints], rows[4][kPoints];
  double* const out[] = {rows[0], rows[1], rows[2], rows[3]};
  for (const double alpha : {1.0, 1.07, 1.25, 1.38, 1.5, 1.66, 1.81, 1.97, 1.99999, 2.0}) {
    for (const double beta : {-1.0, -0.9999, -0.62, -0.3, 0.0, 0.11, 0.5, 0.93}) {
      const auto form = beta < 0 ? Parameterization::s1 : Parameterization::s0;
      const Law law(alpha, beta, form);
      const InterpolatedTable table(*Patch::holding(alpha, std::abs(beta)), alpha, beta, form,
                                    Quantity::gradient, 1000);
      const double mode = beta < 0 ? law.shape().shift.high : 0;
      for (int i = 0; i < kPoints; ++i) x[i] = mode + std::sinh((i - 31.5 + alpha * beta) / 4.7);
      table.evaluate(x, kPoints, out);
      for (int i = 0; i < kPoints; ++i) {
        const Values exact = law.evaluate(Quantity::gradient, x[i]);
        // Far down a light tail no fit has a sample.
        if (exact[kLogDensity] < -30) continue;
        for (int k = 0; k < 4; ++k) {
          const double tolerance = k == kLogDensity ? 1e-11 : 1e-7;
          EXPECT_NEAR(rows[k][i], exact[k], tolerance * std::max(1.0, std::abs(exact[k])))
              << "alpha " << alpha << ", beta " << beta << ", x " << x[i] << ", place " << k;
        }
      }
    }
  }
}

TEST(Stable, TableDerivativesMatchDifferencesOfTheQuadrature) {
  constexpr double kStep = 1e-5, kBeta = 0.4;
  for (const double alpha : {0.3, 0.7, 1.0, 1.2, 1.6, 1.95}) {
    const Table table(alpha, kBeta, Parameterization::s0, Quantity::gradient, 100'000);
    for (const double x : {-300.0, -4.0, 0.3, 2.0, 1e5}) {
      const auto at = [&](int place, double step) {
        return logpdf({alpha + step * (place == kByAlpha), kBeta + step * (place == kByBeta), 0, 1,
                       Parameterization::s0},
                      x + step * (place == kByX));
      };
      for (const int place : {kByX, kByAlpha, kByBeta}) {
        const double slope = (at(place, kStep) - at(place, -kStep)) / (2 * kStep);
        EXPECT_NEAR(table.evaluate(x)[place], slope, 1e-6 * (1 + std::abs(slope)))
            << alpha << " " << x;
      }
    }
  }
}

TEST(Stable, ManyPointsAgreeWithSingleOnesEvenInPlace) {
  const Distribution d = {1.6, 0.3};
  std::vector<double> x(1003), apart(x.size());
  sample(d, 0, x);
  x[5] = 1e9;
  std::vector<double> in_place = x;
  evaluate(Function::logpdf, d, x, apart);
  evaluate(Function::logpdf, d, in_place, in_place);
  EXPECT_EQ(in_place, apart);
  for (std::size_t i = 0; i < x.size(); i += 5) EXPECT_NEAR(apart[i], logpdf(d, x[i]), 1e-11);
}

TEST(Stable, QuantilesOfSamplesAreUniform) {
  const Distribution d = {1.3, -0.7, 2, 3};
  std::vector<double> x(4001);
  sample(d, 1, x);
  for (const double p : {0.05, 0.5, 0.9}) {
    const double share =
        std::ranges::count_if(x, [q = ppf(d, p)](double v) { return v < q; }) / 4001.0;
    EXPECT_NEAR(share, p, 4 * std::sqrt(p * (1 - p) / 4001));
  }
}

TEST(Stable, PassesNaNOnAndRefusesParametersOutOfRange) {
  EXPECT_TRUE(std::isnan(pdf({1.5, 0}, kNaN)));
  EXPECT_TRUE(std::isnan(pdf({kNaN, 0}, 1)));
  EXPECT_THROW(pdf({2.1, 0}, 1), std::invalid_argument);
  EXPECT_THROW(pdf({1.5, 0, 0, -1}, 1), std::invalid_argument);
}

}  // namespace
}  // namespace levyfit::stable
