// Machine code for AVX2 and AVX-512. A mask is a vector of all bits or none in both, so one kind of
// register holds every value.
//
//   rdi  the PackCall       rdx  packs left                   rax  scrap
//   rsi  the scratch        rcx  0 or 8: which step is next   others: the first arrays' cursors
#include <fmt/format.h>

// Any processor can print the listing.
#ifndef __x86_64__
#define XBYAK64
#endif
#define XBYAK_NO_OP_NAMES
#include <xbyak/xbyak.h>

#include <deque>
#include <map>

#include "host/backends/cpu/pack_code.hpp"
#include "host/compiler/registers.hpp"

namespace kfbank::detail {
namespace {

constexpr unsigned first_operand = 1;
constexpr unsigned second_operand = 2;
constexpr unsigned third_operand = 4;
constexpr unsigned any_operand = 7;

template <bool Avx512>
InstructionForm x86_form(const Node& node) {
  switch (node.op) {
    case Op::negate:
    case Op::opposite:
    case Op::bits_down:
    case Op::bits_up:
      return {};
    case Op::subtract:
    case Op::divide:
    case Op::min:
      return {.from_memory = second_operand};
    case Op::but_not:
      return {.from_memory = first_operand};
    case Op::multiply_add:
    case Op::multiply_subtract:
    case Op::subtract_product:
      return {.from_memory = any_operand, .overwrites = true};
    case Op::select:
      if (node.operands[2] == zero_node) return {third_operand, any_operand};
      if (node.operands[1] == zero_node) return {second_operand, third_operand};
      return {.from_memory = Avx512 ? any_operand : second_operand, .overwrites = Avx512};
    default:
      return {.from_memory = any_operand};
  }
}

/// An operand for the encoder, with its text for the listing.
template <class Kind>
struct Named {
  Kind operand;
  std::string text;
};

class OrdinaryMemory final : public Xbyak::Allocator {
  bool useProtect() const override { return false; }
};

// Each of these encodes an instruction and lists it.
// NOLINTBEGIN(bugprone-macro-parentheses)
#define KFBANK_EMIT(name, ...) \
  emit(#name, [this](const auto&... operands) { code_.name(operands...); }, __VA_ARGS__)
#define KFBANK_EMIT_EITHER(in_float, in_double, ...) \
  (single_ ? KFBANK_EMIT(in_float, __VA_ARGS__) : KFBANK_EMIT(in_double, __VA_ARGS__))
#define KFBANK_EMIT_PACKED(stem, ...) KFBANK_EMIT_EITHER(stem##ps, stem##pd, __VA_ARGS__)
#define KFBANK_EMIT_FUSED(stem, order, ...)                                  \
  (order == 231 ? KFBANK_EMIT_PACKED(stem##231, __VA_ARGS__)                 \
                : (order == 213 ? KFBANK_EMIT_PACKED(stem##213, __VA_ARGS__) \
                                : KFBANK_EMIT_PACKED(stem##132, __VA_ARGS__)))
// NOLINTEND(bugprone-macro-parentheses)

class X86Emitter {
 public:
  X86Emitter(const Program& program, InstructionSet set, std::string* listing)
      : program_(program),
        passed_(program.passed_arrays()),
        wide_(set == InstructionSet::avx512),
        single_(program.precision() == Precision::f32),
        bytes_(wide_ ? 64 : 32),
        machine_{wide_ ? 32 : 16, wide_ ? &x86_form<true> : &x86_form<false>},
        listing_(listing),
        code_(4096, Xbyak::AutoGrow, &memory_) {}

  MachineCode emit_all() {
    MachineCode result{.pack_bytes = bytes_, .cursors_in_registers = cursor_registers.size()};
    comment(".intel_syntax noprefix");
    result.setup = begin_function("setup");
    KFBANK_EMIT(mov, rax, in_call(offsetof(PackCall, arguments)));
    block(program_.setup, nullptr);
    end_function();

    result.usual = program_.usual ? over_packs("usual", {&*program_.usual, 1}) : 0;
    result.general = over_packs("general", program_.blocks);
    result.constants = code_.getSize();
    lay_out_constants();
    code_.ready();
    result.bytes.assign(code_.getCode(), code_.getCode() + code_.getSize());
    result.scratch_bytes =
        static_cast<std::size_t>(first_field(spill_array) + spill_fields_) * bytes_;
    return result;
  }

 private:
  using Label = Named<Xbyak::Label>;
  using Memory = Named<Xbyak::Address>;
  using Register = Xbyak::Reg64;

  static inline const Register rax{Xbyak::Operand::RAX};
  static inline const Register turn{Xbyak::Operand::RCX};
  static inline const Register packs{Xbyak::Operand::RDX};
  static inline const Register scratch{Xbyak::Operand::RSI};
  static inline const Register call{Xbyak::Operand::RDI};
  /// All but the first four have to be saved.
  static constexpr std::array<int, 10> cursor_registers{8, 9, 10, 11, 3, 5, 12, 13, 14, 15};

  // The listing.

  template <class Kind>
  static const Kind& encoded(const Named<Kind>& named) {
    return named.operand;
  }
  template <class Plain>
  static const Plain& encoded(const Plain& plain) {
    return plain;  // NOLINT(bugprone-return-const-ref-from-parameter): it outlives the call
  }
  template <class Kind>
  static std::string text_of(const Named<Kind>& named) {
    return named.text;
  }
  static std::string text_of(const Xbyak::Operand& reg) { return reg.toString(); }
  static std::string text_of(int immediate) { return std::to_string(immediate); }

  template <class Encode, class... Operands>
  void emit(std::string_view name, const Encode& encode, const Operands&... operands) {
    encode(encoded(operands)...);
    if (listing_ == nullptr) return;
    comment(fmt::format("  {} {}", name, fmt::join(std::array{text_of(operands)...}, ", ")));
  }
  template <class... Parts>
  std::string listed(fmt::format_string<Parts...> format, Parts&&... parts) const {
    return listing_ == nullptr ? "" : fmt::format(format, std::forward<Parts>(parts)...);
  }
  void comment(std::string_view line) {
    if (listing_ != nullptr) listing_->append(line).push_back('\n');
  }

  Label& new_label(std::string_view name) {
    return labels_.emplace_back(Label{{}, listed(".L{}_{}", name, labels_.size())});
  }
  void place(Label& label) {
    code_.L(label.operand);
    comment(label.text + ":");
  }
  void jump_if(bool zero, const Label& label) {
    constexpr auto near = Xbyak::CodeGenerator::T_NEAR;
    zero ? code_.jz(label.operand, near) : code_.jnz(label.operand, near);
    comment(listed("  {} {}", zero ? "jz" : "jnz", label.text));
  }

  // Operands.

  Xbyak::Xmm vector(int reg) const {
    return Xbyak::Xmm(wide_ ? Xbyak::Operand::ZMM : Xbyak::Operand::YMM, reg);
  }
  Memory at(const Register& base, std::size_t offset) const {
    return {code_.ptr[base + offset], listed("[{} + {}]", base.toString(), offset)};
  }
  Memory in_call(std::size_t offset) const { return at(call, offset); }
  static std::size_t cursor_offset(std::size_t k) {
    return offsetof(PackCall, arrays) + k * sizeof(PackCall::Cursor);
  }
  std::size_t cursors_in_registers() const {
    return std::min(passed_.size(), cursor_registers.size());
  }

  Memory constant(std::uint64_t bits) {
    auto [entry, is_new] = constants_.try_emplace(bits, nullptr);
    if (is_new) entry->second = &new_label("constant");
    return {code_.ptr[code_.rip + entry->second->operand],
            listed("[rip + {}]", entry->second->text)};
  }

  /// The scratch holds the table, the locals and the spills.
  int first_field(int array) const {
    const int table = program_.arrays[table_array].fields;
    if (array == table_array) return 0;
    return array == local_array ? table : table + program_.arrays[local_array].fields;
  }

  Memory memory(Address address) {
    const auto field = static_cast<std::size_t>(address.field);
    if (address.array == constant_array) return constant((*graph_)[address.field].bits);
    if (address.array == arguments_array) return at(rax, field * (single_ ? 4 : 8));
    if (address.array <= local_array)
      return at(scratch, (first_field(address.array) + field) * bytes_);
    const auto k =
        static_cast<std::size_t>(std::ranges::find(passed_, address.array) - passed_.begin());
    const std::size_t offset = field * tile_row_bytes;
    if (k < cursor_registers.size()) return at(Register(cursor_registers[k]), offset);
    KFBANK_EMIT(mov, rax, in_call(cursor_offset(k)));
    return at(rax, offset);
  }

  /// Calls use(operand) with a register or a Memory.
  template <class Use>
  void with(const Operand& operand, const Use& use) {
    operand.reg >= 0 ? use(vector(operand.reg)) : use(memory(operand.address));
  }

  // Functions.

  std::size_t begin_function(std::string_view name) {
    const std::size_t start = code_.getSize();
    comment(fmt::format("\n{}:", name));
    KFBANK_EMIT(mov, scratch, in_call(offsetof(PackCall, scratch)));
    return start;
  }
  void end_function() {
    code_.vzeroupper();
    code_.ret();
    comment("  vzeroupper\n  ret");
  }

  std::size_t over_packs(std::string_view name, std::span<const Block> blocks) {
    const std::size_t start = begin_function(name);
    for (std::size_t k = 0; k < cursors_in_registers(); ++k) {
      if (k >= 4) KFBANK_EMIT(push, Register(cursor_registers[k]));
      KFBANK_EMIT(mov, Register(cursor_registers[k]), in_call(cursor_offset(k)));
    }
    KFBANK_EMIT(mov, packs, in_call(offsetof(PackCall, packs)));
    KFBANK_EMIT(sub, turn, turn);

    Label& next = new_label("pack");
    Label& end = new_label("end");
    place(next);
    prefetch(blocks.front());
    for (const Block& each : blocks) block(each, &end);
    advance();
    KFBANK_EMIT(sub, packs, 1);
    jump_if(false, next);

    place(end);
    for (std::size_t k = cursors_in_registers(); k-- > 4;)
      KFBANK_EMIT(pop, Register(cursor_registers[k]));
    KFBANK_EMIT(mov, rax, packs);
    end_function();
    return start;
  }

  /// The CPU's own look-ahead rests while a pack is being worked on.
  void prefetch(const Block& first) {
    if (passed_.empty()) return;
    Label& skip = new_label("fetched");
    KFBANK_EMIT(mov, rax, in_call(offsetof(PackCall, prefetch)));
    KFBANK_EMIT(test, rax, rax);
    jump_if(true, skip);
    KFBANK_EMIT(add, rax, Register(cursor_registers[0]));
    for (NodeId id = 0; id < first.graph.size(); ++id) {
      const Node& node = first.graph[id];
      if (node.is_load() && node.address.array == passed_[0])
        KFBANK_EMIT(prefetcht0,
                    at(rax, static_cast<std::size_t>(node.address.field) * tile_row_bytes));
    }
    place(skip);
  }

  void advance() {
    for (std::size_t k = 0; k < passed_.size(); ++k) {
      const std::size_t offset = cursor_offset(k) + offsetof(PackCall::Cursor, steps);
      const Memory step{code_.ptr[call + turn + offset], listed("[rdi + rcx + {}]", offset)};
      if (k < cursor_registers.size()) {
        KFBANK_EMIT(add, Register(cursor_registers[k]), step);
      } else {
        KFBANK_EMIT(mov, rax, step);
        KFBANK_EMIT(add, in_call(cursor_offset(k)), rax);
      }
    }
    emit("xor", [this](const Register& reg, int bits) { code_.xor_(reg, bits); }, turn, 8);
  }

  void block(const Block& source, const Label* given_up) {
    graph_ = &source.graph;
    const Allocation allocation = allocate_registers(source, machine_);
    spill_fields_ = std::max(spill_fields_, allocation.spill_fields);
    Label& start = new_label("block");
    place(start);
    for (const Instruction& instruction : allocation.instructions) {
      const Operand& first = instruction.operands[0];
      if (instruction.action == Action::compute) {
        compute(instruction);
      } else if (instruction.action == Action::move) {
        move(vector(instruction.target.reg), first);
      } else if (instruction.action == Action::store) {
        KFBANK_EMIT(vmovups, memory(instruction.target.address), vector(first.reg));
      } else {
        test_any(vector(first.reg));
        jump_if(false, instruction.action == Action::repeat ? start : *given_up);
      }
    }
  }

  void lay_out_constants() {
    while (code_.getSize() % tile_row_bytes != 0) code_.db(0);
    comment("\n.balign 64");
    for (const auto& [bits, label] : constants_) {
      place(*label);
      const int size = single_ ? 4 : 8;
      for (int lane = 0; lane < bytes_ / size; ++lane) code_.db(bits, size);
      comment(
          listed("  .rept {}; {} {:#x}; .endr", bytes_ / size, single_ ? ".long" : ".quad", bits));
    }
  }

  // Instructions.

  void move(const Xbyak::Xmm& target, const Operand& source) {
    if (source.reg < 0 && source.address.array == arguments_array) {
      const Xbyak::Ymm whole(target.getIdx(), wide_ ? Xbyak::Operand::ZMM : Xbyak::Operand::YMM,
                             8 * bytes_);
      KFBANK_EMIT_EITHER(vbroadcastss, vbroadcastsd, whole, memory(source.address));
    } else {
      with(source, [&](const auto& value) { KFBANK_EMIT(vmovups, target, value); });
    }
  }

  void test_any(const Xbyak::Xmm& mask) {
    if (!wide_) return KFBANK_EMIT(vtestps, mask, mask);
    KFBANK_EMIT(vptestmd, code_.k1, mask, mask);
    KFBANK_EMIT(kortestw, code_.k1, code_.k1);
  }

  void compute(const Instruction& instruction) {
    const Xbyak::Xmm target = vector(instruction.target.reg);
    const auto& [a, b, c] = instruction.operands;
    const std::uint64_t sign = single_ ? Encoding<float>::sign_mask : Encoding<double>::sign_mask;
    const int shift = single_ ? Encoding<float>::fraction_width : Encoding<double>::fraction_width;
    constexpr int to_nearest = 8;  // And with no exception for an inexact result.
    switch (instruction.op) {
      case Op::negate:
        return KFBANK_EMIT(vxorps, target, vector(a.reg), constant(sign));
      case Op::opposite:
        return KFBANK_EMIT(vxorps, target, vector(a.reg), constant((*graph_)[true_node].bits));
      case Op::bits_down:
        return KFBANK_EMIT_EITHER(vpsrld, vpsrlq, target, vector(a.reg), shift);
      case Op::bits_up:
        return KFBANK_EMIT_EITHER(vpslld, vpsllq, target, vector(a.reg), shift);
      case Op::sqrt:
        return with(a, [&](const auto& x) { KFBANK_EMIT_PACKED(vsqrt, target, x); });
      case Op::round:
        return with(a, [&](const auto& x) {
          wide_ ? KFBANK_EMIT_PACKED(vrndscale, target, x, to_nearest)
                : KFBANK_EMIT_PACKED(vround, target, x, to_nearest);
        });
      case Op::multiply_add:
      case Op::multiply_subtract:
      case Op::subtract_product:
        return fused(instruction);
      case Op::select:
        if (c.reg == Operand::absent) return binary(Op::both, target, a, b);
        if (b.reg == Operand::absent) return binary(Op::but_not, target, c, a);
        return select(instruction);
      default:
        return binary(instruction.op, target, a, b);
    }
  }

  void binary(Op op, const Xbyak::Xmm& target, const Operand& a, const Operand& b) {
    const bool turned = a.reg < 0 || op == Op::but_not;
    const Xbyak::Xmm x = vector(turned ? b.reg : a.reg);
    with(turned ? a : b, [&](const auto& y) {
      // clang-format off
      switch (op) {
        case Op::add: return KFBANK_EMIT_PACKED(vadd, target, x, y);
        case Op::subtract: return KFBANK_EMIT_PACKED(vsub, target, x, y);
        case Op::multiply: return KFBANK_EMIT_PACKED(vmul, target, x, y);
        case Op::divide: return KFBANK_EMIT_PACKED(vdiv, target, x, y);
        case Op::min: return KFBANK_EMIT_PACKED(vmin, target, x, y);
        case Op::both:
        case Op::bit_and: return KFBANK_EMIT(vandps, target, x, y);
        case Op::either:
        case Op::bit_or: return KFBANK_EMIT(vorps, target, x, y);
        case Op::but_not: return KFBANK_EMIT(vandnps, target, x, y);
        default: return compare(op, turned, target, x, y);
      }
      // clang-format on
    });
  }

  template <class Second>
  void compare(Op op, bool turned, const Xbyak::Xmm& target, const Xbyak::Xmm& x, const Second& y) {
    // These are false if either side is NaN.
    int predicate = 0;
    if (op == Op::less) predicate = turned ? 0x1E : 0x11;
    if (op == Op::less_equal) predicate = turned ? 0x1D : 0x12;
    if (!wide_) return KFBANK_EMIT_PACKED(vcmp, target, x, y, predicate);
    KFBANK_EMIT_PACKED(vcmp, code_.k1, x, y, predicate);
    KFBANK_EMIT_EITHER(vpmovm2d, vpmovm2q, target, code_.k1);
  }

  /// The operands' positions as an overwriting instruction takes them: its target first, and one in
  /// memory last.
  static std::array<int, 3> overwriting_order(const Instruction& instruction) {
    std::array<int, 3> order{2, 0, 1};
    std::ranges::stable_sort(order, {}, [&](int k) {
      const Operand& operand = instruction.operands[k];
      return operand == instruction.target ? 0 : (operand.reg >= 0 ? 1 : 2);
    });
    return order;
  }

  void fused(const Instruction& instruction) {
    const std::array<int, 3> order = overwriting_order(instruction);
    // The digits name the two factors and then the addend, which is operand 2.
    const int digits = order[0] == 2 ? 231 : (order[1] == 2 ? 132 : 213);
    const Xbyak::Xmm target = vector(instruction.target.reg);
    const Xbyak::Xmm x = vector(instruction.operands[order[1]].reg);
    with(instruction.operands[order[2]], [&](const auto& y) {
      if (instruction.op == Op::multiply_add)
        return KFBANK_EMIT_FUSED(vfmadd, digits, target, x, y);
      if (instruction.op == Op::multiply_subtract)
        return KFBANK_EMIT_FUSED(vfmsub, digits, target, x, y);
      return KFBANK_EMIT_FUSED(vfnmadd, digits, target, x, y);
    });
  }

  void select(const Instruction& instruction) {
    const Xbyak::Xmm target = vector(instruction.target.reg);
    const std::array<Operand, 3>& operands = instruction.operands;
    if (!wide_) {
      return with(operands[1], [&](const auto& chosen) {
        KFBANK_EMIT(vblendvps, target, vector(operands[2].reg), chosen, vector(operands[0].reg));
      });
    }
    const std::array<int, 3> order = overwriting_order(instruction);
    std::array<unsigned, 3> columns{};  // Of the truth table, for each operand.
    columns[order[0]] = 0xF0;
    columns[order[1]] = 0xCC;
    columns[order[2]] = 0xAA;
    const auto table = static_cast<int>((columns[0] & columns[1]) | (~columns[0] & columns[2]));
    with(operands[order[2]], [&](const auto& last) {
      KFBANK_EMIT(vpternlogd, target, vector(operands[order[1]].reg), last, table);
    });
  }

  const Program& program_;
  std::vector<int> passed_;
  bool wide_;
  bool single_;
  int bytes_;
  Machine machine_;
  std::string* listing_;
  OrdinaryMemory memory_;
  Xbyak::CodeGenerator code_;
  std::deque<Label> labels_;
  std::map<std::uint64_t, Label*> constants_;
  const Graph* graph_ = nullptr;
  int spill_fields_ = 0;
};

}  // namespace

MachineCode emit_x86(const Program& program, InstructionSet set, std::string* listing) {
  return X86Emitter(program, set, listing).emit_all();
}

}  // namespace kfbank::detail
