#include "graph/program.hpp"

#include <algorithm>
#include <map>

namespace levyfit {
namespace {

/// Turns nodes into instructions, reusing each register after its last reader.
class Assembler {
 public:
  Assembler(const Graph& graph, std::span<const Value> outputs)
      : registers(graph.nodes().size(), -1),
        register_count(graph.column_count()),
        nodes_(graph.nodes()),
        readers_(nodes_.size()),
        fused_(nodes_.size()) {
    std::vector<int> ids = graph.ancestry(outputs);
    std::erase_if(ids, [&](int id) { return nodes_[id].uniform; });
    for (const Value output : outputs) ++readers_[output.id];
    for (const int id : ids) {
      for (const int operand : {nodes_[id].a, nodes_[id].b}) {
        if (operand >= 0) ++readers_[operand];
      }
    }
    for (const int id : ids) choose_fusion(nodes_[id]);
    for (const int id : ids) {
      if (!fused_[id]) assemble(id);
    }
    for (const Value output : outputs) {
      if (registers[output.id] >= 0) continue;
      instructions.push_back({Op::copy, 0, 0, {~output.id}, {registers[output.id] = allocate()}});
    }
  }

  std::vector<Instruction> instructions;
  std::vector<int> registers, columns;
  int register_count;

 private:
  void choose_fusion(const Node& node) {
    if (node.op != Op::add) return;
    for (const int id : {node.b, node.a}) {
      if (nodes_[id].op == Op::multiply && !nodes_[id].uniform && readers_[id] == 1) {
        fused_[id] = true;
        return;
      }
    }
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
    if (node.op == Op::add && (fused_[node.a] || fused_[node.b])) {
      const Node& product = nodes_[fused_[node.a] ? node.a : node.b];
      const int addend = fused_[node.a] ? node.b : node.a;
      instruction = {Op::multiply_add, 0, 0, {read(product.a), read(product.b), read(addend)}};
    } else {
      instruction.operands[0] = read(node.a);
      if (node.b >= 0) instruction.operands[1] = read(node.b);
    }
    instruction.results[0] = registers[id] = allocate();
    instructions.push_back(instruction);
  }

  const std::vector<Node>& nodes_;
  std::vector<int> readers_, free_;
  /// Products that their one reader, a sum, computes itself.
  std::vector<bool> fused_;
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
  // Repeating the last point keeps the spare lanes off the slow paths for odd values.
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
