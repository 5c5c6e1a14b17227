#include "host/reference/trial.hpp"

#include <cmath>

#include "host/reference/models.hpp"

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
  return Eigen::Map<const MatrixXd>(system.covariance.data(), system.motion.size(),
                                    system.motion.size());
}

/// Into step `step`, which counts from 1.
textbook::Function transition(const StudySpec& spec, const System& system, Index step) {
  const auto values = system.motion.values();
  const VectorXd u = vector_at(spec.control, step - 1, spec.truth.motion.controls())
                         .head(system.motion.controls());
  return textbook::transition(system.motion, {values.begin(), values.end()}, u, spec.dt);
}

textbook::Function observation(const System& system) {
  const auto values = system.sensor.values();
  return textbook::observation(system.sensor, {values.begin(), values.end()}, system.entries);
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
  const textbook::Function h = observation(system);
  textbook::Filter filter{wrapped(vector_at(system.mean, 0, system.motion.size()), settings.angles),
                          covariance_of(system)};
  Scorer scorer(spec);
  bool alive = true;
  for (Index step = 1; step <= study.steps && alive; ++step) {
    textbook::predict(filter, transition(study, system, step), study.dt, settings);
    const textbook::Innovation innovation =
        textbook::update(filter, h, vector_at(data.z, step, system.sensor.size()), settings);
    alive =
        scorer.add_step(filter, innovation, vector_at(data.truth, step, study.truth.motion.size()),
                        &totals.steps[(step - 1) * spec.sums().size()]);
  }
  scorer.end(!alive, run, totals);
}

}  // namespace

SimulatedRun simulate_run(const StudySpec& spec, Index run) {
  const DrawLayout layout = spec.layout();
  const auto [n, m] = layout;
  const std::vector<int> angles = textbook::entries_of(spec.truth.motion.angles());
  const textbook::Function h = observation(spec.truth);
  const VectorXd missing = VectorXd::Constant(m, not_a_number<double>);

  SimulatedRun result;
  VectorXd draws(layout.size());
  VectorXd x;
  for (Index step = 0; step <= spec.steps; ++step) {
    std::span<double> numbers(draws.data(), layout.size());
    draw<double>(layout, spec.seed, run, step, numbers);
    const textbook::Linearisation next =
        step == 0 ? textbook::Linearisation{vector_at(spec.truth.mean, 0, n),
                                            {},
                                            covariance_of(spec.truth)}
                  : transition(spec, spec.truth, step).at(x);
    x = wrapped(next.value + cholesky(next.noise) * draws.head(n), angles);

    const textbook::Linearisation seen = h.at(x);
    const bool outlier = draws(layout.outlier()) <= spec.mishaps.outlier_probability;
    const bool detected =
        step > 0 && draws(layout.detection()) <= spec.mishaps.detection_probability;
    const VectorXd noise = cholesky(seen.noise) * draws.segment(n, m);
    const VectorXd z =
        detected
            ? wrapped(seen.value + (outlier ? spec.mishaps.outlier_scale : 1) * noise, h.angles)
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
