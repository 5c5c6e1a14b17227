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
textbook::Function transition(const StudySpec& spec, const Motion& motion, Index step) {
  const auto values = motion.values();
  const VectorXd u =
      vector_at(spec.control, step - 1, spec.truth.motion.controls()).head(motion.controls());
  return textbook::transition(motion, {values.begin(), values.end()}, u, spec.dt);
}

textbook::Function observation(const Sensor& sensor, const Motion& motion) {
  const auto values = sensor.values();
  return textbook::observation(sensor, {values.begin(), values.end()}, bind_sensor(sensor, motion));
}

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
  bool add_step(const textbook::Filter& filter, const textbook::Innovation& innovation,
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
        innovation.nis >= hopeless_score)
      return false;

    row[StepSums::runs] += 1;
    row[StepSums::nees] += nees;
    row[StepSums::freedom] += freedom;
    row[StepSums::gated] += has(filter.status, Status::gated) ? 1 : 0;
    for (int i = 0; i < sums_.states; ++i) {
      row[StepSums::error(i)] += error(i);
      row[StepSums::squared_error(i)] += error(i) * error(i);
      row[StepSums::variance(i)] += filter.P(i, i);
      row[StepSums::error_inside(i)] += std::abs(error(i)) <= 3 * std::sqrt(filter.P(i, i)) ? 1 : 0;
    }
    nees_ += Eigen::Vector2d(nees, freedom);
    diverged_ = nees > divergence_ratio * freedom;
    add_innovation(innovation, row);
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

  void add_innovation(const textbook::Innovation& innovation, double* row) {
    const VectorXd before = std::exchange(last_, VectorXd());
    if (std::isnan(innovation.nis)) return;
    last_ = innovation.whitened;
    nis_ += Eigen::Vector2d(innovation.nis, sums_.components);
    row[StepSums::measured] += 1;
    row[StepSums::nis] += innovation.nis;
    row[StepSums::pairs] += before.size() > 0 ? 1 : 0;
    for (int j = 0; j < sums_.components; ++j) {
      row[sums_.squared_residual(j)] += last_(j) * last_(j);
      row[sums_.residual_inside(j)] += std::abs(last_(j)) <= 3 ? 1 : 0;
      if (before.size() > 0) row[sums_.lag_product(j)] += last_(j) * before(j);
    }
  }

  const FilterSpec& spec_;
  StepSums sums_;
  std::vector<int> angles_;
  Eigen::Vector2d nees_ = Eigen::Vector2d::Zero();  ///< The total, and what it should be.
  Eigen::Vector2d nis_ = Eigen::Vector2d::Zero();
  VectorXd last_;
  bool diverged_ = false;
};

void add_filter(const StudySpec& study, const FilterSpec& spec, const SimulatedRun& data, Index run,
                Totals& totals) {
  const System& system = spec.system;
  const textbook::Settings settings = textbook::settings_for(spec.options, system.motion.angles());
  const textbook::Function h = observation(system.sensor, system.motion);
  const VectorXd mean = vector_at(system.mean, 0, static_cast<int>(system.mean.size()));
  textbook::Filter filter{wrapped(mean, settings.angles), covariance_of(system)};
  std::optional<textbook::Mixture> imm;
  if (spec.imm) imm.emplace(*spec.imm, spec.options).start(mean, covariance_of(system));

  Scorer scorer(spec);
  bool alive = true;
  for (Index step = 1; step <= study.steps && alive; ++step) {
    const VectorXd z = vector_at(data.z, step, system.sensor.size());
    if (imm) {
      imm->predict([&](int k) { return transition(study, imm->model(k), step); }, study.dt);
      filter = imm->combined();
    } else {
      textbook::predict(filter, transition(study, system.motion, step), study.dt, settings);
    }
    const textbook::Innovation innovation = textbook::update(filter, h, z, settings);
    if (imm) {
      imm->update([&](int k) { return observation(system.sensor, imm->model(k)); }, z);
      filter = imm->combined();
    }
    alive =
        scorer.add_step(filter, innovation, vector_at(data.truth, step, study.truth.motion.size()),
                        &totals.steps[(step - 1) * spec.sums().size()]);
  }
  scorer.end(!alive, run, totals);
}

}  // namespace

SimulatedRun simulate_run(const StudySpec& spec, Index run) {
  const DrawLayout layout = spec.layout();
  const int n = spec.truth.motion.size();
  const int m = spec.truth.sensor.size();
  const std::vector<int> angles = textbook::entries_of(spec.truth.motion.angles());
  const textbook::Function h = observation(spec.truth.sensor, spec.truth.motion);
  const VectorXd missing = VectorXd::Constant(m, not_a_number<double>);

  SimulatedRun result;
  VectorXd draws(layout.size());
  VectorXd x;
  for (Index step = 0; step <= spec.steps; ++step) {
    std::span<double> numbers(draws.data(), layout.size());
    draw<double>(layout, spec.seed, run, step, numbers);
    x = step > 0 ? with_noise(transition(spec, spec.truth.motion, step), x, draws)
                 : wrapped(vector_at(spec.truth.mean, 0, n) +
                               cholesky(covariance_of(spec.truth)) * draws.head(n),
                           angles);

    const bool outlier = draws(layout.outlier()) <= spec.sensor_faults.outlier_probability;
    const bool detected =
        step > 0 && draws(layout.detection()) <= spec.sensor_faults.detection_probability;
    const double scale = outlier ? spec.sensor_faults.outlier_scale : 1;
    const VectorXd z =
        detected ? with_noise(h, x, scale * draws.segment(layout.states, layout.components))
                 : missing;
    result.truth.insert(result.truth.end(), x.begin(), x.end());
    result.z.insert(result.z.end(), z.begin(), z.end());
  }
  return result;
}

void add_reference_run(const StudySpec& spec, Index run, std::vector<Totals>& totals) {
  const SimulatedRun data = simulate_run(spec, run);
  for (std::size_t i = 0; i < totals.size(); ++i)
    add_filter(spec, spec.filters[i], data, run, totals[i]);
}

}  // namespace kfbank::detail
