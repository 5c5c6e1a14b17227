#include "host/compiler/program.hpp"

#include <fmt/format.h>

#include <cmath>

#include "host/compiler/evaluate.hpp"

namespace kfbank::detail {
namespace {

std::string operand_text(const Graph& graph, NodeId id) {
  if (!graph[id].is_constant()) return fmt::format("%{}", id);
  if (graph[id].is_mask()) return id == true_node ? "true" : "false";
  const double value = graph.value(id);
  const bool is_pattern =
      std::isnan(value) || (value != 0 && std::abs(value) < smallest_normal<float>);
  return is_pattern ? fmt::format("{:#x}", graph[id].bits) : fmt::format("{:.9g}", value);
}

}  // namespace

std::string describe(const Program& program, const Block& block, std::string_view heading) {
  const Graph& graph = block.graph;
  const auto place = [&](Address address) {
    return fmt::format("{}[{}]", program.arrays[address.array].name, address.field);
  };
  std::string text = fmt::format("\n{}: {} operations\n", heading, block.operations());
  const std::vector<bool> live = block.live();
  for (NodeId id = 0; id < graph.size(); ++id) {
    const Node& node = graph[id];
    if (!live[id] || node.is_constant()) continue;
    text += fmt::format("  %{} = {}", id, node.is_load() ? place(node.address) : name_of(node.op));
    for (const NodeId operand : node.inputs()) text += " " + operand_text(graph, operand);
    text += '\n';
  }
  if (block.gives_up != false_node)
    text += fmt::format("  give up if {}\n", operand_text(graph, block.gives_up));
  for (const auto& [address, value] : block.stores)
    text += fmt::format("  {} = {}\n", place(address), operand_text(graph, value));
  if (block.repeats != false_node)
    text += fmt::format("  repeat if {}\n", operand_text(graph, block.repeats));
  return text;
}

std::vector<bool> Block::live() const {
  std::vector<bool> needed(graph.size());
  for (const Store& store : stores) needed[store.value] = true;
  needed[gives_up] = needed[repeats] = true;
  for (NodeId id = graph.size() - 1; id >= 0; --id) {
    if (!needed[id]) continue;
    for (const NodeId operand : graph[id].inputs()) needed[operand] = true;
  }
  return needed;
}

int Block::operations() const {
  const std::vector<bool> needed = live();
  int count = 0;
  for (NodeId id = 0; id < graph.size(); ++id) count += needed[id] && !graph[id].is_leaf() ? 1 : 0;
  return count;
}

Program::Program(Precision precision, std::string name)
    : title(std::move(name)),
      arrays{{"arguments", ArrayKind::arguments},
             {"table", ArrayKind::table},
             {"local", ArrayKind::local}},
      setup{Graph(precision)} {}

int Program::operations() const {
  if (usual) return usual->operations();
  int count = 0;
  for (const Block& block : blocks) count += block.operations();
  return count;
}

std::vector<int> Program::passed_arrays() const {
  std::vector<int> positions;
  for (int k = 0; k < std::ssize(arrays); ++k) {
    if (arrays[k].is_passed() && arrays[k].fields > 0) positions.push_back(k);
  }
  return positions;
}

std::string describe(const Program& program) {
  std::string text =
      fmt::format("{}\n{} operations for each filter\n", program.title, program.operations());
  text += describe(program, program.setup, "setup, once for a call");
  if (program.usual) text += describe(program, *program.usual, "usual path");
  for (std::size_t k = 0; k < program.blocks.size(); ++k)
    text += describe(program, program.blocks[k], fmt::format("general path, block {}", k));
  return text;
}

template <class T>
void run_setup(const Program& program, const T* arguments, T* table) {
  const Graph& graph = program.setup.graph;
  thread_local std::vector<T> values(1024);
  values.resize(std::max<std::size_t>(values.size(), graph.size()));
  for (NodeId id = 0; id < graph.size(); ++id) {
    const Node& node = graph[id];
    const auto operand = [&](int k) { return values[std::max(node.operands[k], zero_node)]; };
    if (node.is_leaf()) {
      values[id] = node.is_load() ? arguments[node.address.field] : number_of<T>(node.bits);
    } else {
      values[id] = evaluate_operation(node.op, operand(0), operand(1), operand(2));
    }
  }
  for (const auto& [address, value] : program.setup.stores) table[address.field] = values[value];
}

template void run_setup(const Program&, const float*, float*);
template void run_setup(const Program&, const double*, double*);

}  // namespace kfbank::detail
