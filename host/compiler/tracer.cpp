#include "host/compiler/tracer.hpp"

#include <mutex>
#include <stdexcept>
#include <utility>

namespace kfbank::detail {
namespace {

thread_local Program* traced_program = nullptr;

Block& traced_block() {
  if (traced_program == nullptr) throw std::logic_error("a traced number outside of a trace");
  return traced_program->blocks.back();
}

/// A model may keep a constant in a static variable, from one trace to the next. So constants are
/// numbered for the whole process, beyond the nodes of any graph.
class LastingConstants {
 public:
  static constexpr NodeId first = 1 << 30;

  static LastingConstants& all() {
    static LastingConstants constants;
    return constants;
  }

  NodeId id_of(std::uint64_t bits) {
    const std::scoped_lock lock(mutex_);
    const auto [entry, is_new] = ids_.try_emplace(bits, first + static_cast<NodeId>(bits_.size()));
    if (is_new) bits_.push_back(bits);
    return entry->second;
  }
  std::uint64_t bits_of(NodeId id) {
    const std::scoped_lock lock(mutex_);
    return bits_[id - first];
  }

 private:
  std::mutex mutex_;
  std::map<std::uint64_t, NodeId> ids_{{Encoding<float>::bits(1), one_node},
                                       {Encoding<double>::bits(1), one_node}};
  std::vector<std::uint64_t> bits_;
};

}  // namespace

NodeId in_traced_graph(NodeId node) {
  if (node < LastingConstants::first) return node;
  return traced_block().graph.constant(LastingConstants::all().bits_of(node));
}

NodeId trace_constant(std::uint64_t bits) { return LastingConstants::all().id_of(bits); }

NodeId trace(Op op, NodeId a, NodeId b, NodeId c) {
  std::array operands{a, b, c};
  for (NodeId& operand : operands) operand = in_traced_graph(operand);
  Graph& graph = traced_block().graph;
  const NodeId result = graph.apply(op, operands[0], operands[1], operands[2]);
  return result > true_node && graph[result].is_constant() ? trace_constant(graph[result].bits)
                                                           : result;
}

bool trace_rare(NodeId mask) {
  Block& block = traced_block();
  // What is uniform is true for all filters or none, and costs little either way.
  if (block.graph[mask].variation == Variation::varying) block.rare.push_back(mask);
  return mask != false_node;
}

TraceScope::TraceScope(Program& program) : outer_(std::exchange(traced_program, &program)) {}

TraceScope::~TraceScope() { traced_program = outer_; }

}  // namespace kfbank::detail
