#include "host/backends/cpu/interpreter.hpp"
#include "host/backends/cpu/pack.hpp"
#include "host/compiler/evaluate.hpp"

namespace kfbank::detail {

template <InstructionSet Set, class T>
[[gnu::flatten]] void run_on_rows(const RowOperation& operation, std::byte* scratch,
                                  std::size_t bytes) {
  const auto row = [&](std::size_t offset) { return reinterpret_cast<Pack<T>*>(scratch + offset); };
  Pack<T>* target = row(operation.target);
  const Pack<T>* a = row(operation.operands[0]);
  const Pack<T>* b = row(operation.operands[1]);
  const Pack<T>* c = row(operation.operands[2]);
  with_operation<Pack<T>>(operation.op, [&](const auto& f) {
    for (std::size_t k = 0; k < bytes / sizeof(Pack<T>); ++k) target[k] = f(a[k], b[k], c[k]);
  });
}

template void run_on_rows<this_set, float>(const RowOperation&, std::byte*, std::size_t);
template void run_on_rows<this_set, double>(const RowOperation&, std::byte*, std::size_t);

}  // namespace kfbank::detail
