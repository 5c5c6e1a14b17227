// A program as the CPU runs it, on one pack of filters after another: as machine code, or in the
// interpreter.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>

#include "host/compiler/program.hpp"
#include "host/support/instruction_set.hpp"

namespace kfbank::detail {

inline constexpr int most_passed_arrays = 40;
inline constexpr int tile_row_bytes = 64;

/// What the code is called with. Its arrays are the program's passed ones, in their order.
struct PackCall {
  struct Cursor {
    std::byte* pack;
    /// Of the step to the next pack. A tile has two packs of AVX2, so steps take turns.
    std::ptrdiff_t steps[2];
    std::ptrdiff_t tile_bytes;
  };

  std::byte* scratch;  ///< It keeps the table from setup() to the other two.
  const void* arguments;
  std::int64_t packs;       ///< At least one.
  std::ptrdiff_t prefetch;  ///< If not 0, the first array is fetched this many bytes ahead.
  Cursor arrays[most_passed_arrays];
};

class PackCode {
 public:
  PackCode() = default;
  PackCode(const PackCode&) = delete;
  PackCode& operator=(const PackCode&) = delete;
  virtual ~PackCode() = default;

  int pack_bytes = 0;
  std::size_t scratch_bytes = 0;

  /// A call with no more arrays than these is left as it is. Any other's cursors may be spoiled.
  int unspoiled_cursors = 0;

  virtual void setup(PackCall& call) const = 0;
  /// Stops at a pack that it gives up, and returns how many it has not done.
  virtual std::int64_t usual(PackCall& call) const = 0;
  virtual void general(PackCall& call) const = 0;
};

/// Position-independent code for the System V ABI.
struct MachineCode {
  std::vector<std::uint8_t> bytes{};
  // Where each function starts, and where the constants do.
  std::size_t setup = 0;
  std::size_t usual = 0;
  std::size_t general = 0;
  std::size_t constants = 0;
  int pack_bytes = 0;
  std::size_t scratch_bytes = 0;
  int cursors_in_registers = 0;
};

/// For avx2 or avx512. A listing in the GNU assembler's Intel syntax is appended if it is asked
/// for.
MachineCode emit_x86(const Program& program, InstructionSet set, std::string* listing = nullptr);

/// Null if the system forbids executable memory. No page is ever writable and executable at once.
std::unique_ptr<PackCode> load_machine_code(const MachineCode& code);

/// For the library's chosen instruction set.
std::unique_ptr<PackCode> make_interpreter(const Program& program);

/// Whether kernels on this CPU are machine code.
bool uses_machine_code();

std::unique_ptr<PackCode> make_pack_code(const Program& program);

}  // namespace kfbank::detail
