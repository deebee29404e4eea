#include "graph/program.hpp"

#include <algorithm>
#include <array>
#include <map>

namespace levyfit {
namespace {

/// A uniform factor times at most two varying factors, as node ids.
struct Product {
  int factor, left = -1, right = -1;
};

/// Turns nodes into instructions, reusing each register after its last reader.
class Assembler {
 public:
  Assembler(const Graph& graph, std::span<const Value> outputs)
      : registers(graph.nodes().size(), -1),
        register_count(graph.column_count()),
        nodes_(graph.nodes()),
        uses_(nodes_.size()),
        readers_(nodes_.size()) {
    std::vector<int> ids = graph.ancestry(outputs);
    std::erase_if(ids, [&](int id) { return nodes_[id].uniform; });
    for (const Value output : outputs) uses_[output.id] = ++readers_[output.id];
    for (const int id : ids) {
      for (const int operand : {nodes_[id].a, nodes_[id].b}) {
        if (operand >= 0) ++uses_[operand];
      }
    }
    // Count the instructions that read each node. A node that is fused into all its users has no
    // reader, and gets no instruction.
    for (auto id = ids.rbegin(); id != ids.rend(); ++id) {
      if (readers_[*id] == 0) continue;
      for (const int operand : operands_of(*id)) {
        if (operand >= 0) ++readers_[operand];
      }
    }
    std::erase_if(ids, [&](int id) { return readers_[id] == 0; });
    for (const int id : ids) assemble(id);
    for (const Value output : outputs) {
      if (registers[output.id] >= 0) continue;
      instructions.push_back({Op::copy, 0, 0, {~output.id}, {registers[output.id] = allocate()}});
    }
  }

  std::vector<Instruction> instructions;
  std::vector<int> registers, columns;
  int register_count;

 private:
  bool is_scaled(int id) const {
    return nodes_[id].op == Op::multiply && nodes_[nodes_[id].a].uniform;
  }

  /// Decomposes a node for fusing into its user. A uniform factor is always split off, at no cost.
  /// Two varying factors are split only if the node has one user (`alone`), to avoid repeated work.
  Product as_product(int id, bool alone) const {
    const Node& node = nodes_[id];
    if (node.uniform) return {id};
    if (is_scaled(id)) {
      const Product rest = as_product(node.b, alone && uses_[node.b] == 1);
      return {node.a, rest.left, rest.right};
    }
    if (node.op == Op::multiply && alone) return {Graph::kOne, node.a, node.b};
    return {Graph::kOne, id};
  }

  /// The ids of the nodes that this node's instruction reads, ordered as Instruction::operands.
  std::array<int, kMostOperands> operands_of(int id) const {
    const Node& node = nodes_[id];
    if (node.op == Op::multiply) {
      const Product product = as_product(id, true);
      return {product.left, product.factor, product.right, -1, -1};
    }
    if (node.op == Op::add || node.op == Op::subtract) {
      Product first = as_product(node.a, uses_[node.a] == 1);
      Product second = as_product(node.b, uses_[node.b] == 1 && first.right < 0);
      // Overwriting the factor is safe: Graph::apply has already turned a - u b into a sum.
      if (node.op == Op::subtract) second.factor = Graph::kMinusOne;
      if (first.left < 0 || second.right >= 0) std::swap(first, second);
      return {first.left, first.factor, first.right, second.factor, second.left};
    }
    if (node.op > Op::column && node.op < Op::add) {
      const Product argument = as_product(node.a, false);
      return {argument.left, argument.factor, -1, -1, -1};
    }
    return {node.a, node.b, -1, -1, -1};
  }

  int allocate() {
    if (free_.empty()) return register_count++;
    const int index = free_.back();
    free_.pop_back();
    return index;
  }

  int read(int id) {
    if (nodes_[id].uniform) return ~id;
    if (--readers_[id] == 0 && nodes_[id].op != Op::column) free_.push_back(registers[id]);
    return registers[id];
  }

  /// All results of a table at one point come from a single instruction.
  void assemble_look_up(int id) {
    const Node& node = nodes_[id];
    const auto [entry, added] =
        look_ups_.try_emplace({node.index, node.a, node.b}, instructions.size());
    if (added) {
      Instruction instruction = {
          Op::table, node.index, 0, {registers[node.a], node.b < 0 ? -1 : registers[node.b]}};
      for (int& result : instruction.results) result = allocate();
      instructions.push_back(instruction);
    }
    read(node.a);
    if (node.b >= 0) read(node.b);
    registers[id] = instructions[entry->second].results[node.order];
  }

  void assemble(int id) {
    const Node& node = nodes_[id];
    if (node.op == Op::column) return columns.push_back(registers[id] = node.index);
    if (node.op == Op::table) return assemble_look_up(id);
    Instruction instruction = {node.op, node.index, node.order};
    std::ranges::transform(operands_of(id), instruction.operands,
                           [&](int operand) { return operand < 0 ? kAbsent : read(operand); });
    if (node.op == Op::subtract) instruction.op = Op::add;
    instruction.results[0] = registers[id] = allocate();
    instructions.push_back(instruction);
  }

  const std::vector<Node>& nodes_;
  /// For each node: how many nodes use it, and how many instructions have yet to read it.
  std::vector<int> uses_, readers_;
  std::vector<int> free_;
  std::map<std::tuple<int, int, int>, std::size_t> look_ups_;
};

}  // namespace

Program::Program(std::span<const Value> outputs) {
  Assembler assembler(*outputs.front().graph, outputs);
  instructions_ = std::move(assembler.instructions);
  registers_ = std::move(assembler.registers);
  columns_ = std::move(assembler.columns);
  register_count_ = assembler.register_count;
}

void Program::run(const Constants& constants, Blocks& registers, int count) const {
  // Pad with the last point, since stale values could send the vector functions to their slow
  // paths.
  for (const int column : columns_) {
    double* values = registers[column];
    std::fill(values + count, values + padded(count), values[count - 1]);
  }
  const Machine machine = {registers[0], constants.values.data(), constants.splines.data(),
                           constants.tables.data()};
  const Instruction* first = instructions_.data();
  simd::dispatch([&]<simd::Level kLevel>() {
    execute<kLevel>(first, first + instructions_.size(), machine, padded(count));
  });
}

void look_up_law(const LawTable& table, const double* z, const double* log_length, int count,
                 double* const* out) {
  table.evaluate(z, log_length, count, out);
}

}  // namespace levyfit
