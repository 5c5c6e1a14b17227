// What each operation means, for any number type. A mask is held as a number with all bits set or
// none. Constant folding and the interpreter both use this.
#pragma once

#include "kfbank/detail/traced.hpp"

namespace kfbank::detail {

/// Calls use(f), where f(a, b, c) does what `op` does. Leaves have no such function.
template <class Real, class Use>
KFBANK_FN void with_operation(Op op, const Use& use) {
  using M = Math<Real>;
  using R = const Real&;
  // clang-format off
  switch (op) {
    case Op::negate: return use([](R a, R, R) { return -a; });
    case Op::add: return use([](R a, R b, R) { return a + b; });
    case Op::subtract: return use([](R a, R b, R) { return a - b; });
    case Op::multiply: return use([](R a, R b, R) { return a * b; });
    case Op::divide: return use([](R a, R b, R) { return a / b; });
    case Op::multiply_add: return use([](R a, R b, R c) { return M::fma(a, b, c); });
    case Op::multiply_subtract: return use([](R a, R b, R c) { return M::fma(a, b, -c); });
    case Op::subtract_product: return use([](R a, R b, R c) { return M::fma(-a, b, c); });
    case Op::sqrt: return use([](R a, R, R) { return M::sqrt(a); });
    case Op::round: return use([](R a, R, R) { return M::round(a); });
    case Op::min: return use([](R a, R b, R) { return M::select(a < b, a, b); });
    case Op::select: return use([](R a, R b, R c) { return M::select(a == Real(0), c, b); });
    case Op::both:
    case Op::bit_and: return use([](R a, R b, R) { return M::bit_and(a, b); });
    case Op::either:
    case Op::bit_or: return use([](R a, R b, R) { return M::bit_or(a, b); });
    case Op::bits_down: return use([](R a, R, R) { return M::bits_down(a); });
    case Op::bits_up: return use([](R a, R, R) { return M::bits_up(a); });
    case Op::less: return use([](R a, R b, R) { return M::all_bits_where(a < b); });
    case Op::less_equal: return use([](R a, R b, R) { return M::all_bits_where(a <= b); });
    case Op::equal: return use([](R a, R b, R) { return M::all_bits_where(a == b); });
    case Op::but_not: return use([](R a, R b, R) { return M::select(b == Real(0), a, Real(0)); });
    case Op::opposite: return use([](R a, R, R) { return M::all_bits_where(a == Real(0)); });
    default: return;
  }
  // clang-format on
}

/// For float and double.
template <class T>
T evaluate_operation(Op op, T a, T b, T c) {
  T result = 0;
  with_operation<T>(op, [&](const auto& f) { result = f(a, b, c); });
  return result;
}

template <class T>
T number_of(std::uint64_t bits) {
  return Encoding<T>::number(static_cast<typename Encoding<T>::Bits>(bits));
}

}  // namespace kfbank::detail
