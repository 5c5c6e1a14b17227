// The CPU's kernels are compiled once for each instruction set of a build, and chosen at run time.
//
// The linker keeps one copy of an inline function, whichever flags it was compiled with. So all
// that such a file defines either is inlined or has the set among its template arguments, and a
// test checks the object files for that.
#pragma once

#include <cstdint>
#include <initializer_list>

namespace kfbank::detail {

/// On x86-64: SSE2, x86-64-v3 and x86-64-v4. Other processors have only their baseline.
enum class InstructionSet : std::uint8_t { baseline, avx2, avx512 };

const char* name_of(InstructionSet set);

/// The widest that this CPU has and KFBANK_INSTRUCTION_SET allows. If there is none, it ends the
/// process with a message, since models are set up before main() and could not throw.
InstructionSet choose_among(std::initializer_list<InstructionSet> compiled);

template <InstructionSet... Compiled>
struct InstructionSets {
  static InstructionSet chosen() {
    static const InstructionSet set = choose_among({Compiled...});
    return set;
  }

  /// Calls work<set>() for the chosen set.
  template <class Work>
  static void run(const Work& work) {
    const InstructionSet set = chosen();
    ((set == Compiled ? work.template operator()<Compiled>() : void()), ...);
  }
};

}  // namespace kfbank::detail
