#include "host/compiler/pressure.hpp"

#include <algorithm>

namespace kfbank::detail {
namespace {

int pressure_of(const Block& block) {
  const Graph& graph = block.graph;
  std::vector<int> uses_left(graph.size());
  for (NodeId id = 0; id < graph.size(); ++id) {
    for (const NodeId operand : graph[id].inputs()) ++uses_left[operand];
  }
  for (const Store& store : block.stores) ++uses_left[store.value];

  std::vector<bool> is_held(graph.size());
  int held = 0;
  int most = 0;
  const auto hold = [&](NodeId id, bool wanted) {
    if (graph[id].variation != Variation::varying || is_held[id] == wanted) return;
    is_held[id] = wanted;
    held += wanted ? 1 : -1;
  };
  for (NodeId id = 0; id < graph.size(); ++id) {
    if (graph[id].is_leaf()) continue;
    for (const NodeId operand : graph[id].inputs()) hold(operand, --uses_left[operand] > 0);
    hold(id, uses_left[id] > 0);
    most = std::max(most, held);
  }
  return most;
}

}  // namespace

int register_pressure(const Program& program) {
  int most = program.usual ? pressure_of(*program.usual) : 0;
  for (const Block& block : program.blocks) most = std::max(most, pressure_of(block));
  return most;
}

}  // namespace kfbank::detail
