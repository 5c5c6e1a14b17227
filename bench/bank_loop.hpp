// A bank as a contestant.
#pragma once

#include <kfbank/kfbank.hpp>

#include "contestant.hpp"
#include "host/estimators/bank/step_listing.hpp"
#include "tests/formulas/turn.hpp"

namespace bench {

inline kfbank::MatrixX matrix_of(int rows, const std::vector<double>& entries) {
  return kfbank::MatrixX::Map(entries.data(), std::ssize(entries) / rows, rows).transpose();
}

inline kfbank::Motion motion_of(Case which) {
  if (which >= Case::matrices_3d) {
    const Matrices given = matrices_of(which);
    return kfbank::LinearMotion(matrix_of(given.n, given.F), matrix_of(given.n, given.Q));
  }
  if (which == Case::turn_ekf || which == Case::turn_ukf)
    return kfbank::CoordinatedTurn<>{q, q_turn};
  if (which == Case::velocity_2d || which == Case::gappy_2d) return kfbank::ConstantVelocity<2>{q};
  return kfbank::ConstantVelocity<3>{q};
}

inline kfbank::Sensor sensor_of(Case which) {
  if (which >= Case::matrices_3d) {
    const Matrices given = matrices_of(which);
    return kfbank::LinearSensor(matrix_of(given.m, given.H),
                                sigma * sigma * kfbank::MatrixX::Identity(given.m, given.m));
  }
  if (which == Case::turn_ekf || which == Case::turn_ukf)
    return kfbank::RangeBearing<>{sigma, sigma_bearing};
  if (which == Case::velocity_2d || which == Case::gappy_2d)
    return kfbank::Position<2>{{sigma, sigma}};
  return kfbank::Position<3>{{sigma, sigma, sigma}};
}

/// One call for each step; one for all scans; or that with a shared covariance.
enum class Calls : std::uint8_t { step, run, run_shared };

struct Setup {
  kfbank::Options options;
  Calls calls = Calls::step;
  bool data_on_device = false;
  bool turn_formulas = false;
};

template <class T>
class BankLoop : public Contestant {
 public:
  BankLoop(const Problem<T>& problem, Setup setup)
      : problem_(problem),
        calls_(setup.calls),
        sensor_(setup.turn_formulas ? kfbank::test::radar_formulas(sigma, sigma_bearing, {0, 0})
                                    : sensor_of(problem.which)),
        options_(with_method(setup.options)),
        bank_(
            setup.turn_formulas ? kfbank::test::turn_formulas(q, q_turn) : motion_of(problem.which),
            problem.filters, options_),
        z_(problem.z) {}

  void reset() override { bank_.reset(prior()); }
  double run(int steps) override {
    return seconds_of([&] { take(steps); });
  }
  double log_likelihood() override { return bank_.summary().log_likelihood; }
  double bytes() const override {
    // A kernel touches only the entries of P that are not 0.
    const auto n = static_cast<double>(problem_.mean.size());
    const double entries = static_cast<double>((bank_.covariance(0).array() != 0).count());
    const double state = 2 * (n + (entries + n) / 2 + 4);
    return sizeof(T) * (state / (calls_ == Calls::step ? 1 : problem_.scans) + sensor_.size());
  }
  int operations() const override {
    using namespace kfbank::detail;
    if (options_.backend != kfbank::Backend::cpu || options_.threads != 1 ||
        calls_ == Calls::run_shared)
      return 0;
    return list_step(bank_.motion(), sensor_, options_,
                     sizeof(T) == 4 ? Precision::f32 : Precision::f64, prior().covariance,
                     Listing::graph)
        .operations;
  }

 protected:
  void read_from(const kfbank::View<const T>& z) { z_ = z; }

  /// For a run, `steps` is a multiple of the scans.
  void take(int steps) {
    const int scans = problem_.scans;
    kfbank::View<const T> scan = z_;
    scan.rows = z_.rows / scans;
    for (int step = 0; step < steps; step += calls_ == Calls::step ? 1 : scans) {
      scan.data = z_.data + step % scans * scan.rows;
      if (calls_ == Calls::step) bank_.step(dt, sensor_, scan);
      if (calls_ == Calls::run) bank_.run(scans, dt, sensor_, z_);
      if (calls_ == Calls::run_shared) bank_.run_shared(scans, dt, sensor_, z_);
    }
  }

 private:
  kfbank::Gaussian prior() const {
    const auto n = static_cast<int>(problem_.mean.size());
    return {kfbank::VectorX::Map(problem_.mean.data(), n), matrix_of(n, problem_.covariance)};
  }
  kfbank::Options with_method(kfbank::Options options) const {
    options.method = problem_.which == Case::turn_ukf ? kfbank::Method::ukf : kfbank::Method::ekf;
    return options;
  }

  const Problem<T>& problem_;
  Calls calls_;
  kfbank::Sensor sensor_;
  kfbank::Options options_;
  kfbank::Bank<T> bank_;
  kfbank::View<const T> z_;
};

}  // namespace bench
