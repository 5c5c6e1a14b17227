#include "host/estimators/study/sample.hpp"

#include <algorithm>
#include <cmath>

#include "host/backends/reference/study.hpp"
#include "kfbank/bank.hpp"
#include "kfbank/mixture.hpp"

namespace kfbank::detail {
namespace {

/// K by components, then states. An update is affine in z, so column j of K is the change in the
/// mean for a small change in component j. `probe` holds one copy of the prediction more than z has
/// components.
template <class Filters>
std::vector<double> gain_by_probing(Filters& probe, int n, const Sensor& sensor,
                                    std::span<const double> z, std::span<const double> time) {
  const int m = sensor.size();
  const auto nudge = [&](int j) { return 1e-6 * (1 + std::abs(z[j])); };
  std::vector<double> readings;
  for (int copy = 0; copy <= m; ++copy) {
    for (int j = 0; j < m; ++j) readings.push_back(z[j] + (j == copy ? nudge(j) : 0));
  }
  std::vector<double> means(probe.size() * n);
  StepData<double> data{.record = {.mean = means}};
  if (sensor.type().time >= 0) data.sensor.add("t", shared(time));
  probe.update(sensor, readings, data);
  std::vector<double> gain(means.size() - n);
  for (int k = 0; k < m * n; ++k) gain[k] = (means[k] - means[m * n + k % n]) / nudge(k / n);
  return gain;
}

/// For each component, the gain to the state that it moves by the most standard deviations.
void pick_gains(const std::vector<std::vector<double>>& gains, const Gaussian& last, int m,
                SampleRun& sample) {
  const auto n = static_cast<int>(last.mean.size());
  for (int j = 0; j < m; ++j) {
    std::vector<double> influence(n);
    for (int i = 0; i < n; ++i) {
      for (const double entry : gains[j * n + i])
        influence[i] += std::isnan(entry) ? 0 : std::abs(entry);
      if (last.covariance(i, i) > 0) influence[i] /= std::sqrt(last.covariance(i, i));
    }
    sample.gain_state.push_back(
        static_cast<int>(std::max_element(influence.begin(), influence.end()) - influence.begin()));
    sample.gain.push_back(gains[j * n + sample.gain_state.back()]);
  }
}

template <class Filters>
SampleRun follow(Filters bank, const StudySpec& study, const FilterSpec& filter, Index run) {
  const SimulatedRun data = simulate_run(study, run);
  const System& system = filter.system;
  const int n = system.motion.size();
  const int m = system.components();
  bank.reset(system.mean, system.covariance);

  std::vector<std::vector<double>> errors(n);
  std::vector<std::vector<double>> sigmas(n);
  std::vector<std::vector<double>> gains(static_cast<std::size_t>(m) * n);
  for (Index step = 1; step <= study.steps; ++step) {
    const std::span<const double> time = study.schedule.row(step - 1).first(1);
    StepData<double> moving;
    if (filter.controls() > 0) moving.control = study.control.row(step - 1);
    if (filter.imm || system.motion.type().time >= 0) moving.motion.add("t", time);
    bank.predict(study.dt, moving);
    std::vector<double> gain;
    for (const Sensor& sensor : system.sensors) {
      const auto z = std::span(data.z).subspan(step * m + gain.size() / n, sensor.size());
      bank.gather(std::vector<Index>(z.size() + 1, 0));
      std::ranges::copy(gain_by_probing(bank, n, sensor, z, time), std::back_inserter(gain));
      bank.gather(std::vector<Index>{sensor.size()});
    }

    const Gaussian estimate = bank.get(0);
    for (int k = 0; k < m * n; ++k) gains[k].push_back(gain[k]);
    for (int i = 0; i < n; ++i) {
      if (filter.true_entry[i] < 0) continue;
      const double error =
          estimate.mean(i) - data.truth[step * study.truth.motion.size() + filter.true_entry[i]];
      errors[i].push_back(contains(system.motion.angles(), i) ? wrap_angle(error) : error);
      sigmas[i].push_back(std::sqrt(estimate.covariance(i, i)));
    }
  }

  SampleRun sample;
  for (int i = 0; i < n; ++i) {
    if (errors[i].empty()) continue;
    sample.error.push_back(errors[i]);
    sample.sigma.push_back(sigmas[i]);
  }
  pick_gains(gains, bank.get(0), m, sample);
  return sample;
}

}  // namespace

SampleRun sample_run(const StudySpec& study, const FilterSpec& filter, Index run) {
  const Options options = filter.options_on(Backend::cpu);
  if (filter.imm)
    return follow(MixtureBank<double>(filter.imm->imm(), 1, options), study, filter, run);
  return follow(Bank<double>(filter.system.motion, 1, options), study, filter, run);
}

}  // namespace kfbank::detail
