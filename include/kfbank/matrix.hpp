// The small fixed-size containers that models and one filter's steps are written with. They are
// aggregates that start as zeros: Vector<float, 2>{1, 2}, or Matrix<float, 2, 2>{1, 2, 3, 4} by
// rows.
#pragma once

#include "kfbank/math.hpp"

namespace kfbank {

template <class T, int N>
struct Vector {
  T entries[N > 0 ? N : 1]{};

  KFBANK_FN constexpr T& operator[](int i) { return entries[i]; }
  KFBANK_FN constexpr const T& operator[](int i) const { return entries[i]; }
};

template <class T, int Rows, int Columns>
struct Matrix {
  T entries[Rows * Columns]{};

  KFBANK_FN T& operator()(int i, int j) { return entries[i * Columns + j]; }
  KFBANK_FN const T& operator()(int i, int j) const { return entries[i * Columns + j]; }
};

namespace detail {

KFBANK_FN constexpr int triangle_size(int n) { return n * (n + 1) / 2; }

/// Where (i, j) and (j, i) lie in a lower triangle packed by rows.
KFBANK_FN constexpr int triangle_index(int i, int j) {
  return i >= j ? triangle_size(i) + j : triangle_size(j) + i;
}

}  // namespace detail

/// A symmetric matrix as its lower triangle: (i, j) and (j, i) are the same number.
template <class T, int N>
struct Symmetric {
  static constexpr int size = detail::triangle_size(N);
  T entries[size]{};

  KFBANK_FN T& operator()(int i, int j) { return entries[detail::triangle_index(i, j)]; }
  KFBANK_FN const T& operator()(int i, int j) const {
    return entries[detail::triangle_index(i, j)];
  }
};

/// The covariance of independent noises. A sensor that returns one is updated with less work.
template <class T, int N>
struct Diagonal {
  Vector<T, N> variances;

  KFBANK_FN T operator()(int i, int j) const { return i == j ? variances[i] : T(0); }
};

template <class T, class... Rest>
KFBANK_FN Diagonal<T, 1 + sizeof...(Rest)> diagonal(const T& first, const Rest&... rest) {
  return {{first, T(rest)...}};
}

namespace detail {

/// The lower triangle of anything with an (i, j).
template <class Real, int N, class Source>
KFBANK_FN Symmetric<Real, N> lower_triangle(const Source& source) {
  Symmetric<Real, N> result;
  KFBANK_UNROLL
  for (int i = 0; i < N; ++i) {
    KFBANK_UNROLL
    for (int j = 0; j <= i; ++j) result(i, j) = source(i, j);
  }
  return result;
}

template <class Real, int N>
KFBANK_FN Matrix<Real, N, N> transposed(const Matrix<Real, N, N>& source) {
  Matrix<Real, N, N> result;
  KFBANK_UNROLL
  for (int i = 0; i < N; ++i) {
    KFBANK_UNROLL
    for (int j = 0; j < N; ++j) result(i, j) = source(j, i);
  }
  return result;
}

}  // namespace detail
}  // namespace kfbank
