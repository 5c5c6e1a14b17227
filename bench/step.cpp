// One core, float, 4,096 filters with covariances of their own: Bank::step() against an Eigen loop.
// Both read the same rows of z from host memory, and must agree before either is timed.
#include <benchmark/benchmark.h>
#include <kfbank/kfbank.hpp>

#include <cmath>
#include <iostream>
#include <random>

#include "eigen_baseline.hpp"
#include "ratios.hpp"

namespace bench {
namespace {

constexpr int filters = 4096;
constexpr int scans = 8;
constexpr double seconds_per_repetition = 0.1;

struct Problem {
  std::string name;
  Case which;
  kfbank::Motion motion;
  kfbank::Sensor sensor;
  kfbank::Method method;
  std::vector<float> means{};
  std::vector<float> covariances{};
  std::vector<std::vector<float>> z{};
};

/// Targets that stand still, so that the scans can be played again and again.
void add_data(Problem& problem) {
  std::mt19937 random(1);
  std::normal_distribution<float> normal;
  const int n = problem.motion.size();
  const int m = problem.sensor.size();
  problem.z.resize(scans);
  for (int filter = 0; filter < filters; ++filter) {
    std::vector<float> x(n);
    for (int i = 0; i < m; ++i)
      x[i] = (normal(random) < 0 ? -500.0F : 500.0F) + 100 * normal(random);
    problem.means.insert(problem.means.end(), x.begin(), x.end());
    for (int k = 0; k < n * n; ++k) {
      const float variance = (k == n * n - 1 ? 0.01F : 4.0F) * (1 + std::abs(normal(random)));
      problem.covariances.push_back(k / n == k % n ? variance : 0);
    }
    for (std::vector<float>& z : problem.z) {
      if (problem.which == Case::turn_ukf) {
        z.push_back(std::hypot(x[0], x[1]) + sigma * normal(random));
        z.push_back(std::atan2(x[1], x[0]) + sigma_bearing * normal(random));
      } else {
        for (int i = 0; i < m; ++i) z.push_back(x[i] + sigma * normal(random));
      }
    }
  }
}

class BankLoop final : public Baseline {
 public:
  BankLoop(const Problem& problem, kfbank::Form form)
      : sensor_(problem.sensor),
        bank_(problem.motion, filters,
              {.method = problem.method,
               .form = form,
               .backend = kfbank::Backend::cpu,
               .threads = 1}) {}

  void reset(std::span<const float> means, std::span<const float> covariances) override {
    bank_.reset(means, covariances);
  }
  void step(std::span<const float> z) override { bank_.step(dt, sensor_, z); }
  double log_likelihood() const override { return bank_.summary().log_likelihood; }

 private:
  kfbank::Sensor sensor_;
  kfbank::Bank<float> bank_;
};

/// Registers a contestant, and returns its log-likelihood after all scans.
double enter(const Problem& problem, const std::string& name,
             const std::shared_ptr<Baseline>& loop) {
  const auto measure = [&problem, loop](benchmark::State& state) {
    std::size_t steps = 0;
    while (state.KeepRunning()) {
      if (steps % 256 == 0) {
        state.PauseTiming();
        loop->reset(problem.means, problem.covariances);
        state.ResumeTiming();
      }
      loop->step(problem.z[steps++ % scans]);
    }
    state.SetItemsProcessed(state.iterations() * filters);
  };
  benchmark::RegisterBenchmark((problem.name + "/" + name).c_str(), measure)
      ->MinTime(seconds_per_repetition);

  loop->reset(problem.means, problem.covariances);
  for (const std::vector<float>& z : problem.z) loop->step(z);
  return loop->log_likelihood();
}

bool enter_all(const Problem& problem) {
  const double expected = enter(problem, "eigen", make_baseline(problem.which));
  bool agree = true;
  for (const kfbank::Form form : {kfbank::Form::standard, kfbank::Form::square_root}) {
    const double got = enter(problem, "kfbank " + std::string(to_string(form)),
                             std::make_shared<BankLoop>(problem, form));
    agree = agree && std::abs(got / expected - 1) < 1e-4;
  }
  if (!agree) std::cerr << problem.name << ": the bank and the Eigen loop disagree\n";
  return agree;
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) {
  using namespace bench;
  using kfbank::Method;
  std::vector<Problem> problems{
      {"kf 4x2", Case::velocity_2d, kfbank::ConstantVelocity<2>{q},
       kfbank::Position<2>{{sigma, sigma}}, Method::kf},
      {"kf 6x3", Case::velocity_3d, kfbank::ConstantVelocity<3>{q},
       kfbank::Position<3>{{sigma, sigma, sigma}}, Method::kf},
      {"turn ukf 5x2", Case::turn_ukf, kfbank::CoordinatedTurn<>{q, q_turn},
       kfbank::RangeBearing<>{sigma, sigma_bearing}, Method::ukf}};
  for (Problem& problem : problems) {
    add_data(problem);
    if (!enter_all(problem)) return 1;
  }
  std::cout << "CPU back end: " << kfbank::devices().end()[-2].description << "; one is used\n";
  return run_and_compare(argc, argv);
}
