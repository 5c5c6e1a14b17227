// Changes to whole numbers that other threads of the same loop may change too. None orders other
// memory: what a loop writes is for the next loop to read.
#pragma once

#include <cstdint>
#include <type_traits>

#include "kfbank/detail/macros.hpp"

namespace kfbank::detail {

template <class Whole>
KFBANK_FN Whole shared_value(const Whole& shared) {
#ifdef __CUDA_ARCH__
  return *static_cast<const volatile Whole*>(&shared);
#else
  return __atomic_load_n(&shared, __ATOMIC_RELAXED);
#endif
}

template <class Whole>
KFBANK_FN void share(Whole& shared, std::type_identity_t<Whole> value) {
#ifdef __CUDA_ARCH__
  *static_cast<volatile Whole*>(&shared) = value;
#else
  __atomic_store_n(&shared, value, __ATOMIC_RELAXED);
#endif
}

#ifdef __CUDA_ARCH__
/// The type of that size for which CUDA has atomic functions.
template <class Whole>
using AtomicWord = std::conditional_t<sizeof(Whole) == 4, unsigned, unsigned long long>;
#endif

// These return what was there before.

template <class Whole>
KFBANK_FN Whole tally(Whole& shared, std::type_identity_t<Whole> amount = 1) {
#ifdef __CUDA_ARCH__
  using Word = AtomicWord<Whole>;
  return static_cast<Whole>(atomicAdd(reinterpret_cast<Word*>(&shared), static_cast<Word>(amount)));
#else
  return __atomic_fetch_add(&shared, amount, __ATOMIC_RELAXED);
#endif
}

template <class Whole>
KFBANK_FN Whole replace_if(Whole& shared, std::type_identity_t<Whole> expected,
                           std::type_identity_t<Whole> value) {
#ifdef __CUDA_ARCH__
  using Word = AtomicWord<Whole>;
  return static_cast<Whole>(atomicCAS(reinterpret_cast<Word*>(&shared), static_cast<Word>(expected),
                                      static_cast<Word>(value)));
#else
  __atomic_compare_exchange_n(&shared, &expected, value, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED);
  return expected;
#endif
}

KFBANK_FN std::int32_t replace(std::int32_t& shared, std::int32_t value) {
#ifdef __CUDA_ARCH__
  return atomicExch(&shared, value);
#else
  return __atomic_exchange_n(&shared, value, __ATOMIC_RELAXED);
#endif
}

// These two do not.

KFBANK_FN void add_bits(unsigned& shared, unsigned bits) {
  for (unsigned seen = shared_value(shared); (seen | bits) != seen; seen = shared_value(shared))
    replace_if(shared, seen, seen | bits);
}

template <class Whole>
KFBANK_FN void raise_to(Whole& shared, std::type_identity_t<Whole> value) {
  for (Whole seen = shared_value(shared); seen < value;) {
    const Whole found = replace_if(shared, seen, value);
    seen = found == seen ? value : found;
  }
}

}  // namespace kfbank::detail
