// A kernel before it is code: what one filter loads, works out and stores.
//
//   setup                              once for a call; it fills the table of uniform values
//   usual, unless it gives up; else    for each filter
//   the blocks, one after another
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "host/compiler/graph.hpp"

namespace kfbank::detail {

enum class ArrayKind : std::uint8_t {
  arguments,  ///< The call's uniform values. Only the setup reads them.
  table,      ///< What the setup has made of those.
  local,      ///< A filter's own numbers, which last from block to block.
  tiles,      ///< A field's numbers for neighbouring filters lie side by side.
  rows,       ///< An array of the caller's. For the CPU it has been laid out as tiles.
  terms,      ///< On a GPU: each is summed over the filters, after every step.
  random,     ///< On a GPU: uniform random numbers, drawn for every step.
};

struct Array {
  std::string name;
  ArrayKind kind;
  int fields = 0;  ///< One more than the last that is used.

  bool is_passed() const { return kind >= ArrayKind::tiles; }
};

// Every program starts with these arrays.
inline constexpr int arguments_array = 0;
inline constexpr int table_array = 1;
inline constexpr int local_array = 2;

struct Store {
  Address address;
  NodeId value;
};

/// All its loads see the memory as it was before any of its stores.
struct Block {
  Graph graph;
  std::vector<Store> stores{};   ///< At most one for an address.
  std::vector<NodeId> rare{};    ///< Masks that are seldom true.
  NodeId gives_up = false_node;  ///< If it is true in any lane, nothing is stored.
  NodeId repeats = false_node;   ///< If it is true in any lane, the block runs again.

  /// Which nodes the stores and those two masks depend on.
  std::vector<bool> live() const;
  /// Its arithmetic, comparisons and selections. A fused multiply-add is one.
  int operations() const;
};

struct Program {
  std::string title;
  std::vector<Array> arrays;
  Block setup;
  /// All blocks as one, for filters to which nothing rare happens. It gives those the same bits.
  std::optional<Block> usual{};
  std::vector<Block> blocks{};

  explicit Program(Precision precision, std::string name = {});

  Precision precision() const { return setup.graph.precision(); }
  /// For one filter, on the usual path.
  int operations() const;
  /// The positions of the arrays that a launch has to supply.
  std::vector<int> passed_arrays() const;
};

/// Every live node and store, as text.
std::string describe(const Program& program);
std::string describe(const Program& program, const Block& block, std::string_view heading);

/// The table that the setup makes of these arguments.
template <class T>
void run_setup(const Program& program, const T* arguments, T* table);

}  // namespace kfbank::detail
