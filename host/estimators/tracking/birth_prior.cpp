#include "host/estimators/tracking/birth_prior.hpp"

#include <algorithm>
#include <cmath>

#include "host/estimators/bank/checks.hpp"
#include "host/estimators/bank/evaluate.hpp"
#include "host/support/text.hpp"
#include "kfbank/detail/inverse.hpp"

namespace kfbank::detail {
namespace {

/// Enough for a polar sensor to go from the first guess to any direction and range.
constexpr int nonlinear_iterations = 16;
constexpr int aiming_iterations = 8;

/// Near the origin, but where no sensor is likely to stand and no derivative likely to vanish.
double first_guess(int state) { return 1 / std::sqrt(state + 2.0); }

/// The standard deviation of a state at birth; infinite where the detection alone is to say.
double birth_deviation(const Motion& motion, int state, bool is_read, double max_speed) {
  const std::string& name = motion.states()[state];
  const auto is_one_of = [&](std::initializer_list<std::string_view> names) {
    return std::find(names.begin(), names.end(), name) != names.end();
  };
  if (is_one_of({"x", "y", "z"})) return infinity<double>;
  if (is_read && !is_one_of({"vx", "vy", "vz", "speed"})) return infinity<double>;
  if (contains(motion.angles(), state)) return pi / std::sqrt(3.0);  // As if uniform.
  if (name == "turn_rate") return 0.1;

  if (!(max_speed > 0 && std::isfinite(max_speed))) {
    refuse("max_speed is {}; expected a number above 0, to start the state '{}' of a new track",
           max_speed, name);
  }
  // Velocities spread evenly over a disc have half its radius as their deviation.
  return is_one_of({"ax", "ay", "az"}) ? max_speed / 10 : max_speed / 2;
}

void take_given(const Gaussian& birth, int n, BirthPrior& prior) {
  for (int i = 0; i < n; ++i) {
    prior.mean[i] = birth.mean(i);
    prior.guess[i] += birth.mean(i);
    for (int j = 0; j <= i; ++j) prior.information(i, j) = birth.covariance(i, j);
  }
  if (!invert(prior.information, n)) {
    refuse("the covariance of a new track is singular; expected some variance in every direction");
  }
}

void check_noise(const Evaluation& h, int m) {
  Symmetric<double, max_measurements> R;
  for (int i = 0; i < m; ++i) {
    for (int j = 0; j <= i; ++j) R(i, j) = h.noise[i * m + j];
  }
  if (!invert(R, m)) refuse("the sensor's R is singular; a tracker needs noise in every component");
}

/// A state that neither the prior nor a detection fixes, or -1.
int free_state(const BirthPrior& prior, const Evaluation& h, int m, const Motion& motion) {
  const int n = motion.size();
  Symmetric<double, max_states> known = prior.information;
  for (int row = 0; row < m; ++row) {
    const double* slopes = h.jacobian + std::ptrdiff_t{row} * n;
    double length = 0;
    for (int i = 0; i < n; ++i) length += square(slopes[i]);
    for (int i = 0; i < n && length > 0; ++i) {
      for (int j = 0; j <= i; ++j) known(i, j) += slopes[i] * slopes[j] / length;
    }
  }
  factorise(known, n);
  for (int i = 0; i < n; ++i) {
    if (!(known(i, i) > 0)) return i;
  }
  return -1;
}

/// `birth` is in the model's own states. Without `required`, a sensor may start no tracks.
BirthPrior make_birth_prior(const Motion& motion, const Sensor& sensor,
                            const std::optional<Gaussian>& birth, double max_speed, bool required) {
  const int n = motion.size();
  const int m = sensor.size();
  BirthPrior prior;
  const ModelType& type = sensor.type();
  // Where R depends on the state, a linear sensor takes it again at the state found.
  prior.iterations = type.linear ? 1 + (type.noise_varies ? 2 : 0) : nonlinear_iterations;
  if (!type.linear && sensor.angles() != 0) prior.aiming_iterations = aiming_iterations;
  for (int i = 0; i < n && prior.iterations > 1; ++i) prior.guess[i] = first_guess(i);
  if (birth) take_given(*birth, n, prior);

  const Evaluation h =
      observe(sensor, bind_sensor(sensor, motion), std::span(prior.guess.entries).first(n));
  check_noise(h, m);
  if (birth) return prior;

  for (int i = 0; i < n; ++i) {
    bool is_read = false;
    for (int row = 0; row < m; ++row) is_read = is_read || h.jacobian[row * n + i] != 0;
    prior.information(i, i) = 1 / square(birth_deviation(motion, i, is_read, max_speed));
  }
  const int state = free_state(prior, h, m, motion);
  if (state >= 0 && required) {
    refuse(
        "one detection does not fix the state '{}'; give the distribution of new targets (`birth` "
        "in the options, or [prior] in a config)",
        motion.states()[state]);
  }
  if (state >= 0) prior.iterations = 0;
  return prior;
}

std::optional<Gaussian> birth_of_mode(const MixtureSpec& models, int mode,
                                      const TrackerOptions& options) {
  if (!options.birth) return std::nullopt;
  check_gaussian<double>(*options.birth, models.all.size());
  const StateMap& map = models.map(mode);
  const Eigen::VectorXi own = places_of(map);
  return Gaussian{options.birth->mean(own), options.birth->covariance(own, own)};
}

}  // namespace

std::vector<BirthPrior> make_birth_priors(const MixtureSpec& models,
                                          const std::vector<TrackedSensor>& sensors,
                                          const TrackerOptions& options) {
  std::vector<BirthPrior> priors;
  bool any_starts = false;
  for (const TrackedSensor& each : sensors) {
    const bool wanted = each.birth_density != 0.0;
    const bool required =
        wanted && (each.birth_density || (&each == &sensors.back() && !any_starts));
    bool starts = wanted;
    for (int mode = 0; mode < models.components; ++mode) {
      priors.push_back(make_birth_prior(models.model(mode), each.sensor,
                                        birth_of_mode(models, mode, options), options.max_speed,
                                        required));
      starts = starts && priors.back().iterations > 0;
    }
    if (!starts) priors.end()[-models.components].iterations = 0;
    any_starts = any_starts || starts;
  }
  if (!any_starts)
    refuse(
        "no sensor can start a track; expected a birth_density above 0 for one that fixes a "
        "position");
  return priors;
}

}  // namespace kfbank::detail
