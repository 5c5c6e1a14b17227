#include "host/compiler/tracer.hpp"

#include <stdexcept>
#include <utility>

namespace kfbank::detail {
namespace {

thread_local Program* traced_program = nullptr;

Block& traced_block() {
  if (traced_program == nullptr) throw std::logic_error("a traced number outside of a trace");
  return traced_program->blocks.back();
}

}  // namespace

NodeId trace_constant(std::uint64_t bits) { return traced_block().graph.constant(bits); }

NodeId trace(Op op, NodeId a, NodeId b, NodeId c) {
  return traced_block().graph.apply(op, a, b, c);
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
