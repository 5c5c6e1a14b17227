#include "host/backends/cpu/pack_code.hpp"

#include <sys/mman.h>

#include <cstdlib>
#include <cstring>

#include "host/backends/cpu/instruction_sets.hpp"

namespace kfbank::detail {
namespace {

/// Pages that are written first, and executable after.
class ExecutablePages {
 public:
  explicit ExecutablePages(std::span<const std::uint8_t> bytes)
      : size_(bytes.size()),
        start_(mmap(nullptr, size_, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)) {
    if (start_ == MAP_FAILED) return;
    std::memcpy(start_, bytes.data(), size_);
    usable_ = mprotect(start_, size_, PROT_READ | PROT_EXEC) == 0;
  }
  ExecutablePages(const ExecutablePages&) = delete;
  ExecutablePages& operator=(const ExecutablePages&) = delete;
  ~ExecutablePages() {
    if (start_ != MAP_FAILED) munmap(start_, size_);
  }

  bool usable() const { return usable_; }

  // A sanitizer would look for a signature before the function.
  __attribute__((no_sanitize("undefined"))) std::int64_t run(std::size_t offset,
                                                             PackCall& call) const {
    return reinterpret_cast<std::int64_t (*)(PackCall*)>(static_cast<std::byte*>(start_) +
                                                         offset)(&call);
  }

 private:
  std::size_t size_;
  void* start_;
  bool usable_ = false;
};

class LoadedCode final : public PackCode {
 public:
  explicit LoadedCode(const MachineCode& code)
      : pages_(code.bytes), setup_(code.setup), usual_(code.usual), general_(code.general) {
    pack_bytes = code.pack_bytes;
    scratch_bytes = code.scratch_bytes;
    unspoiled_cursors = code.cursors_in_registers;
  }

  bool usable() const { return pages_.usable(); }
  void setup(PackCall& call) const override { pages_.run(setup_, call); }
  std::int64_t usual(PackCall& call) const override { return pages_.run(usual_, call); }
  void general(PackCall& call) const override { pages_.run(general_, call); }

 private:
  ExecutablePages pages_;
  std::size_t setup_;
  std::size_t usual_;
  std::size_t general_;
};

}  // namespace

std::unique_ptr<PackCode> load_machine_code(const MachineCode& code) {
  auto loaded = std::make_unique<LoadedCode>(code);
  return loaded->usable() ? std::move(loaded) : nullptr;
}

bool uses_machine_code() {
  static const bool possible = [] {
    const char* asked = std::getenv("KFBANK_INTERPRET");  // NOLINT(concurrency-mt-unsafe)
    if (asked != nullptr && *asked != 0 && *asked != '0') return false;
    const std::array<std::uint8_t, 1> nothing{};
    return LibrarySets::chosen() != InstructionSet::baseline && ExecutablePages(nothing).usable();
  }();
  return possible;
}

std::unique_ptr<PackCode> make_pack_code(const Program& program) {
#ifdef __x86_64__
  if (uses_machine_code()) {
    if (auto loaded = load_machine_code(emit_x86(program, LibrarySets::chosen()))) return loaded;
  }
#endif
  return make_interpreter(program);
}

}  // namespace kfbank::detail
