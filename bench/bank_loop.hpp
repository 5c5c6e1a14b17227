// A bank as a contestant.
#pragma once

#include <kfbank/kfbank.hpp>

#include "contestant.hpp"

namespace bench {

inline kfbank::Motion motion_of(Case which) {
  if (which == Case::velocity_2d) return kfbank::ConstantVelocity<2>{q};
  if (which == Case::velocity_3d) return kfbank::ConstantVelocity<3>{q};
  return kfbank::CoordinatedTurn<>{q, q_turn};
}

inline kfbank::Sensor sensor_of(Case which) {
  if (which == Case::velocity_2d) return kfbank::Position<2>{{sigma, sigma}};
  if (which == Case::velocity_3d) return kfbank::Position<3>{{sigma, sigma, sigma}};
  return kfbank::RangeBearing<>{sigma, sigma_bearing};
}

/// One call for each step; one for all scans; or that with a shared covariance.
enum class Calls : std::uint8_t { step, run, run_shared };

struct Setup {
  kfbank::Options options;
  Calls calls = Calls::step;
  bool data_on_device = false;
};

template <class T>
class BankLoop : public Contestant {
 public:
  BankLoop(const Problem<T>& problem, Setup setup)
      : problem_(problem),
        calls_(setup.calls),
        sensor_(sensor_of(problem.which)),
        bank_(motion_of(problem.which), problem.filters, with_method(setup.options)),
        z_(problem.z) {}

  void reset() override {
    const auto n = std::ssize(problem_.mean);
    kfbank::Gaussian prior{kfbank::VectorX::Map(problem_.mean.data(), n),
                           kfbank::MatrixX::Zero(n, n)};
    for (int i = 0; i < n; ++i) prior.covariance(i, i) = problem_.variances[i];
    bank_.reset(prior);
  }
  double run(int steps) override {
    return seconds_of([&] { take(steps); });
  }
  double log_likelihood() override { return bank_.summary().log_likelihood; }
  double bytes() const override {
    const auto n = static_cast<double>(problem_.mean.size());
    const double state = 2 * (n + n * (n + 1) / 2 + 4);
    return sizeof(T) * (state / (calls_ == Calls::step ? 1 : problem_.scans) + sensor_.size());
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
  kfbank::Options with_method(kfbank::Options options) const {
    options.method = problem_.which == Case::turn_ukf ? kfbank::Method::ukf : kfbank::Method::ekf;
    return options;
  }

  const Problem<T>& problem_;
  Calls calls_;
  kfbank::Sensor sensor_;
  kfbank::Bank<T> bank_;
  kfbank::View<const T> z_;
};

}  // namespace bench
