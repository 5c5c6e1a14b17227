#include "host/compiler/passes.hpp"

#include <algorithm>
#include <map>

#include "host/compiler/guards.hpp"

namespace kfbank::detail {
namespace {

/// Copies nodes from one graph into another, which folds them anew.
class Copier {
 public:
  Copier(const Graph& source, Graph& target)
      : source_(source), target_(target), copies_(source.size(), no_node) {}

  NodeId operator[](NodeId id) const { return id == no_node ? no_node : copies_[id]; }
  void replace(NodeId id, NodeId copy) { copies_[id] = copy; }

  /// Its operands have been copied.
  NodeId copy(NodeId id) {
    const Node& node = source_[id];
    if (id <= true_node) return copies_[id] = id;
    if (node.is_constant()) return copies_[id] = target_.constant(node.bits);
    if (node.is_load()) return copies_[id] = target_.load(node.address, node.variation, node.op);
    const auto [a, b, c] = node.operands;
    return copies_[id] = target_.apply(node.op, (*this)[a], (*this)[b], (*this)[c]);
  }

  /// `target` is the block of the target graph.
  void copy_effects(const Block& source, Block& target) const {
    for (const auto& [address, value] : source.stores)
      target.stores.push_back({address, (*this)[value]});
    target.gives_up = (*this)[source.gives_up];
    target.repeats = (*this)[source.repeats];
  }

 private:
  const Graph& source_;
  Graph& target_;
  std::vector<NodeId> copies_;
};

/// The values of masks that follow from one mask's value.
void infer(const Graph& graph, NodeId mask, bool value, std::map<NodeId, bool>& known) {
  const Node& node = graph[mask];
  const auto [a, b, unused] = node.operands;
  if (node.op == Op::opposite) {
    infer(graph, a, !value, known);
  } else if ((node.op == Op::both && value) || (node.op == Op::either && !value)) {
    infer(graph, a, value, known);
    infer(graph, b, value, known);
  } else if (node.op == Op::but_not && value) {
    infer(graph, a, true, known);
    infer(graph, b, false, known);
  } else if (const auto [entry, is_new] = known.try_emplace(mask, value); entry->second != value) {
    known[true_node] = false;  // They cannot all hold.
  }
}

/// Each assumed mask is worked out from operands that rely on earlier assumptions alone, so the
/// first one that fails is seen to fail.
class UsualPath {
 public:
  explicit UsualPath(Precision precision) : usual_{Graph(precision)} {}

  void append(const Block& block) {
    std::map<NodeId, bool> assumed;
    for (const NodeId mask : block.rare) infer(block.graph, mask, false, assumed);
    Copier copier(block.graph, usual_.graph);
    for (NodeId id = 0; id < block.graph.size(); ++id) {
      const Node& node = block.graph[id];
      const auto stored = node.is_load() ? memory_.find(node.address) : memory_.end();
      NodeId copy = stored != memory_.end() ? stored->second : copier.copy(id);
      if (node.is_mask()) copy = as_known(copy);
      if (const auto found = assumed.find(id); found != assumed.end())
        copy = assume(copy, found->second);
      copier.replace(id, copy);
    }
    for (const auto& [address, value] : block.stores) memory_[address] = copier[value];
  }

  Block finish() && {
    for (const auto& [address, value] : memory_) {
      if (address.array != local_array) usual_.stores.push_back({address, value});
    }
    usual_.gives_up = combine_guards(usual_, failures_);
    return std::move(usual_);
  }

 private:
  static NodeId truth(bool value) { return value ? true_node : false_node; }

  NodeId as_known(NodeId mask) const {
    const Node& node = usual_.graph[mask];
    const bool turned = node.op == Op::opposite;
    const auto found = known_.find(turned ? node.operands[0] : mask);
    return found == known_.end() ? mask : truth(found->second != turned);
  }

  NodeId assume(NodeId mask, bool value) {
    Graph& graph = usual_.graph;
    failures_.push_back(value ? graph.apply(Op::opposite, mask) : mask);
    if (!graph[mask].is_constant()) infer(graph, mask, value, known_);
    return truth(value);
  }

  Block usual_;
  std::map<Address, NodeId> memory_;  ///< What the blocks so far have stored.
  std::map<NodeId, bool> known_;
  std::vector<NodeId> failures_;
};

template <class Change>
void for_each_block(Program& program, const Change& change) {
  if (program.usual) change(*program.usual);
  for (Block& block : program.blocks) change(block);
}

Block without_dead_code(Block block) {
  std::erase_if(block.stores, [&](const Store& store) {
    return block.graph[store.value].is_load() && block.graph[store.value].address == store.address;
  });
  const std::vector<bool> live = block.live();
  Block result{Graph(block.graph.precision())};
  Copier copier(block.graph, result.graph);
  for (NodeId id = 0; id < block.graph.size(); ++id) {
    if (live[id]) copier.copy(id);
  }
  copier.copy_effects(block, result);
  return result;
}

}  // namespace

void add_usual_path(Program& program) {
  const auto loops = [](const Block& block) { return block.repeats != false_node; };
  if (std::ranges::any_of(program.blocks, loops)) return;
  UsualPath path(program.precision());
  for (const Block& block : program.blocks) path.append(block);
  Block usual = std::move(path).finish();
  if (usual.gives_up == true_node) return;
  if (usual.gives_up != false_node) {
    program.usual = std::move(usual);
  } else {
    program.blocks = {std::move(usual)};
  }
}

void hoist_uniforms(Program& program) {
  Block& setup = program.setup;
  std::map<NodeId, int> entries;  // Of the table, by the setup's nodes.
  for_each_block(program, [&](Block& block) {
    Block rest{Graph(program.precision())};
    Copier hoisted(block.graph, setup.graph);
    Copier kept(block.graph, rest.graph);
    const auto fetch = [&](NodeId id) {
      if (kept[id] != no_node) return;
      const auto [entry, is_new] = entries.try_emplace(hoisted[id], std::ssize(entries));
      const Address address{table_array, entry->second};
      if (is_new) setup.stores.push_back({address, hoisted[id]});
      kept.replace(id, rest.graph.load(address, Variation::uniform,
                                       block.graph[id].is_mask() ? Op::load_mask : Op::load));
    };

    const std::vector<bool> live = block.live();
    for (NodeId id = 0; id < block.graph.size(); ++id) {
      const Node& node = block.graph[id];
      if (!live[id]) continue;
      if (node.variation != Variation::varying) hoisted.copy(id);
      if (node.variation == Variation::uniform) continue;
      for (const NodeId operand : node.inputs()) fetch(operand);
      kept.copy(id);
    }
    for (const Store& store : block.stores) fetch(store.value);
    fetch(block.gives_up);
    fetch(block.repeats);
    kept.copy_effects(block, rest);
    block = std::move(rest);
  });
}

void remove_dead_code(Program& program) {
  for (Array& array : program.arrays) array.fields = 0;
  const auto note = [&](Address address) {
    int& fields = program.arrays[address.array].fields;
    fields = std::max(fields, address.field + 1);
  };
  const auto clean = [&](Block& block) {
    block = without_dead_code(std::move(block));
    for (const Store& store : block.stores) note(store.address);
    for (NodeId id = 0; id < block.graph.size(); ++id) {
      if (block.graph[id].is_load()) note(block.graph[id].address);
    }
  };
  clean(program.setup);
  for_each_block(program, clean);
}

void optimise(Program& program) {
  add_usual_path(program);
  hoist_uniforms(program);
  remove_dead_code(program);
}

}  // namespace kfbank::detail
