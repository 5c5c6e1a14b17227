#include "host/estimators/study/spec.hpp"

#include <algorithm>
#include <cmath>

#include "host/estimators/bank/checks.hpp"
#include "host/estimators/study/parameters.hpp"
#include "host/support/text.hpp"
#include "kfbank/study.hpp"

namespace kfbank::detail {
namespace {

constexpr Index most_sums = Index{1} << 25;

void check_range(std::string_view name, double value, double least, double most) {
  if (!(value >= least && value <= most))
    refuse("{} is {}; expected {} to {}", name, value, least, most);
}

template <class Action>
auto blaming(const std::string& whom, const Action& action) {
  try {
    return action();
  } catch (const InputError& error) {
    refuse("{}: {}", whom, error.what());
  }
}

template <class T>
System make_system(const Motion& motion, const std::vector<Sensor>& sensors, const Gaussian& prior,
                   int prior_states) {
  check_gaussian<T>(prior, prior_states);
  for (const Sensor& sensor : sensors) bind_sensor(sensor, motion);
  return {motion,
          sensors,
          {prior.mean.begin(), prior.mean.end()},
          {prior.covariance.data(), prior.covariance.data() + prior.covariance.size()}};
}

/// By name; or by position, if either model's states have no names.
std::vector<int> match_states(const Motion& filter, const Motion& truth) {
  const bool by_name = filter.has_named_states() && truth.has_named_states();
  std::vector<int> entries(filter.size());
  for (int i = 0; i < filter.size(); ++i) {
    entries[i] = by_name ? truth.find(filter.states()[i]) : (i < truth.size() ? i : -1);
  }
  if (*std::max_element(entries.begin(), entries.end()) < 0) {
    refuse("its states ({}) share no name with the truth's ({})", join(filter.states()),
           join(truth.states()));
  }
  return entries;
}

Gaussian inherited_prior(const Gaussian& truth, const std::vector<int>& entries,
                         const Motion& motion) {
  const auto n = std::ssize(entries);
  Gaussian prior{VectorX(n), MatrixX(n, n)};
  for (int i = 0; i < n; ++i) {
    if (entries[i] < 0)
      refuse("it needs a prior of its own, since the truth has no state {}",
             quote(motion.states()[i]));
    prior.mean(i) = truth.mean(entries[i]);
    for (int j = 0; j <= i; ++j)
      prior.covariance(i, j) = prior.covariance(j, i) = truth.covariance(entries[i], entries[j]);
  }
  return prior;
}

template <class T>
FilterSpec make_filter(const Candidate& candidate, const Truth& truth) {
  const std::vector<Sensor> sensors = sensors_of(candidate, truth);
  const Options options{.method = candidate.method,
                        .form = candidate.form,
                        .sigma_points = candidate.sigma_points,
                        .iterations = candidate.iterations,
                        .gate = candidate.gate};
  if (candidate.imm && candidate.motion)
    refuse("it has both an imm and a motion model; expected one");
  std::optional<MixtureSpec> imm;
  if (candidate.imm) imm = specify_imm(*candidate.imm);
  const Motion motion = imm ? imm->common : candidate.motion.value_or(truth.motion);
  const Motion widest = imm ? imm->all : motion;
  const std::vector<Sensor> true_sensors = sensors_of({}, truth);
  for (std::size_t k = 0; k < sensors.size(); ++k) {
    check_method(options.method, sensors[k]);
    if (sensors[k].size() != true_sensors[k].size()) {
      refuse("its sensor has {}; expected the truth's {}", counted(sensors[k].size(), "component"),
             true_sensors[k].size());
    }
  }
  for (const Motion& model : imm ? imm->models : std::vector{motion}) {
    check_options<T>(options, model);
    check_plain_filter("a study", options);
    for (const Sensor& sensor : sensors) bind_sensor(sensor, model);
    if (model.controls() != 0 && model.controls() != truth.motion.controls()) {
      refuse("it takes {}; expected none, or the truth's {}", counted(model.controls(), "control"),
             truth.motion.controls());
    }
  }
  const std::vector<int> entries = match_states(motion, truth.motion);
  const Gaussian prior =
      candidate.prior ? *candidate.prior
                      : inherited_prior(truth.prior, match_states(widest, truth.motion), widest);
  return {make_system<T>(motion, sensors, prior, widest.size()), options, entries, imm};
}

std::vector<double> control_rows(const Study& study) {
  const MatrixX& given = study.control;
  const int controls = study.truth.motion.controls();
  std::vector<double> rows(study.steps * controls);
  if (given.size() == 0) return rows;
  if (given.cols() != controls || (given.rows() != 1 && given.rows() != study.steps)) {
    refuse("control is {} by {}; expected 1 or {} rows of the motion model's {}", given.rows(),
           given.cols(), study.steps, counted(controls, "control"));
  }
  for (Index k = 0; k < std::ssize(rows); ++k) {
    rows[k] = given(k / controls % given.rows(), k % controls);
    if (!std::isfinite(rows[k])) refuse("control holds {}; expected finite numbers", rows[k]);
  }
  return rows;
}

void set_schedule(const Truth& truth, StudySpec& spec) {
  spec.every = {truth.every};
  for (const TimedSensor& more : truth.more_sensors) spec.every.push_back(more.every);
  check_range("the number of sensors", static_cast<double>(spec.every.size()), 1,
              most_study_sensors);
  check_range("the number of the sensors' components", spec.truth.components(), 1,
              most_study_components);
  for (const Index every : spec.every) {
    if (every < 1 || every > spec.steps)
      refuse("a sensor's `every` is {}; expected 1 to the study's {}", every,
             counted(spec.steps, "step"));
  }
  spec.schedule.width = Schedule::size(static_cast<int>(spec.every.size()));
  for (Index step = 1; step <= spec.steps; ++step) {
    spec.schedule.values.push_back(spec.time_of(step));
    for (const Index every : spec.every) spec.schedule.values.push_back(step % every == 0 ? 1 : 0);
  }
}

}  // namespace

std::vector<Sensor> sensors_of(const Candidate& filter, const Truth& truth) {
  const std::size_t more = truth.more_sensors.size();
  if (!filter.more_sensors.empty() && filter.more_sensors.size() != more)
    refuse("it has {}; expected none, or the truth's {}",
           counted(std::ssize(filter.more_sensors), "further sensor"), more);
  std::vector<Sensor> sensors{filter.sensor.value_or(truth.sensor)};
  for (std::size_t k = 0; k < more; ++k)
    sensors.push_back(filter.more_sensors.empty() ? truth.more_sensors[k].sensor
                                                  : filter.more_sensors[k]);
  return sensors;
}

int System::components() const {
  int count = 0;
  for (const Sensor& sensor : sensors) count += sensor.size();
  return count;
}

Options FilterSpec::options_on(Backend backend) const {
  Options placed = options;
  placed.backend = backend;
  return placed;
}

std::vector<DrawLayout> StudySpec::layouts() const {
  std::vector<DrawLayout> all;
  for (const Sensor& sensor : truth.sensors)
    all.push_back({0, sensor.type().noises > 0 ? sensor.type().noises : sensor.size()});
  all[0].states = std::max(truth.motion.size(), truth.motion.type().noises);
  return all;
}

template <class T>
StudySpec specify(const Study& study) {
  const Truth& truth = study.truth;
  check_range("runs", static_cast<double>(study.runs), 1, max_runs);
  check_range("steps", static_cast<double>(study.steps), 1, max_study_steps);
  check_range("dt", study.dt, 0, 1e30);
  check_range("tolerance", study.tolerance, 0, 1);
  check_range("detection_probability", truth.detection_probability, 0, 1);
  check_range("outlier_probability", truth.outlier_probability, 0, 1);
  check_range("outlier_scale", truth.outlier_scale, 0, 1e30);
  if (study.filters.empty()) refuse("the study has no filters");

  StudySpec spec{blaming("the truth",
                         [&] {
                           return make_system<T>(truth.motion, sensors_of({}, truth), truth.prior,
                                                 truth.motion.size());
                         }),
                 {truth.detection_probability, truth.outlier_probability, truth.outlier_scale},
                 study.runs,
                 study.steps,
                 study.dt,
                 study.seed};
  spec.control = {control_rows(study), truth.motion.controls()};
  spec.drawn = blaming("the truth", [&] { return specify_draws(truth.drawn, spec.truth); });
  set_schedule(truth, spec);
  Index sums = 0;
  for (const Candidate& candidate : study.filters) {
    spec.filters.push_back(blaming("filter " + quote(candidate.name),
                                   [&] { return make_filter<T>(candidate, truth); }));
    sums += spec.filters.back().sums().size() * study.steps;
  }
  if (sums > most_sums) {
    refuse("{} of {} steps need {} sums; the most is {}: split the study",
           counted(std::ssize(spec.filters), "filter"), study.steps, sums, most_sums);
  }
  return spec;
}

template StudySpec specify<float>(const Study&);
template StudySpec specify<double>(const Study&);

std::vector<Totals> zero_totals(const StudySpec& spec) {
  std::vector<Totals> totals;
  for (const FilterSpec& filter : spec.filters)
    totals.push_back({std::vector<double>(filter.sums().size() * spec.steps)});
  return totals;
}

}  // namespace kfbank::detail
