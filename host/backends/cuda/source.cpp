#include "host/backends/cuda/source.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <set>

#include "embedded_sources.hpp"
#include "host/backends/cuda/spills.hpp"
#include "kernels/filter/binding.hpp"

namespace kfbank::detail {
namespace {

/// With {0}, {1} and {2} for the operands.
std::string_view cuda_pattern(Op op) {
  // clang-format off
  switch (op) {
    case Op::negate: return "-({0})";
    case Op::add: return "{0} + {1}";
    case Op::subtract: return "{0} - {1}";
    case Op::multiply: return "{0} * {1}";
    case Op::divide: return "{0} / {1}";
    case Op::multiply_add: return "fma({0}, {1}, {2})";
    case Op::multiply_subtract: return "fma({0}, {1}, -({2}))";
    case Op::subtract_product: return "fma(-({0}), {1}, {2})";
    case Op::sqrt: return "sqrt({0})";
    case Op::round: return "rint({0})";
    case Op::min: return "{0} < {1} ? {0} : {1}";
    case Op::select: return "{0} ? {1} : {2}";
    case Op::bit_and: return "from_bits(bits({0}) & bits({1}))";
    case Op::bit_or: return "from_bits(bits({0}) | bits({1}))";
    case Op::bits_down: return "from_bits(bits({0}) >> fraction_width)";
    case Op::bits_up: return "from_bits(bits({0}) << fraction_width)";
    case Op::less: return "{0} < {1}";
    case Op::less_equal: return "{0} <= {1}";
    case Op::equal: return "{0} == {1}";
    case Op::both: return "{0} & {1}";
    case Op::either: return "{0} | {1}";
    case Op::but_not: return "{0} & !{1}";
    default: return "!{0}";
  }
  // clang-format on
}

class CudaEmitter {
 public:
  CudaEmitter(const Program& program, bool many_steps)
      : program_(program),
        passed_(program.passed_arrays()),
        single_(program.precision() == Precision::f32),
        many_steps_(many_steps),
        spills_(SpillPlan::if_needed(program, many_steps)) {
    if (program.usual) note_accesses(*program.usual);
    for (const Block& block : program.blocks) note_accesses(block);
  }

  CudaSource emit(std::string_view name) && {
    std::string title = program_.title;
    std::ranges::replace_if(title, [](char c) { return c < ' ' || c == '\\' || c == '?'; }, ' ');
    line("// {}.", title);
    line("// {} operations for each filter. Made by kfbank.", program_.operations());
    line("using Real = {};", single_ ? "float" : "double");
    line("enum : int {{ array_count = {} }};",
         std::max<std::size_t>(passed_.size() + (spills_ ? 1 : 0), 1));
    line("enum : bool {{ strides_over_filters = {} }};", spills_.has_value());
    line("enum : int {{ table_size = {} }};", std::max(program_.arrays[table_array].fields, 1));
    // A short step only waits for memory, and with 48 registers ten blocks share a multiprocessor.
    const bool is_short = single_ && !many_steps_ && program_.operations() <= 200;
    line("#define KFBANK_KERNEL {} {}\n",
         is_short
             ? "__maxnreg__(48)"
             : (spills_ ? "__launch_bounds__(block_size, 2)" : "__launch_bounds__(block_size)"),
         name);
    text_ += embedded::frame;
    if (spills_) text_.append("\n").append(embedded::spill_frame);
    if (std::ranges::any_of(passed_, [&](int k) { return is_staged(k); }))
      text_.append("\n").append(embedded::history_frame);
    if (sums_terms()) {
      line("\n#define KFBANK_FN __device__ __forceinline__");
      line("#define KFBANK_UNROLL _Pragma(\"unroll\")");
      text_.append(embedded::philox).append(embedded::study_frame);
    }
    text_ += '\n';
    open("__device__ __forceinline__ void run_filter(const Call& call, Lane lane) {");
    if (spills_) {
      line("// Each thread spills {} numbers to the last array.", spills_->fields());
      line("Real* const spills = spills_of_thread(call.arrays[{}]);", passed_.size());
    }
    many_steps_ ? steps_in_registers() : one_step();
    close();
    return {std::move(text_), spills_ ? spills_->fields() : 0};
  }

 private:
  template <class... Parts>
  void line(fmt::format_string<Parts...> format, Parts&&... parts) {
    text_.append(2 * depth_, ' ')
        .append(fmt::format(format, std::forward<Parts>(parts)...))
        .push_back('\n');
  }
  void open(std::string_view head) {
    line("{}", head);
    ++depth_;
  }
  void close(std::string_view tail = "}") {
    --depth_;
    line("{}", tail);
  }

  void note_accesses(const Block& block) {
    for (const Store& store : block.stores) stored_.insert(store.address);
    for (NodeId id = 0; id < block.graph.size(); ++id) {
      if (block.graph[id].is_load()) loaded_.insert(block.graph[id].address);
    }
  }

  const Array& array(int position) const { return program_.arrays[position]; }
  bool sums_terms() const {
    return std::ranges::any_of(passed_, [&](int k) { return array(k).kind == ArrayKind::terms; });
  }
  std::string passed(int position) const {
    return fmt::format("call.arrays[{}]", std::ranges::find(passed_, position) - passed_.begin());
  }
  /// Whether the warp loads it together.
  bool is_short_row(int position) const {
    const auto is_its = [&](Address address) { return address.array == position; };
    const Array& row = array(position);
    return row.kind == ArrayKind::rows && row.fields > 1 && row.fields <= 6 && !sums_terms() &&
           std::ranges::count_if(loaded_, is_its) == row.fields &&
           std::ranges::none_of(stored_, is_its);
  }

  /// Whether it is an output of a run, which the warp stores together.
  bool is_staged(int position) const {
    const auto is_its = [&](Address address) { return address.array == position; };
    return many_steps_ && !sums_terms() && array(position).kind == ArrayKind::rows &&
           std::ranges::none_of(loaded_, is_its) &&
           std::ranges::count_if(stored_, is_its) == array(position).fields;
  }

  std::string in_tile(Address address) const {
    return fmt::format("{}[{} * warp_size]", array(address.array).name, address.field);
  }
  std::string place(Address address) const {
    if (const auto field = spills_ ? spills_->field_of(address) : std::nullopt)
      return fmt::format("spills[{} * block_size]", *field);
    const Array& owner = array(address.array);
    if (owner.kind == ArrayKind::table) return fmt::format("call.table[{}]", address.field);
    if (owner.kind == ArrayKind::tiles)
      return many_steps_ ? fmt::format("{}_{}", owner.name, address.field) : in_tile(address);
    if (is_staged(address.array)) return fmt::format("{}.row()[{}]", owner.name, address.field);
    if (owner.kind == ArrayKind::rows && (reads_rows_anew_ || !is_short_row(address.array)))
      return fmt::format("lane.at({}, {})", passed(address.array), address.field);
    return fmt::format("{}[{}]", owner.name, address.field);
  }

  std::string value(const Graph& graph, NodeId id) const {
    const Node& node = graph[id];
    if (!node.is_constant()) return fmt::format("v{}", id);
    if (node.is_mask()) return id == true_node ? "true" : "false";
    const double number = graph.value(id);
    const bool is_normal =
        single_ ? std::isnormal(static_cast<float>(number)) : std::isnormal(number);
    if (id != zero_node && !is_normal)
      return fmt::format("from_bits({:#x}{})", node.bits, single_ ? "U" : "ULL");
    return single_ ? fmt::format("{:#}F", static_cast<float>(number)) : fmt::format("{:#}", number);
  }

  std::string expression(const Graph& graph, const Node& node) const {
    if (node.op == Op::load) return place(node.address);
    if (node.op == Op::load_mask) return fmt::format("bits({}) != 0", place(node.address));
    const auto operand = [&](int k) { return value(graph, std::max(node.operands[k], zero_node)); };
    if (node.op == Op::bit_and && graph[node.operands[1]].bits == graph.magnitude_bits())
      return fmt::format("fabs({})", operand(0));
    return fmt::format(fmt::runtime(cuda_pattern(node.op)), operand(0), operand(1), operand(2));
  }

  /// For a store of select(mask, a, b): which of a and b is the field's old value, or else 0.
  static int kept_operand(const Graph& graph, const Store& store) {
    const Node& node = graph[store.value];
    for (int k = 1; node.op == Op::select && k <= 2; ++k) {
      const Node& choice = graph[node.operands[k]];
      if (choice.is_load() && choice.address == store.address) return k;
    }
    return 0;
  }

  /// Such a store is made conditional, so that the old value needs no register.
  static std::vector<bool> needed_by_effects(const Block& block) {
    const Graph& graph = block.graph;
    Block effects{graph, {}, {}, block.gives_up, block.repeats};
    for (const Store& store : block.stores) {
      const int kept = kept_operand(graph, store);
      const auto& operands = graph[store.value].operands;
      effects.stores.push_back({{}, kept == 0 ? store.value : operands[3 - kept]});
      if (kept != 0) effects.stores.push_back({{}, operands[0]});
    }
    return effects.live();
  }

  void compute(const Block& block) {
    const Graph& graph = block.graph;
    const std::vector<bool> wanted = needed_by_effects(block);
    for (NodeId id = 0; id < graph.size(); ++id) {
      if (!wanted[id] || graph[id].is_constant()) continue;
      line("const {} v{} = {};", graph[id].is_mask() ? "bool" : "Real", id,
           expression(graph, graph[id]));
    }
  }

  std::string from_memory(const Graph& graph, Address address) const {
    if (address.array == constant_array) return value(graph, address.field);
    const bool is_spilled = spills_ && spills_->field_of(address);
    return is_spilled || array(address.array).kind == ArrayKind::tiles
               ? fmt::format("reload({})", place(address))
               : place(address);
  }

  /// A block whose registers have been allocated. A mask is a number that is 0 or not.
  void run_allocated(const Graph& graph, const Allocation& allocation) {
    const std::size_t outer = depth_;
    std::map<int, std::string> in_register;
    int values = 0;
    const auto define = [&](const Operand& target, const std::string& expression) {
      line("const Real {} = {};", in_register[target.reg] = fmt::format("v{}", values++),
           expression);
      if (values % 200 == 0) line("end_basic_block();");
    };
    for (const auto& [action, op, target, operands] : allocation.instructions) {
      std::array<std::string, 3> texts;
      for (int k = 0; k < 3 && operands[k].reg != Operand::absent; ++k) {
        const auto [reg, address] = operands[k];
        texts[k] = reg == Operand::in_memory ? from_memory(graph, address) : in_register[reg];
        if (op >= Op::both || (op == Op::select && k == 0))
          texts[k] = fmt::format("({} != 0)", texts[k]);
      }
      const auto& [a, b, c] = texts;
      if (action == Action::compute)
        define(target, fmt::format(fmt::runtime(cuda_pattern(op)), a, b, c));
      if (action == Action::move) define(target, a);
      if (action == Action::store) line("{} = {};", place(target.address), a);
      if (action == Action::repeat) line("again = {} != 0;", a);
      if (action != Action::give_up) continue;
      line("is_rare = {} != 0;", a);
      open("if (!is_rare) {");
    }
    while (depth_ > outer) close();
  }

  void usual_path(const Block& block) {
    open("{  // The usual path.");
    if (spills_) {
      run_allocated(block.graph, spills_->allocation_of(block));
      return close();
    }
    compute(block);
    line("is_rare = {};", value(block.graph, block.gives_up));
    open("if (!is_rare) {");
    store(block);
    close();
    close();
  }

  void store(const Block& block) {
    const Graph& graph = block.graph;
    for (const Store& store : block.stores) {
      const auto& operands = graph[store.value].operands;
      if (const int kept = kept_operand(graph, store); kept != 0) {
        line("if ({}{}) {} = {};", kept == 1 ? "!" : "", value(graph, operands[0]),
             place(store.address), value(graph, operands[3 - kept]));
      } else {
        line("{} = {};", place(store.address), value(graph, store.value));
      }
    }
  }

  void general_path() {
    if (array(local_array).fields > 0 && !spills_)
      line("Real local[{}];", array(local_array).fields);
    for (const Block& block : program_.blocks) {
      if (!many_steps_) line("forget_loads();");
      const bool loops = block.repeats != false_node;
      open(loops ? "for (bool again = true; again;) {" : "{");
      if (spills_) {
        run_allocated(block.graph, spills_->allocation_of(block));
      } else {
        compute(block);
        store(block);
        if (loops) line("again = {};", value(block.graph, block.repeats));
      }
      close();
    }
  }

  void step() {
    for (const int k : passed_) {
      const Array& row = array(k);
      if (is_short_row(k)) {
        line("Real {}[{}];", row.name, row.fields);
        line("lane.load_row({}, {});", passed(k), row.name);
      } else if (row.kind == ArrayKind::random) {
        line("Real {}[{}];", row.name, (row.fields + 3) / 4 * 4);
        line("draw(call, lane, {});", row.name);
      }
    }
    if (!program_.usual) return general_path();
    line("bool is_rare;");
    usual_path(*program_.usual);
    open("if (is_rare) {");
    reads_rows_anew_ = true;
    general_path();
    close();
  }

  void find_tiles() {
    for (const int k : passed_) {
      if (array(k).kind == ArrayKind::tiles)
        line("Real* const {} = lane.tile({});", array(k).name, passed(k));
    }
  }

  void one_step() {
    line("if (lane.filter >= call.filters) return;");
    find_tiles();
    step();
  }

  /// Threads beyond the last filter take part in the sums, with a filter of zeros.
  void steps_in_registers() {
    line("const bool exists = lane.filter < call.filters;");
    if (!sums_terms()) line("if (!exists) return;");
    find_tiles();
    std::set<Address> used = loaded_;
    used.insert(stored_.begin(), stored_.end());
    for (const Address address : used) {
      if (array(address.array).kind != ArrayKind::tiles) continue;
      line("{}{} = exists ? {} : 0;", spills_ ? "" : "Real ", place(address), in_tile(address));
    }
    const auto terms =
        std::ranges::find_if(passed_, [&](int k) { return array(k).kind == ArrayKind::terms; });

    for (const int k : passed_) {
      if (is_staged(k))
        line("History<{}, {}> {};", k == Arrays::status ? "unsigned" : "Real", array(k).fields,
             array(k).name);
    }

    open("for (lane.step = call.first_step; lane.step < call.steps; ++lane.step) {");
    if (sums_terms())
      line("Real {}[{}] = {{}};", array(*terms).name, (array(*terms).fields + 31) / 32 * 32);
    step();
    if (sums_terms()) line("add_terms({}, {}, lane.step);", array(*terms).name, passed(*terms));
    for (const int k : passed_) {
      if (is_staged(k)) line("{}.end_step({}, lane, call.steps);", array(k).name, passed(k));
    }
    close();

    if (sums_terms()) line("if (!exists) return;");
    for (const Address address : stored_) {
      if (array(address.array).kind == ArrayKind::tiles)
        line("{} = {};", in_tile(address), place(address));
    }
  }

  const Program& program_;
  std::vector<int> passed_;
  bool single_;
  bool many_steps_;
  std::optional<SpillPlan> spills_;
  bool reads_rows_anew_ = false;  ///< So that the usual path need not keep them.
  std::set<Address> loaded_;
  std::set<Address> stored_;
  std::string text_;
  std::size_t depth_ = 0;
};

}  // namespace

CudaSource emit_cuda(const Program& program, std::string_view name, bool many_steps) {
  return CudaEmitter(program, many_steps).emit(name);
}

}  // namespace kfbank::detail
