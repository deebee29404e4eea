#include "first_state/mesh_density.hpp"

#include <algorithm>
#include <numeric>

#include "grid/reduction.hpp"
#include "simd/scalar.hpp"

namespace levyfit {
namespace {

/// Step of the forward differences: the largest relative change of any row of the generator.
constexpr double kGeneratorStep = 1e-6;

/// Evaluates `curve` at `x`: a row of values, and with `derivatives` a row for each parameter.
Dense along(const Curve& curve, std::span<const double> parameters, const Vector& x,
            std::span<const double> conditions, bool derivatives) {
  std::vector<Vector> held;
  for (const double value : conditions) held.emplace_back(x.size(), value);
  std::vector<const double*> columns = {x.data()};
  for (const Vector& column : held) columns.push_back(column.data());
  std::vector<int> wanted(derivatives ? parameters.size() : 0);
  std::iota(wanted.begin(), wanted.end(), 0);
  Dense found(1 + wanted.size(), x.size());
  curve.evaluate(parameters, columns, found[0], wanted, found.entries.data() + x.size());
  return found;
}

/// A model of the first equation alone. A zero multiple of the last parameter is added to its
/// drift, so that it has as many parameters as the whole model.
Model equation_alone(const Model& model, int parameter_count) {
  Equation equation = model.equations[0];
  if (parameter_count > 0) equation.drift = equation.drift + 0 * parameter(parameter_count - 1);
  return {{equation}};
}

double row_size(const Matrix& matrix, int row) {
  return std::sqrt(std::inner_product(matrix[row], matrix[row] + matrix.size(), matrix[row], 0.0));
}

}  // namespace

DiffusionDensity::DiffusionDensity(const Model& model, int parameter_count, int input_count)
    : slope_(2 * model.equations[0].drift / pow(model.equations[0].sigma, 2), parameter_count, 1,
             input_count, std::nullopt, unseen_of(model)),
      log_variance_(2 * log(model.equations[0].sigma), parameter_count, 1, input_count,
                    std::nullopt, unseen_of(model)) {}

Dense DiffusionDensity::solve(std::span<const double> parameters, const PlacedMesh& placed,
                              std::span<const double> conditions, bool derivatives) const {
  const Mesh& mesh = placed.mesh;
  const int size = mesh.size(), root = placed.root();
  // The nodes, and after them the midpoints of the cells, for Simpson's rule.
  Vector x(size);
  for (int k = 0; k < size; ++k) x[k] = placed.origin + mesh[k];
  Dense logs = -1 * along(log_variance_, parameters, x, conditions, derivatives);
  for (int k = 0; k + 1 < size; ++k) x.push_back(std::midpoint(x[k], x[k + 1]));
  const Dense slopes = along(slope_, parameters, x, conditions, derivatives);
  for (std::size_t row = 0; row < logs.height; ++row) {
    const auto slope = slopes[row];
    const auto own = logs[row];
    for (const int way : {-1, 1}) {
      double integral = 0;
      for (int k = root + way; k >= 0 && k < size; k += way) {
        const int before = k - way;
        const double sum = slope[before] + 4 * slope[size + std::min(k, before)] + slope[k];
        const bool is_beyond = mesh[before] < placed.low || mesh[before] > placed.high;
        const bool turns = is_beyond && way * slopes[0][size + std::min(k, before)] > 0;
        integral += (turns ? -1 : 1) * (mesh[k] - mesh[before]) * sum / 6;
        // The state cannot pass a place where a term is undefined.
        if (!std::isfinite(own[k])) integral = kNaN;
        own[k] += integral;
      }
    }
  }

  double top = logs[0][root];
  for (const double log : logs[0]) top = log > top ? log : top;
  Vector masses(size);
  for (int k = 0; k < size; ++k)
    masses[k] = std::fmax(std::exp(logs[0][k] - top) * mesh.spacing(k), 0);
  const double total = std::reduce(masses.begin(), masses.end());
  for (std::size_t row = 0; row < logs.height; ++row) {
    double of_normaliser = row == 0 ? top + std::log(total) : 0;
    for (int k = 0; row > 0 && k < size; ++k) {
      if (masses[k] > 0) of_normaliser += masses[k] / total * logs[row][k];
    }
    for (double& entry : logs[row]) entry -= of_normaliser;
  }
  return logs;
}

GeneratorDensity::GeneratorDensity(const Model& model, int parameter_count)
    : coefficients_(equation_alone(model, parameter_count)) {}

Dense GeneratorDensity::solve(std::span<const double> parameters, const PlacedMesh& placed,
                              std::span<const double>, bool derivatives) const {
  const int size = placed.mesh.size();
  const std::size_t rows = 1 + derivatives * parameters.size();
  Coefficients::At at(coefficients_, parameters, placed.origin);
  if (!at.in_range()) return {rows, placed.mesh.nodes().size(), Vector(rows * size, kNaN)};
  const GeneratorMatrix generator = discretise(at, placed.mesh, {}, derivatives);
  const Vector masses = Reduction(generator, placed.root(), {1}).masses();
  Dense logs(rows, size);
  for (int k = 0; k < size; ++k) logs[0][k] = std::log(masses[k] / placed.mesh.spacing(k));
  for (std::size_t p = 0; p + 1 < rows; ++p) {
    double largest = 0;
    for (int k = 0; k < size; ++k) {
      largest =
          std::fmax(largest, row_size(generator.derivatives[p], k) / row_size(generator.rates, k));
    }
    if (largest == 0) continue;
    const double step = kGeneratorStep / largest;
    GeneratorMatrix moved = {generator.rates, generator.exits, {}};
    moved.rates.add(step, generator.derivatives[p]);
    const Vector there = Reduction(moved, placed.root(), {1}).masses();
    for (int k = 0; k < size; ++k) logs[1 + p][k] = (there[k] / masses[k] - 1) / step;
  }
  return logs;
}

}  // namespace levyfit
