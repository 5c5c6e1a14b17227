#include "support/banks.hpp"

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <random>

namespace kfbank::test {
namespace {

double worse(double so_far, double difference, double scale) {
  if (difference == 0) return so_far;
  return std::isnan(difference / scale) ? inf : std::max(so_far, std::abs(difference) / scale);
}

double moments_distance(int n, const double* mean, const double* covariance,
                        const double* expected_mean, const double* expected_covariance) {
  const auto sigma = [&](int i) { return std::sqrt(expected_covariance[i * n + i]); };
  double worst = 0;
  for (int i = 0; i < n; ++i) worst = worse(worst, mean[i] - expected_mean[i], sigma(i));
  for (int k = 0; k < n * n; ++k) {
    worst = worse(worst, covariance[k] - expected_covariance[k], sigma(k / n) * sigma(k % n));
  }
  return worst;
}

}  // namespace

void need(Backend backend) {
  if (is_available(backend)) return;
  const std::string reason = devices().front().description;
  if (std::getenv("KFBANK_REQUIRE_CUDA") != nullptr) FAIL() << "CUDA is required, but: " << reason;
  GTEST_SKIP() << "skipped: " << reason;
}

std::vector<Options> OnBackend::variants(const std::vector<Method>& methods) {
  std::vector<Options> all;
  for (const Method method : methods) {
    for (const Form form : {Form::standard, Form::square_root})
      all.push_back(options(method, form));
  }
  return all;
}

std::string name_of(const testing::TestParamInfo<Backend>& info) {
  return std::string(to_string(info.param));
}

std::string name_of_options(const Options& options) {
  return std::string(to_string(options.method)) + ", " + std::string(to_string(options.form));
}

MatrixX matrix(int rows, const Numbers& entries) {
  MatrixX result(rows, std::ssize(entries) / rows);
  for (int k = 0; k < result.size(); ++k) result(k / result.cols(), k % result.cols()) = entries[k];
  return result;
}

MatrixX diagonal_matrix(const Numbers& variances) {
  MatrixX result = MatrixX::Zero(std::ssize(variances), std::ssize(variances));
  for (int i = 0; i < result.rows(); ++i) result(i, i) = variances[i];
  return result;
}

Gaussian gaussian(const Numbers& mean, const Numbers& variances) {
  return {matrix(static_cast<int>(mean.size()), mean), diagonal_matrix(variances)};
}

Numbers normals(Index count, unsigned seed) {
  std::mt19937 random(seed);
  std::normal_distribution<float> normal;
  Numbers result(count);
  for (double& value : result) value = normal(random);
  return result;
}

MatrixX random_covariance(int n, unsigned seed) {
  const MatrixX root = matrix(n, normals(Index{n} * n, seed));
  return root.lazyProduct(root.transpose()) / (2 * n) + MatrixX::Identity(n, n) / 2;
}

Snapshot Snapshot::of_filters(const std::vector<Index>& filters) const {
  Snapshot part;
  part.states = states;
  for (const Index filter : filters) {
    std::copy_n(&mean[filter * states], states, std::back_inserter(part.mean));
    std::copy_n(&covariance[filter * states * states], states * states,
                std::back_inserter(part.covariance));
    part.log_likelihood.push_back(log_likelihood[filter]);
    part.status.push_back(status[filter]);
  }
  return part;
}

template <class T>
Snapshot snapshot(const Bank<T>& bank) {
  const int n = bank.motion().size();
  std::vector<T> mean(bank.size() * n);
  std::vector<T> covariance(bank.size() * n * n);
  Numbers log_likelihood(bank.size());
  std::vector<Status> status(bank.size());
  bank.read(
      {.mean = mean, .covariance = covariance, .log_likelihood = log_likelihood, .status = status});
  return {n,
          {mean.begin(), mean.end()},
          {covariance.begin(), covariance.end()},
          log_likelihood,
          status};
}

template Snapshot snapshot(const Bank<float>&);
template Snapshot snapshot(const Bank<double>&);

double distance(const Snapshot& got, const Snapshot& expected) {
  if (got.status != expected.status) return inf;
  const int n = got.states;
  double worst = distance(got.log_likelihood, expected.log_likelihood);
  for (std::size_t i = 0; i < got.status.size(); ++i) {
    worst =
        std::max(worst, moments_distance(n, &got.mean[i * n], &got.covariance[i * n * n],
                                         &expected.mean[i * n], &expected.covariance[i * n * n]));
  }
  return worst;
}

double distance(const Gaussian& got, const Gaussian& expected) {
  return moments_distance(static_cast<int>(got.mean.size()), got.mean.data(), got.covariance.data(),
                          expected.mean.data(), expected.covariance.data());
}

double distance(const Numbers& got, const Numbers& expected) {
  if (got.size() != expected.size()) return inf;
  double worst = 0;
  for (std::size_t i = 0; i < got.size(); ++i) {
    if (std::isnan(got[i]) && std::isnan(expected[i])) continue;
    worst = worse(worst, got[i] - expected[i], 1 + std::abs(expected[i]));
  }
  return worst;
}

testing::AssertionResult mentions(const std::string& text, const std::vector<std::string>& parts) {
  for (const std::string& part : parts) {
    if (text.find(part) == std::string::npos) {
      return testing::AssertionFailure() << '"' << text << "\" lacks \"" << part << '"';
    }
  }
  return testing::AssertionSuccess();
}

testing::AssertionResult refuses(const std::function<void()>& call,
                                 const std::vector<std::string>& parts) {
  try {
    call();
  } catch (const InputError& error) {
    return mentions(error.what(), parts);
  }
  return testing::AssertionFailure() << "nothing was thrown";
}

}  // namespace kfbank::test
