// Builds a Program from code that runs on Traced numbers.
#pragma once

#include <map>

#include "host/compiler/program.hpp"

namespace kfbank::detail {

/// While it exists, this thread's Traced numbers add to the program's last block.
class TraceScope {
 public:
  explicit TraceScope(Program& program);
  TraceScope(const TraceScope&) = delete;
  TraceScope& operator=(const TraceScope&) = delete;
  ~TraceScope();

 private:
  Program* outer_;
};

/// The node of a Traced number, in the graph that is being traced.
NodeId in_traced_graph(NodeId node);

/// Stands in for a filter's memory. Code reads and writes arrays of Traced numbers, and what it has
/// changed at the end of a block becomes that block's stores.
template <class T>
class Tracer {
 public:
  using Real = Traced<T>;

  explicit Tracer(Program& program) : program_(program), scope_(program) {}

  /// Traces work(). Its numbers mean nothing in a later block.
  template <class Work>
  void block(const Work& work) {
    program_.blocks.push_back({Graph(program_.precision())});
    work();
    for (const auto& [array, memory] : arrays_) {
      for (int field = 0; field < std::ssize(memory.now); ++field) {
        const NodeId value = in_traced_graph(memory.now[field].node());
        if (value != memory.before[field]) current().stores.push_back({{array, field}, value});
      }
    }
    arrays_.clear();
  }

  /// Within a block, an array has the same size every time.
  Real* fields(int array, int size) {
    Memory& memory = arrays_[array];
    for (int field = static_cast<int>(memory.now.size()); field < size; ++field) {
      memory.before.push_back(current().graph.load({array, field}, Variation::varying));
      memory.now.push_back(Real::of(memory.before.back()));
    }
    return memory.now.data();
  }

  /// A field that is known to hold 0 is neither loaded nor, while it stays 0, stored.
  void assume_zero(Address address) {
    Memory& memory = arrays_.at(address.array);
    memory.before.at(address.field) = zero_node;
    memory.now.at(address.field) = {};
  }

  Real argument(int position) {
    return Real::of(current().graph.load({arguments_array, position}, Variation::uniform));
  }

  Graph& graph() { return current().graph; }

  /// Runs the block again while any lane wants to.
  void repeat_while(TracedMask wanted) { current().repeats = wanted.node; }

 private:
  struct Memory {
    std::vector<NodeId> before;
    std::vector<Real> now;
  };

  Block& current() { return program_.blocks.back(); }

  Program& program_;
  TraceScope scope_;
  std::map<int, Memory> arrays_;
};

}  // namespace kfbank::detail
