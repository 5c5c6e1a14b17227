// It shares no scheduling and no register allocation with the machine code, so each checks the
// other. Its pack is a whole tile.
#include "host/backends/cpu/interpreter.hpp"

#include <algorithm>
#include <cstring>
#include <utility>

#include "host/backends/cpu/instruction_sets.hpp"
#include "host/backends/cpu/pack_code.hpp"
#include "host/compiler/evaluate.hpp"

namespace kfbank::detail {
namespace {

constexpr std::int64_t tiles_in_a_row = 8;
constexpr std::size_t row_bytes = tiles_in_a_row * tile_row_bytes;

/// The scratch holds a row for each entry of the table, each local and each waiting value.
template <class T>
class Interpreter final : public PackCode {
 public:
  explicit Interpreter(const Program& program)
      : program_(program), passed_(program.passed_arrays()) {
    pack_bytes = tile_row_bytes;
    LibrarySets::run([&]<InstructionSet Set> { run_on_rows_ = &run_on_rows<Set, T>; });
    if (program_.usual) usual_ = plan(*program_.usual);
    for (const Block& block : program_.blocks) general_.push_back(plan(block));
  }

  void setup(PackCall& call) const override {
    const int entries = program_.arrays[table_array].fields;
    T* table = reinterpret_cast<T*>(call.scratch);
    run_setup(program_, static_cast<const T*>(call.arguments), table);
    for (int k = entries - 1; k >= 0; --k) std::fill_n(table + k * lanes, lanes, T(table[k]));
  }

  std::int64_t usual(PackCall& call) const override {
    for (std::int64_t first = 0; first < call.packs; first += tiles_in_a_row) {
      const Part part = part_from(call, first);
      evaluate(usual_, part);
      if (is_any(usual_.row_of[usual_.block->gives_up], part)) return call.packs - first;
      store(usual_, part);
    }
    return 0;
  }

  void general(PackCall& call) const override {
    for (std::int64_t first = 0; first < call.packs; first += tiles_in_a_row) {
      const Part part = part_from(call, first);
      for (const Plan& each : general_) {
        do {
          evaluate(each, part);
          store(each, part);
        } while (is_any(each.row_of[each.block->repeats], part));
      }
    }
  }

 private:
  static constexpr std::ptrdiff_t lanes = row_bytes / sizeof(T);

  struct Plan {
    const Block* block = nullptr;
    std::vector<std::size_t> row_of;  ///< For each node, in bytes.
  };

  /// The tiles that are in the rows.
  struct Part {
    const PackCall& call;
    std::int64_t first;
    std::int64_t tiles;

    std::size_t bytes() const { return static_cast<std::size_t>(tiles) * tile_row_bytes; }
  };

  static Part part_from(const PackCall& call, std::int64_t first) {
    return {call, first, std::min(tiles_in_a_row, call.packs - first)};
  }

  std::size_t own_row(Address address) const {
    const int before = address.array == table_array ? 0 : program_.arrays[table_array].fields;
    return static_cast<std::size_t>(before + address.field) * row_bytes;
  }

  /// A value's row is used again after its last reader.
  Plan plan(const Block& block) {
    const Graph& graph = block.graph;
    std::vector<NodeId> last_reader(graph.size(), no_node);
    for (NodeId id = 0; id < graph.size(); ++id) {
      for (const NodeId operand : graph[id].inputs()) last_reader[operand] = id;
    }
    for (const Store& store : block.stores) last_reader[store.value] = no_node;
    last_reader[block.gives_up] = last_reader[block.repeats] = no_node;

    Plan result{&block, std::vector<std::size_t>(graph.size())};
    std::size_t end = own_row({local_array, program_.arrays[local_array].fields});
    std::vector<std::size_t> unused;
    for (NodeId id = 0; id < graph.size(); ++id) {
      if (is_in_table(graph[id])) {
        result.row_of[id] = own_row(graph[id].address);
        last_reader[id] = no_node;
        continue;
      }
      for (const NodeId operand : graph[id].inputs()) {
        if (last_reader[operand] == id) unused.push_back(result.row_of[operand]);
        if (last_reader[operand] == id) last_reader[operand] = no_node;
      }
      if (unused.empty()) unused.push_back(std::exchange(end, end + row_bytes));
      result.row_of[id] = unused.back();
      unused.pop_back();
    }
    scratch_bytes = std::max(scratch_bytes, end);
    return result;
  }

  static bool is_in_table(const Node& node) {
    return node.is_load() && node.address.array == table_array;
  }

  /// Calls copy(memory, row) for each tile of a field.
  template <class Copy>
  void for_each_tile(Address address, std::size_t row, const Part& part, const Copy& copy) const {
    std::byte* memory = part.call.scratch;
    std::ptrdiff_t stride = tile_row_bytes;
    if (address.array == local_array) {
      memory += own_row(address);
    } else {
      const auto& cursor =
          part.call.arrays[std::ranges::find(passed_, address.array) - passed_.begin()];
      stride = cursor.tile_bytes;
      memory = cursor.pack + part.first * stride + std::ptrdiff_t{address.field} * tile_row_bytes;
    }
    for (std::int64_t tile = 0; tile < part.tiles; ++tile)
      copy(memory + tile * stride, part.call.scratch + row + tile * tile_row_bytes);
  }

  void evaluate(const Plan& plan, const Part& part) const {
    const Graph& graph = plan.block->graph;
    for (NodeId id = 0; id < graph.size(); ++id) {
      const Node& node = graph[id];
      const std::size_t row = plan.row_of[id];
      const auto operand = [&](int k) {
        return plan.row_of[std::max(node.operands[k], zero_node)];
      };
      if (node.is_constant()) {
        std::fill_n(reinterpret_cast<T*>(part.call.scratch + row), part.bytes() / sizeof(T),
                    number_of<T>(node.bits));
      } else if (!node.is_load()) {
        run_on_rows_({node.op, row, {operand(0), operand(1), operand(2)}}, part.call.scratch,
                     part.bytes());
      } else if (!is_in_table(node)) {
        for_each_tile(node.address, row, part, [](const std::byte* memory, std::byte* own) {
          std::memcpy(own, memory, tile_row_bytes);
        });
      }
    }
  }

  void store(const Plan& plan, const Part& part) const {
    for (const auto& [address, value] : plan.block->stores) {
      for_each_tile(address, plan.row_of[value], part, [](std::byte* memory, const std::byte* own) {
        std::memcpy(memory, own, tile_row_bytes);
      });
    }
  }

  static bool is_any(std::size_t mask_row, const Part& part) {
    return std::memchr(part.call.scratch + mask_row, 0xFF, part.bytes()) != nullptr;
  }

  Program program_;
  std::vector<int> passed_;
  void (*run_on_rows_)(const RowOperation&, std::byte*, std::size_t) = nullptr;
  Plan usual_;
  std::vector<Plan> general_;
};

}  // namespace

std::unique_ptr<PackCode> make_interpreter(const Program& program) {
  if (program.precision() == Precision::f32) return std::make_unique<Interpreter<float>>(program);
  return std::make_unique<Interpreter<double>>(program);
}

}  // namespace kfbank::detail
