// What the tests of banks share: a fixture for each back end, and comparisons in units of σ.
#pragma once

#include <gtest/gtest.h>
#include <kfbank/kfbank.hpp>

#include <limits>
#include <string>
#include <vector>

namespace kfbank::test {

using Numbers = std::vector<double>;
inline constexpr double nan = std::numeric_limits<double>::quiet_NaN();
inline constexpr double inf = std::numeric_limits<double>::infinity();
inline constexpr double pi = 3.14159265358979323846;

/// Skips the test without that back end, or fails it if KFBANK_REQUIRE_CUDA is set.
void need(Backend backend);

class OnBackend : public testing::TestWithParam<Backend> {
 protected:
  void SetUp() override { need(GetParam()); }

  static Options options(Method method = Method::ekf, Form form = Form::standard) {
    return {.method = method, .form = form, .backend = GetParam()};
  }
  /// These methods, each in both forms.
  static std::vector<Options> variants(const std::vector<Method>& methods = {Method::ekf,
                                                                             Method::ukf});
};

std::string name_of(const testing::TestParamInfo<Backend>& info);
std::string name_of_options(const Options& options);

#define KFBANK_ON_ALL_BACKENDS(Suite) \
  INSTANTIATE_TEST_SUITE_P(           \
      , Suite, testing::Values(Backend::cpu, Backend::cuda, Backend::reference), name_of)
#define KFBANK_ON_FAST_BACKENDS(Suite) \
  INSTANTIATE_TEST_SUITE_P(, Suite, testing::Values(Backend::cpu, Backend::cuda), name_of)

/// A matrix from its rows, one after another.
MatrixX matrix(int rows, const Numbers& entries);
MatrixX diagonal_matrix(const Numbers& variances);
Gaussian gaussian(const Numbers& mean, const Numbers& variances);

/// Seeded standard normal numbers, rounded to float so that both precisions see the same input.
Numbers normals(Index count, unsigned seed);
/// Dense, with variances near 1.
MatrixX random_covariance(int n, unsigned seed);

template <class T>
std::vector<T> as(const Numbers& numbers) {
  return {numbers.begin(), numbers.end()};
}

/// All that a bank says about its filters.
struct Snapshot {
  int states = 0;
  Numbers mean;
  Numbers covariance;
  Numbers log_likelihood;
  std::vector<Status> status;

  bool operator==(const Snapshot&) const = default;
  Snapshot of_filters(const std::vector<Index>& filters) const;
};

template <class T>
Snapshot snapshot(const Bank<T>& bank);

/// The largest difference of means and covariances in the second's standard deviations, and of
/// log-likelihoods relative to 1 + their size. Infinite if a status differs or a number is NaN.
double distance(const Snapshot& got, const Snapshot& expected);
double distance(const Gaussian& got, const Gaussian& expected);
/// The largest difference relative to 1 + the size. NaN matches only NaN.
double distance(const Numbers& got, const Numbers& expected);

/// Passes if `call` throws an InputError whose message has all of `parts`.
testing::AssertionResult refuses(const std::function<void()>& call,
                                 const std::vector<std::string>& parts);
testing::AssertionResult mentions(const std::string& text, const std::vector<std::string>& parts);

}  // namespace kfbank::test

namespace kfbank {
inline void PrintTo(Status status, std::ostream* out) { *out << to_string(status); }
inline void PrintTo(Backend backend, std::ostream* out) { *out << to_string(backend); }
}  // namespace kfbank
