#include "host/backends/reference/study.hpp"

#include <cmath>

#include "host/backends/reference/mixture.hpp"
#include "host/backends/reference/models.hpp"
#include "host/estimators/bank/checks.hpp"

namespace kfbank::detail {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using textbook::cholesky;
using textbook::wrapped;

VectorXd vector_at(const std::vector<double>& rows, Index row, int width) {
  return Eigen::Map<const VectorXd>(rows.data() + row * width, width);
}

MatrixXd covariance_of(const System& system) {
  const auto n = std::ssize(system.mean);
  return Eigen::Map<const MatrixXd>(system.covariance.data(), n, n);
}

/// Into step `step`, which counts from 1.
textbook::Function transition(const StudySpec& spec, Motion motion, Index step) {
  set_time(motion, spec.time_of(step));
  const auto values = motion.values();
  const VectorXd u =
      vector_at(spec.control.values, step - 1, spec.control.width).head(motion.controls());
  return textbook::transition(motion, {values.begin(), values.end()}, u, spec.dt);
}

textbook::Function observation(const StudySpec& spec, Sensor sensor, const Motion& motion,
                               Index step) {
  set_time(sensor, spec.time_of(step));
  const auto values = sensor.values();
  return textbook::observation(sensor, {values.begin(), values.end()}, bind_sensor(sensor, motion));
}

/// With the parameters of one run. `draws` are those of its start.
System drawn_truth(const StudySpec& spec, const std::vector<std::vector<double>>& draws) {
  System truth = spec.truth;
  std::vector<double*> values;
  for (double& value : editable_values(truth.motion)) values.push_back(&value);
  for (Sensor& sensor : truth.sensors) {
    for (double& value : editable_values(sensor)) values.push_back(&value);
  }
  for (const auto& [value, number, multiplies] : spec.drawn.values) {
    const auto [kind, centre, width] = spec.drawn.laws[number];
    const double drawn =
        centre + width * draws[1 + number][kind.is_uniform ? number_layout.detection() : 0];
    *values[value] =
        (multiplies ? *values[value] : 1) * (kind.is_logarithm ? std::exp(drawn) : drawn);
  }
  return truth;
}

struct Reading {
  textbook::Innovation innovation;
  bool gated;
  bool is_due;
};

/// g at x, with its noise drawn from standard normal numbers.
VectorXd with_noise(const textbook::Function& g, const VectorXd& x, const VectorXd& draws) {
  if (g.noises == 0) {
    const textbook::Linearisation exact = g.at(x);
    return wrapped(exact.value + cholesky(exact.noise) * draws.head(exact.value.size()), g.angles);
  }
  const MatrixXd root = cholesky(g.with_noise(x, VectorXd::Zero(g.noises)).noise);
  return wrapped(g.with_noise(x, root * draws.head(g.noises)).value, g.angles);
}

/// One filter's way through one run.
class Scorer {
 public:
  explicit Scorer(const FilterSpec& spec)
      : spec_(spec),
        sums_(spec.sums()),
        angles_(textbook::entries_of(spec.system.motion.angles())) {}

  /// False, with nothing added, if the run has failed.
  bool add_step(const textbook::Filter& filter, const std::vector<Reading>& readings,
                const VectorXd& truth, double* row) {
    VectorXd error = VectorXd::Zero(sums_.states);
    VectorXd scored = error;
    VectorXd size = error;
    for (int i = 0; i < sums_.states; ++i) {
      if (spec_.true_entry[i] < 0) continue;
      scored(i) = 1;
      size(i) = truth(spec_.true_entry[i]);
      error(i) = filter.x(i) - size(i);
    }
    error = wrapped(error, angles_);
    const auto [nees, freedom] =
        normalise(error, scored.asDiagonal() * filter.P * scored.asDiagonal(), size);
    if (has(filter.status, Status::failed) || !(nees < hopeless_score) ||
        std::ranges::any_of(
            readings, [](const Reading& each) { return each.innovation.nis >= hopeless_score; }))
      return false;

    row[StepSums::runs] += 1;
    row[StepSums::nees] += nees;
    row[StepSums::freedom] += freedom;
    for (int i = 0; i < sums_.states; ++i) {
      row[StepSums::error(i)] += error(i);
      row[StepSums::squared_error(i)] += error(i) * error(i);
      row[StepSums::variance(i)] += filter.P(i, i);
      row[StepSums::error_inside(i)] += std::abs(error(i)) <= 3 * std::sqrt(filter.P(i, i)) ? 1 : 0;
    }
    nees_ += Eigen::Vector2d(nees, freedom);
    diverged_ = nees > divergence_ratio * freedom;
    const auto has_innovation = [](const Reading& each) {
      return !std::isnan(each.innovation.nis);
    };
    if (sums_.sensors > 1 && std::ranges::any_of(readings, has_innovation))
      row[StepSums::measured] += 1;
    for (int sensor = 0, first = 0; sensor < sums_.sensors;
         first += spec_.system.sensors[sensor++].size()) {
      if (readings[sensor].is_due) add_reading(readings[sensor], sensor, first, row);
    }
    return true;
  }

  void end(bool failed, Index run, Totals& totals) const {
    for (const auto& [first, pair] :
         {std::pair(RunSums::nees_moments, nees_), std::pair(RunSums::nis_moments, nis_)}) {
      totals.runs[first] += pair(0) * pair(0);
      totals.runs[first + 1] += pair(0) * pair(1);
      totals.runs[first + 2] += pair(1) * pair(1);
    }
    totals.runs[RunSums::failed] += failed ? 1 : 0;
    totals.runs[RunSums::diverged] += diverged_ && !failed ? 1 : 0;
    const double ratio = nees_(1) > 0 ? nees_(0) / nees_(1) : 0;
    keep_worst(totals.worst.data(), run_key(failed ? infinity<float> : static_cast<float>(ratio),
                                            static_cast<std::uint32_t>(run)));
  }

 private:
  /// NEES and the rank of P, by forward substitution.
  static std::pair<double, double> normalise(const VectorXd& error, const MatrixXd& P,
                                             const VectorXd& truth) {
    constexpr double level = indefinite_level<double>;
    const MatrixXd L = cholesky(P);
    VectorXd whitened = VectorXd::Zero(error.size());
    double rank = 0;
    for (int i = 0; i < error.size(); ++i) {
      const double rest = error(i) - L.row(i).dot(whitened);
      if (L(i, i) > 0) {
        whitened(i) = rest / L(i, i);
        ++rank;
      } else if (!(rest * rest <= level * (P(i, i) + level * truth(i) * truth(i)))) {
        return {infinity<double>, rank};
      }
    }
    return {whitened.squaredNorm(), rank};
  }

  void add_reading(const Reading& reading, int sensor, int first, double* row) {
    const VectorXd before = std::exchange(last_[sensor], VectorXd());
    row[StepSums::gated] += reading.gated ? 1 : 0;
    if (std::isnan(reading.innovation.nis)) return;
    const VectorXd& now = last_[sensor] = reading.innovation.whitened;
    nis_ += Eigen::Vector2d(reading.innovation.nis, static_cast<double>(now.size()));
    row[sums_.readings(sensor)] += 1;
    row[StepSums::nis] += reading.innovation.nis;
    row[sums_.pairs(sensor)] += before.size() > 0 ? 1 : 0;
    for (int j = 0; j < now.size(); ++j) {
      row[sums_.squared_residual(first + j)] += now(j) * now(j);
      row[sums_.residual_inside(first + j)] += std::abs(now(j)) <= 3 ? 1 : 0;
      if (before.size() > 0) row[sums_.lag_product(first + j)] += now(j) * before(j);
    }
  }

  const FilterSpec& spec_;
  StepSums sums_;
  std::vector<int> angles_;
  Eigen::Vector2d nees_ = Eigen::Vector2d::Zero();  ///< The total, and what it should be.
  Eigen::Vector2d nis_ = Eigen::Vector2d::Zero();
  std::array<VectorXd, most_study_sensors> last_;
  bool diverged_ = false;
};

void add_filter(const StudySpec& study, const FilterSpec& spec, const SimulatedRun& data, Index run,
                Totals& totals) {
  const System& system = spec.system;
  const textbook::Settings settings = textbook::settings_for(spec.options, system.motion.angles());
  const VectorXd mean = vector_at(system.mean, 0, static_cast<int>(system.mean.size()));
  textbook::Filter filter{wrapped(mean, settings.angles), covariance_of(system)};
  std::optional<textbook::Mixture> imm;
  if (spec.imm) imm.emplace(*spec.imm, spec.options).start(mean, covariance_of(system));

  Scorer scorer(spec);
  bool alive = true;
  for (Index step = 1; step <= study.steps && alive; ++step) {
    if (imm) {
      imm->predict([&](int k) { return transition(study, imm->model(k), step); }, study.dt);
      filter = imm->combined();
    } else {
      textbook::predict(filter, transition(study, system.motion, step), study.dt, settings);
    }
    std::vector<Reading> readings;
    const VectorXd all = vector_at(data.z, step, system.components());
    for (int first = 0; const Sensor& sensor : system.sensors) {
      const VectorXd z = all.segment(std::exchange(first, first + sensor.size()), sensor.size());
      const textbook::Innovation innovation =
          textbook::update(filter, observation(study, sensor, system.motion, step), z, settings);
      bool gated = has(filter.status, Status::gated);
      if (imm) {
        imm->update([&](int k) { return observation(study, sensor, imm->model(k), step); }, z);
        filter = imm->combined();
        if (&sensor == &system.sensors.back()) gated = has(filter.status, Status::gated);
      }
      readings.push_back({innovation, gated, step % study.every[readings.size()] == 0});
    }
    alive =
        scorer.add_step(filter, readings, vector_at(data.truth, step, study.truth.motion.size()),
                        &totals.steps[(step - 1) * spec.sums().size()]);
  }
  scorer.end(!alive, run, totals);
}

}  // namespace

SimulatedRun simulate_run(const StudySpec& spec, Index run) {
  const std::vector<DrawLayout> layouts = spec.layouts();
  const auto start =
      draw(start_layouts(layouts[0], std::ssize(spec.drawn.laws)), spec.seed, run, 0);
  const System truth = drawn_truth(spec, start);
  const int n = truth.motion.size();
  VectorXd x = wrapped(
      vector_at(truth.mean, 0, n) + cholesky(covariance_of(truth)) * vector_at(start[0], 0, n),
      textbook::entries_of(truth.motion.angles()));

  SimulatedRun result{{x.begin(), x.end()}, std::vector(truth.components(), not_a_number<double>)};
  for (Index step = 1; step <= spec.steps; ++step) {
    const auto all_draws = draw(layouts, spec.seed, run, step);
    x = with_noise(transition(spec, truth.motion, step), x,
                   vector_at(all_draws[0], 0, layouts[0].states));
    result.truth.insert(result.truth.end(), x.begin(), x.end());
    for (std::size_t k = 0; k < layouts.size(); ++k) {
      const DrawLayout& layout = layouts[k];
      const VectorXd draws = vector_at(all_draws[k], 0, layout.size());
      const bool outlier = draws(layout.outlier()) <= spec.sensor_faults.outlier_probability;
      const double scale = outlier ? spec.sensor_faults.outlier_scale : 1;
      VectorXd z = VectorXd::Constant(truth.sensors[k].size(), not_a_number<double>);
      if (step % spec.every[k] == 0 &&
          draws(layout.detection()) <= spec.sensor_faults.detection_probability) {
        z = with_noise(observation(spec, truth.sensors[k], truth.motion, step), x,
                       scale * draws.segment(layout.states, layout.components));
      }
      result.z.insert(result.z.end(), z.begin(), z.end());
    }
  }
  return result;
}

void add_reference_run(const StudySpec& spec, Index run, std::vector<Totals>& totals) {
  const SimulatedRun data = simulate_run(spec, run);
  for (std::size_t i = 0; i < totals.size(); ++i)
    add_filter(spec, spec.filters[i], data, run, totals[i]);
}

}  // namespace kfbank::detail
