// How a bank lies in memory: structure of arrays, in tiles.
//
// A tile holds `Width` filters. Each field of a filter is a row of Width numbers, so neighbouring
// threads or SIMD lanes touch neighbouring addresses, and a field's offset is a constant:
//
//   status │ log-likelihood (3) │ mean (n) │ packed covariance or factors (n(n+1)/2)
#pragma once

#include <cstdint>

#include "kfbank/detail/state.hpp"
#include "kfbank/index.hpp"

namespace kfbank::detail {

/// Looped code that keeps a filter in local arrays is built for this size, and for max_states.
inline constexpr int few_states = 12;

/// One warp on a GPU; one cache line on a CPU, whatever its instruction set.
inline constexpr int cuda_tile_width = 32;
template <class T>
inline constexpr int cpu_tile_width = 64 / sizeof(T);

/// `count` rounded up to whole tiles.
KFBANK_FN constexpr Index padded(Index count, int width) {
  return (count + width - 1) / width * width;
}

/// The fields of one filter, or of one pack of filters, as an array.
template <class Real, int Stride>
struct Slot {
  Real* first;

  KFBANK_FN Real& operator[](int field) const { return first[Index{field} * Stride]; }
  KFBANK_FN Slot from(int field) const { return {&(*this)[field]}; }
};

template <int Width, class T>
KFBANK_FN Slot<T, Width> slot_of(T* tiles, int fields, Index filter) {
  const auto index = static_cast<std::uint64_t>(filter);  // Unsigned division is a shift.
  return {tiles + index / Width * Width * fields + index % Width};
}

template <class Fields>
struct TriangleIn {
  Fields fields;
  KFBANK_FN auto& operator()(int i, int j) const { return fields[triangle_index(i, j)]; }
};

template <class Fields>
struct MatrixIn {
  Fields fields;
  int columns;
  KFBANK_FN auto& operator()(int i, int j) const { return fields[i * columns + j]; }
};

inline constexpr int bookkeeping_fields = 4;

KFBANK_FN constexpr int state_fields(int n) { return bookkeeping_fields + n + triangle_size(n); }

KFBANK_FN constexpr int spread_field(int n, int i, int j) {
  return bookkeeping_fields + n + triangle_index(i, j);
}

/// x itself. GCC takes a plain copy of a pack for a copy of a struct, and may then leave the whole
/// array that it belongs to in memory.
template <class Real>
KFBANK_FN Real through_register(const Real& x) {
  return Math<Real>::bit_or(x, x);
}

/// A State in memory.
template <class Real, int Stride>
struct StoredState {
  using Fields = Slot<Real, Stride>;

  Real& status;
  Real& sum;
  Real& excess;
  Real& significand;
  Fields mean;
  TriangleIn<Fields> spread;

  KFBANK_FN StoredState(Fields fields, int n)
      : status(fields[0]),
        sum(fields[1]),
        excess(fields[2]),
        significand(fields[3]),
        mean(fields.from(bookkeeping_fields)),
        spread{mean.from(n)} {}

  KFBANK_FN LogLikelihood<Real> log_likelihood() const { return {sum, excess, significand}; }

  KFBANK_FN void store(const LogLikelihood<Real>& total) const {
    sum = total.sum;
    excess = total.excess;
    significand = total.significand;
  }
};

KFBANK_FN constexpr int measurement_fields(int m, int n) {
  return 1 + m + triangle_size(m) + m * n;
}

/// A Measurement in the workspace, on its way from one half of an update to the other.
/// H has a column for each of the n states. R holds the factors L and D of the noise, and y and H
/// have been multiplied by L⁻¹.
template <class Real, int Stride>
struct StoredMeasurement {
  using Fields = Slot<Real, Stride>;

  Real& fault_word;
  Fields y;
  TriangleIn<Fields> R;
  MatrixIn<Fields> H;

  KFBANK_FN StoredMeasurement(Fields fields, int m, int n)
      : fault_word(fields[0]),
        y(fields.from(1)),
        R{y.from(m)},
        H{y.from(m + triangle_size(m)), n} {}
};

}  // namespace kfbank::detail
