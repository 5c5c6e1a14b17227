#include "host/support/instruction_set.hpp"

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <string_view>

namespace kfbank::detail {
namespace {

InstructionSet widest_of_this_cpu() {
#ifdef __x86_64__
  __builtin_cpu_init();
  const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
                    __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2");
  const bool avx512 = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
                      __builtin_cpu_supports("avx512cd") && __builtin_cpu_supports("avx512dq") &&
                      __builtin_cpu_supports("avx512vl");
  if (avx2) return avx512 ? InstructionSet::avx512 : InstructionSet::avx2;
#endif
  return InstructionSet::baseline;
}

InstructionSet widest_allowed() {
  const char* limit = std::getenv("KFBANK_INSTRUCTION_SET");
  if (limit == nullptr || *limit == 0) return InstructionSet::avx512;
  for (const auto set : {InstructionSet::baseline, InstructionSet::avx2, InstructionSet::avx512}) {
    if (std::string_view(limit) == name_of(set)) return set;
  }
  std::fprintf(
      stderr, "kfbank: KFBANK_INSTRUCTION_SET is '%s'; expected baseline, avx2 or avx512\n", limit);
  std::_Exit(2);
}

}  // namespace

const char* name_of(InstructionSet set) {
  constexpr const char* names[] = {"baseline", "avx2", "avx512"};
  return names[static_cast<int>(set)];
}

InstructionSet choose_among(std::initializer_list<InstructionSet> compiled) {
  const InstructionSet limit = std::min(widest_of_this_cpu(), widest_allowed());
  InstructionSet chosen = std::min(compiled);
  if (chosen > limit) {
    std::fprintf(stderr,
                 "kfbank: this build needs %s, but only %s is to be had here; build it on this "
                 "machine, or with -DKFBANK_INSTRUCTION_SETS=portable\n",
                 name_of(chosen), name_of(limit));
    std::_Exit(1);
  }
  for (const InstructionSet set : compiled) {
    if (set <= limit) chosen = std::max(chosen, set);
  }
  return chosen;
}

}  // namespace kfbank::detail
