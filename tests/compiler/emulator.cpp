#include "compiler/emulator.hpp"

#include <bit>
#include <cmath>
#include <cstring>
#include <map>
#include <sstream>
#include <stdexcept>

#include "support/files.hpp"

namespace kfbank::test {
namespace {

struct Decoded {
  std::size_t offset;
  std::string name;
  std::vector<std::string> operands;
  std::size_t relative;  ///< What an address from rip comes to.
};

/// From "  1f:\tvaddps zmm0,zmm1,ZMMWORD PTR [rip+0x40]  # 0x80".
Decoded decode(const std::string& line) {
  const std::size_t remark = line.find('#');
  Decoded result{
      std::stoul(line, nullptr, 16),
      {},
      {},
      remark == std::string::npos ? 0 : std::stoul(line.substr(remark + 1), nullptr, 16)};
  std::istringstream text(line.substr(0, remark).substr(line.find('\t')));
  text >> result.name >> std::ws;
  for (std::string operand; std::getline(text, operand, ',');)
    result.operands.push_back(operand.substr(0, operand.find_last_not_of(' ') + 1));
  return result;
}

std::vector<std::string> disassemble(std::span<const std::uint8_t> bytes) {
  const Scratch folder;
  folder.write("code", {bytes.begin(), bytes.end()});
  std::istringstream printed(
      folder.shell("objdump -D -b binary -m i386:x86-64 -M intel --no-show-raw-insn code").out);
  std::vector<std::string> lines;
  for (std::string line; std::getline(printed, line);) {
    if (line.find(":\t") != std::string::npos) lines.push_back(line);
  }
  return lines;
}

class Processor {
 public:
  Processor(const detail::MachineCode& code, detail::PackCall& call)
      : code_(code), bytes_(code.pack_bytes) {
    integers_["rdi"] = reinterpret_cast<std::uintptr_t>(&call);
  }

  std::int64_t run(const std::map<std::size_t, Decoded>& text, std::size_t entry) {
    for (auto next = text.find(entry); next->second.name != "ret";) {
      now_ = &(next++)->second;
      const std::string& name = now_->name;
      if (name == "je" || name == "jne") {
        if (zero_ == (name == "je")) next = text.find(std::stoul(now_->operands[0], nullptr, 16));
      } else if (name[0] == 'v') {
        name.ends_with("pd") || name.ends_with("sd") || name.ends_with('q') ? on_vectors<double>()
                                                                            : on_vectors<float>();
      } else {
        on_integers();
      }
    }
    if (!stack_.empty()) throw std::logic_error("the stack is not as it was");
    return static_cast<std::int64_t>(integers_["rax"]);
  }

 private:
  /// Where an operand's bytes are.
  void* place(std::size_t k) {
    const std::string& operand = now_->operands.at(k);
    const std::size_t open = operand.find('[');
    if (open == std::string::npos) {
      if (operand.find("mm") == 1) return vectors_.at(std::stoul(operand.substr(3))).data();
      if (std::isdigit(operand[0]) != 0) return &(immediate_ = std::stoull(operand, nullptr, 0));
      return &integers_[operand];
    }
    if (now_->relative != 0) return const_cast<std::uint8_t*>(&code_.bytes.at(now_->relative));
    std::uintptr_t address = 0;
    std::istringstream terms(operand.substr(open + 1, operand.find(']') - open - 1));
    for (std::string term; std::getline(terms, term, '+');)
      address += term[0] == 'r' ? integers_.at(term.substr(0, term.find("*1")))
                                : std::stoul(term, nullptr, 0);
    return reinterpret_cast<void*>(address);  // NOLINT(performance-no-int-to-ptr)
  }
  std::uint64_t& integer(std::size_t k) { return *static_cast<std::uint64_t*>(place(k)); }

  void on_integers() {
    const std::string& name = now_->name;
    if (name == "mov") {
      integer(0) = integer(1);
    } else if (name == "add" || name == "sub" || name == "xor") {
      const std::uint64_t a = integer(0);
      const std::uint64_t b = integer(1);
      zero_ = (integer(0) = name == "add" ? a + b : (name == "sub" ? a - b : a ^ b)) == 0;
    } else if (name == "test") {
      zero_ = (integer(0) & integer(1)) == 0;
    } else if (name == "kortestw") {
      zero_ = ((integer(0) | integer(1)) & 0xFFFFU) == 0;
    } else if (name == "push") {
      stack_.push_back(integer(0));
    } else if (name == "pop") {
      integer(0) = stack_.back();
      stack_.pop_back();
    } else if (!name.starts_with("prefetch")) {
      throw std::logic_error("unknown instruction " + name);
    }
  }

  template <class T>
  void on_vectors() {
    using Bits = std::conditional_t<sizeof(T) == 4, std::uint32_t, std::uint64_t>;
    const std::string& name = now_->name;
    if (name == "vzeroupper") return;
    const auto lanes = static_cast<unsigned>(bytes_ / sizeof(T));
    std::vector<Bits> result(lanes);
    std::uint64_t where = 0;
    for (unsigned lane = 0; lane < lanes; ++lane) {
      std::array<Bits, 4> in{};
      for (std::size_t k = 0; k < now_->operands.size(); ++k) {
        const bool is_vector =
            now_->operands[k].find("mm") == 1 || now_->operands[k].find("MMWORD") == 1;
        std::memcpy(&in.at(k), static_cast<Bits*>(place(k)) + (is_vector ? lane : 0), sizeof(Bits));
      }
      result[lane] = name.starts_with("vpmovm2") ? -((in[1] >> lane) & 1U) : on_lane<T>(name, in);
      where |= std::uint64_t{result[lane] != 0} << lane;
    }
    if (name == "vtestps") {
      zero_ = where == 0;
    } else if (now_->operands[0][0] == 'k') {
      integer(0) = where;
    } else {
      std::memcpy(place(0), result.data(), bytes_);
    }
  }

  template <class T, class Bits>
  static Bits on_lane(const std::string& name, const std::array<Bits, 4>& in) {
    const auto is = [&](std::string_view stem) { return name.substr(1).starts_with(stem); };
    const T a = std::bit_cast<T>(in[1]);
    const T b = std::bit_cast<T>(in[2]);
    constexpr Bits sign = ~(~Bits{0} >> 1U);
    if (is("movups") || is("broadcast")) return in[1];
    if (is("andn")) return ~in[1] & in[2];
    if (is("and") || is("ptestm")) return in[1] & in[2];
    if (is("or")) return in[1] | in[2];
    if (is("xor")) return in[1] ^ in[2];
    if (is("test")) return in[0] & in[1] & sign;
    if (is("psrl")) return in[1] >> in[2];
    if (is("psll")) return in[1] << in[2];
    if (is("blendv")) return (in[3] & sign) != 0 ? in[2] : in[1];
    if (is("pternlog")) return by_truth_table(in);
    if (is("cmp")) return compare(name.substr(4, name.size() - 6), a, b) ? ~Bits{0} : 0;
    if ((is("round") || is("rndscale")) && (in[2] & ~Bits{8}) == 0)
      return std::bit_cast<Bits>(std::nearbyint(a));
    return std::bit_cast<Bits>(
        arithmetic<T>(name.substr(1, name.size() - 3), {std::bit_cast<T>(in[0]), a, b}));
  }

  template <class Bits>
  static Bits by_truth_table(const std::array<Bits, 4>& in) {
    Bits result = 0;
    for (unsigned row = 0; row < 8; ++row) {
      const auto matches = [&](int k, unsigned bit) { return (row & bit) != 0 ? in[k] : ~in[k]; };
      if (((in[3] >> row) & 1U) != 0) result |= matches(0, 4) & matches(1, 2) & matches(2, 1);
    }
    return result;
  }

  template <class T>
  static bool compare(const std::string& how, T a, T b) {
    return std::map<std::string, bool>{
        {"eq", a == b}, {"lt_oq", a < b}, {"le_oq", a <= b}, {"gt_oq", a > b}, {"ge_oq", a >= b}}
        .at(how);
  }

  template <class T>
  static T arithmetic(const std::string& stem, const std::array<T, 3>& in) {
    if (stem == "add") return in[1] + in[2];
    if (stem == "sub") return in[1] - in[2];
    if (stem == "mul") return in[1] * in[2];
    if (stem == "div") return in[1] / in[2];
    if (stem == "min") return in[1] < in[2] ? in[1] : in[2];
    if (stem == "sqrt") return std::sqrt(in[1]);
    if (stem[0] != 'f') throw std::logic_error("unknown instruction " + stem);
    const auto operand = [&](std::size_t k) { return in.at(stem[stem.size() - 3 + k] - '1'); };
    return std::fma(stem[1] == 'n' ? -operand(0) : operand(0), operand(1),
                    stem.find("sub") != std::string::npos ? -operand(2) : operand(2));
  }

  const detail::MachineCode& code_;
  std::size_t bytes_;
  const Decoded* now_ = nullptr;
  std::map<std::string, std::uint64_t> integers_;
  std::array<std::array<std::uint64_t, 8>, 32> vectors_{};
  std::vector<std::uint64_t> stack_;
  std::uint64_t immediate_ = 0;
  bool zero_ = false;
};

class Emulated final : public detail::PackCode {
 public:
  explicit Emulated(const detail::MachineCode& code) : code_(code) {
    pack_bytes = code.pack_bytes;
    scratch_bytes = code.scratch_bytes;
    for (const std::string& line : disassemble(std::span(code.bytes).first(code.constants))) {
      const Decoded decoded = decode(line);
      text_.emplace(decoded.offset, decoded);
    }
  }

  void setup(detail::PackCall& call) const override {
    Processor(code_, call).run(text_, code_.setup);
  }
  std::int64_t usual(detail::PackCall& call) const override {
    return Processor(code_, call).run(text_, code_.usual);
  }
  void general(detail::PackCall& call) const override {
    Processor(code_, call).run(text_, code_.general);
  }

 private:
  detail::MachineCode code_;
  std::map<std::size_t, Decoded> text_;
};

}  // namespace

std::unique_ptr<detail::PackCode> emulate(const detail::MachineCode& code) {
  return std::make_unique<Emulated>(code);
}

}  // namespace kfbank::test
