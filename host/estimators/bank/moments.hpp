// One Gaussian on its way into or out of an engine.
#pragma once

#include <vector>

#include "host/support/text.hpp"
#include "kernels/filter/transfer.hpp"
#include "kfbank/gaussian.hpp"

namespace kfbank::detail {

/// The same few numbers for every filter of a range.
template <class T>
Field<T> one_row(T* data, int components) {
  return {.data = data, .components = components};
}

inline Range one_of(Index filter, Index size) {
  if (filter < 0 || filter >= size) {
    refuse("there is no filter {} in a bank of {}", filter, counted(size, "filter"));
  }
  return {filter, 1};
}

/// A Gaussian in the bank's precision.
template <class T>
class Moments {
 public:
  /// N(0, I).
  explicit Moments(int n) : n_(n), mean_(n), covariance_(n * n) {
    for (int i = 0; i < n; ++i) covariance_[i * n + i] = 1;
  }
  /// It has been checked.
  explicit Moments(const Gaussian& gaussian) : Moments(static_cast<int>(gaussian.mean.size())) {
    for (int i = 0; i < n_; ++i) mean_[i] = static_cast<T>(gaussian.mean(i));
    for (int k = 0; k < n_ * n_; ++k) {
      covariance_[k] = static_cast<T>(gaussian.covariance(k / n_, k % n_));
    }
  }

  Priors<T> priors() const {
    return {one_row(mean_.data(), n_), one_row(covariance_.data(), n_ * n_)};
  }
  Readout<T> readout() {
    Readout<T> result;
    result.mean = one_row(mean_.data(), n_);
    result.covariance = one_row(covariance_.data(), n_ * n_);
    return result;
  }
  Gaussian gaussian() const {
    Gaussian result{VectorX(n_), MatrixX(n_, n_)};
    std::copy(mean_.begin(), mean_.end(), result.mean.data());
    std::copy(covariance_.begin(), covariance_.end(), result.covariance.data());
    return result;
  }

 private:
  int n_;
  std::vector<T> mean_;
  std::vector<T> covariance_;
};

}  // namespace kfbank::detail
