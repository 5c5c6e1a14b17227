// A tracker's filters by the textbook: every filter meets every detection, predicted to its time
// and with no index, and a birth is a weighted least-squares fit. It is slow, and is there to check
// the other back ends.
#include <Eigen/Cholesky>

#include <algorithm>
#include <cmath>
#include <deque>
#include <numbers>

#include "host/backends/reference/mixture.hpp"
#include "host/backends/reference/models.hpp"
#include "host/backends/reference/saving.hpp"
#include "host/backends/tracking_backend.hpp"

namespace kfbank::detail {
namespace {

using textbook::MatrixXd, textbook::VectorXd, textbook::wrapped;

struct Hypothesis {
  textbook::Mixture modes;
  Lineage lineage{nowhere, nowhere};
};

/// As saving.hpp takes filters.
struct Held {
  textbook::Filter filter;
};

/// The density of a hypothesis's next reading.
class Expectation {
 public:
  void add(double log_weight, const textbook::Filter& reading) {
    const Eigen::LLT<MatrixXd> solver(reading.P);
    sound_ =
        sound_ && reading.x.allFinite() && reading.P.allFinite() && solver.info() == Eigen::Success;
    const Index m = reading.x.size();
    modes_.push_back({reading, solver.solve(MatrixXd(MatrixXd::Identity(m, m))),
                      log_weight - solver.matrixLLT().diagonal().array().log().sum() -
                          static_cast<double>(m) * std::log(2 * std::numbers::pi) / 2});
  }
  void spoil() { sound_ = false; }
  bool is_sound() const { return sound_; }

  const textbook::Filter& sharpest() const {
    return std::ranges::max_element(modes_, {}, &Mode::log_peak)->reading;
  }

  /// The logarithm of the density at z, and the least NIS of any mode.
  std::pair<double, double> at(const VectorXd& z, const std::vector<int>& angles) const {
    double log_density = -infinity<double>;
    double least = infinity<double>;
    for (const Mode& mode : modes_) {
      const VectorXd residual = wrapped(z - mode.reading.x, angles);
      const double nis = residual.dot(mode.inverse.lazyProduct(residual));
      const double term = mode.log_peak - nis / 2;
      log_density =
          std::max(log_density, term) + std::log1p(std::exp(-std::abs(log_density - term)));
      least = std::min(least, nis);
    }
    return {log_density, least};
  }

 private:
  struct Mode {
    textbook::Filter reading;
    MatrixXd inverse;
    double log_peak;
  };
  std::vector<Mode> modes_;
  bool sound_ = true;
};

template <class T>
class ReferenceFilters final : public FiltersOf<T> {
 public:
  ReferenceFilters(const MixtureSpec& models, const Sensor& sensor, Options options,
                   const FilterPlan<T>& plan)
      : models_(models), sensor_(sensor), plan_(plan), blank_{{models, without_gate(options)}} {}

  bool all_finite(const Field<const T>& z, Index count) override {
    return std::ranges::all_of(fetch(z, count), [](double value) { return std::isfinite(value); });
  }

  std::vector<double> fetch(const Field<const T>& z, Index count) override {
    std::vector<double> rows(count * z.components);
    for (Index k = 0; k < std::ssize(rows); ++k)
      rows[k] = z.at(0, k / z.components, k % z.components);
    return rows;
  }

  void begin_scan(double dt) override {
    past_.push_front(now_);
    if (std::ssize(past_) > plan_.max_lag) past_.pop_back();
    for (Place k = 0; k < std::ssize(now_); ++k) {
      now_[k].lineage = {k, nowhere, dt};
      if (modes() > 1) now_[k].modes.switch_models();
      if (!plan_.own_times) predict(now_[k], 0);
    }
  }

  void end_scan() override {
    for (Hypothesis& hypothesis : now_) catch_up(hypothesis, 0);
  }

  void add_view(const FieldOfView& view, double weight, float* totals) override {
    for (const Hypothesis& hypothesis : now_) {
      const textbook::Filter reading = expect(hypothesis, nowhere).sharpest();
      const VectorXd deviation = reading.P.diagonal().cwiseSqrt();
      *totals++ += static_cast<float>(
          weight * view.chance(sensor_.size(), sensor_.angles(), reading.x, deviation));
    }
  }

  void index(const DeviceBatch<T>& batch) override {
    batch_ = batch;
    const std::vector<double> rows = fetch(batch.z, batch.count);
    z_.clear();
    detections_.clear();
    for (Place k = 0; k < batch.count; ++k) {
      z_.emplace_back(VectorXd::Map(&rows[Index{k} * sensor_.size()], sensor_.size()));
      detections_.push_back(batch.detections == nullptr ? Detection{batch.first_row + k}
                                                        : batch.detections[k]);
    }
  }

  const Detection* start() override {
    newborn_.assign(detections_.size(), blank_);
    const bool starts = plan_.births[plan_.birth_of(0)].iterations > 0;
    for (Place k = 0; k < std::ssize(detections_); ++k) {
      bool& sound = detections_[k].can_start = starts;
      for (int mode = 0; mode < modes() && starts; ++mode) {
        textbook::Filter& filter = newborn_[k].modes.component(mode) = fit(mode, k);
        filter.log_likelihood = std::log(models_.probabilities[mode]);
        sound = sound && filter.status == Status::ok;
      }
      if (starts && !sound) ++counts_.failed;
    }
    return detections_.data();
  }

  Gates gate(const Rules& rules, const Leaf* leaves) override {
    hits_.resize(now_.size() * plan_.gate.branches);
    hit_counts_.resize(now_.size());
    noise_shares_.resize(now_.size());
    const Gates gates{hits_.data(), hit_counts_.data(), plan_.gate.branches, noise_shares_.data()};
    for (Index k = 0; k < std::ssize(now_); ++k) {
      gates.counts[k] = gate_one(now_[k], rules, leaves[k], gates.of(k));
      if (gates.counts[k] < 0) ++counts_.failed;
      if (gates.counts[k] >= 0) noise_shares_[k] = noise_share(now_[k]);
    }
    return gates;
  }

  void advance(const Descent* descents, Index count) override {
    std::vector<Hypothesis> next;
    for (const auto [parent, detection] : std::span(descents, count)) {
      Hypothesis& child = next.emplace_back(parent == nowhere ? newborn_[detection] : now_[parent]);
      if (detection == nowhere) continue;
      const Detection& taken = detections_[detection];
      if (parent != nowhere) update(child, detection);
      child.lineage = {child.lineage.parent, taken.row, taken.before_end};
    }
    now_ = std::move(next);
  }

  void merge(const Place* starts, Index runs, const double* weights) override {
    std::vector<Hypothesis> next;
    for (Index run = 0; run < runs; ++run) {
      const auto parts = std::span(now_).subspan(starts[run], starts[run + 1] - starts[run]);
      double latest = infinity<double>;
      for (const Hypothesis& part : parts) latest = std::min(latest, part.lineage.before_end);
      for (Hypothesis& part : parts) catch_up(part, latest);
      Hypothesis& merged = next.emplace_back(parts[0]);
      for (int mode = 0; mode < modes(); ++mode)
        merged.modes.component(mode) = merge_mode(parts, mode, weights + starts[run]);
    }
    now_ = std::move(next);
  }

  Estimated read(const std::vector<Place>& filters, int lag, bool covariances) override {
    Estimated result;
    for (const Place place : filters) {
      const Hypothesis* ancestor = &now_[place];
      for (int back = 0; back < lag && ancestor != nullptr; ++back) {
        const Place parent = ancestor->lineage.parent;
        ancestor = parent == nowhere ? nullptr : &past_[back][parent];
      }
      const textbook::Mixture& own = (ancestor == nullptr ? now_[place] : *ancestor).modes;
      textbook::Filter whole = modes() > 1 ? own.combined() : own.component(0);
      whole.status = status_of(own);
      append(result, ancestor == nullptr ? unborn : ancestor->lineage.row, whole, covariances);
      if (modes() > 1) std::ranges::copy(own.weights(), std::back_inserter(result.weights));
    }
    return result;
  }

  Estimated read_newborn(int mode) override {
    const Index n = models_.model(mode).size();
    const textbook::Filter none{VectorXd::Zero(n), MatrixXd::Zero(n, n)};
    Estimated result;
    for (std::size_t k = 0; k < detections_.size(); ++k) {
      const bool sound = detections_[k].can_start;
      append(result, sound ? detections_[k].row : unborn,
             sound ? newborn_[k].modes.component(mode) : none, true);
    }
    return result;
  }

  FilterCounts take_counts() override { return std::exchange(counts_, {}); }

  SavedGeneration save(int lag) override {
    const std::vector<Hypothesis>& generation = lag == 0 ? now_ : past_[lag - 1];
    SavedGeneration saved;
    for (const Hypothesis& each : generation) saved.lineages.push_back(each.lineage);
    for (int mode = 0; mode < modes(); ++mode) {
      std::vector<Held> held;
      held.reserve(generation.size());
      for (const Hypothesis& each : generation) held.push_back({each.modes.component(mode)});
      saved.modes.push_back(textbook::save<Held>(held, models_.model(mode).size()));
    }
    return saved;
  }

  void restore(const SavedGeneration& saved, int lag) override {
    std::vector<Hypothesis>& generation = lag == 0 ? now_ : past_.emplace_back();
    for (const Lineage& lineage : saved.lineages) generation.push_back({blank_.modes, lineage});
    for (int mode = 0; mode < modes(); ++mode) {
      std::vector<Held> held;
      textbook::append(saved.modes[mode], models_.model(mode).size(), held);
      for (std::size_t k = 0; k < held.size(); ++k)
        generation[k].modes.component(mode) = held[k].filter;
    }
  }

 private:
  static Options without_gate(Options options) {
    options.gate.reset();
    return options;
  }

  static void append(Estimated& result, Place row, const textbook::Filter& filter,
                     bool covariance) {
    result.rows.push_back(row);
    result.statuses.push_back(filter.status);
    std::ranges::copy(filter.x, std::back_inserter(result.means));
    std::copy_n(filter.P.data(), covariance ? filter.P.size() : 0,
                std::back_inserter(result.covariances));
  }

  int modes() const { return models_.components; }
  const textbook::Settings& settings(int mode) const { return blank_.modes.settings(mode); }
  double log_weight(const Hypothesis& hypothesis, int mode) const {
    return modes() > 1 ? hypothesis.modes.component(mode).log_likelihood : 0;
  }

  Status status_of(const textbook::Mixture& mixture) const {
    Status status = Status::ok;
    for (int mode = 0; mode < modes(); ++mode) status = status | mixture.component(mode).status;
    return status;
  }

  /// With that detection's own values, if it has any.
  textbook::Function observation(int mode, Place detection) const {
    std::vector<double> values(sensor_.values().begin(), sensor_.values().end());
    if (detection != nowhere && batch_.values != nullptr)
      std::copy_n(batch_.values + detection * values.size(), values.size(), values.begin());
    return textbook::observation(sensor_, std::move(values), plan_.modes[mode].launch.entries);
  }

  void predict(Hypothesis& hypothesis, double before_end) const {
    const double dt = std::exchange(hypothesis.lineage.before_end, before_end) - before_end;
    for (int mode = 0; mode < modes(); ++mode) {
      Motion motion = models_.model(mode);
      set_time(motion, plan_.time - before_end);
      const auto f = textbook::transition(motion, {motion.values().begin(), motion.values().end()},
                                          VectorXd::Zero(motion.controls()), dt);
      textbook::predict(hypothesis.modes.component(mode), f, dt, settings(mode));
    }
  }

  void catch_up(Hypothesis& hypothesis, double before_end) const {
    if (hypothesis.lineage.before_end > before_end) predict(hypothesis, before_end);
  }

  void update(Hypothesis& hypothesis, Place detection) const {
    catch_up(hypothesis, detections_[detection].before_end);
    for (int mode = 0; mode < modes(); ++mode)
      textbook::update(hypothesis.modes.component(mode), observation(mode, detection),
                       z_[detection], settings(mode));
    if (modes() > 1) hypothesis.modes.normalise();
  }

  textbook::Filter merge_mode(std::span<const Hypothesis> parts, int mode,
                              const double* weights) const {
    textbook::Filter merged = parts[0].modes.component(mode);
    const Index n = merged.x.size();
    double total = 0;
    VectorXd shift = VectorXd::Zero(n);
    MatrixXd second_moment = MatrixXd::Zero(n, n);
    for (const Hypothesis& part : parts) {
      const textbook::Filter& own = part.modes.component(mode);
      const double weight = *weights++ * std::max(std::exp(log_weight(part, mode)), 1e-100);
      const VectorXd offset = wrapped(own.x - merged.x, settings(mode).angles);
      total += weight;
      shift += weight * offset;
      second_moment += weight * (own.P + offset * offset.transpose());
      merged.status = merged.status | own.status;
    }
    shift /= total;
    merged.x = wrapped(merged.x + shift, settings(mode).angles);
    merged.P = second_moment / total - shift * shift.transpose();
    merged.log_likelihood = std::log(total);
    return merged;
  }

  textbook::Filter fit(int mode, Place detection) const {
    const int n = models_.model(mode).size();
    const BirthPrior& birth = plan_.births[plan_.birth_of(mode)];
    const textbook::Function observed = observation(mode, detection);
    const std::vector<int>& angles = settings(mode).angles;
    const VectorXd prior_mean = Eigen::Map<const VectorXd>(birth.mean.entries, n);
    const MatrixXd information = MatrixXd::NullaryExpr(n, n, [&](Index i, Index j) {
      return birth.information(static_cast<int>(i), static_cast<int>(j));
    });
    textbook::Filter filter{Eigen::Map<const VectorXd>(birth.guess.entries, n), {}};
    for (int iteration = 0; iteration < birth.iterations; ++iteration) {
      const textbook::Linearisation h = observed.at(filter.x);
      const MatrixXd weighted = h.noise.llt().solve(h.jacobian).transpose();
      const MatrixXd normal = information + weighted * h.jacobian;
      VectorXd residual = wrapped(z_[detection] - h.value, observed.angles);
      for (int k = 0; k < residual.size() && iteration < birth.aiming_iterations; ++k) {
        if (!contains(sensor_.angles(), k)) residual(k) = 0;
      }
      const VectorXd pull =
          information * wrapped(prior_mean - filter.x, angles) + weighted * residual;
      const Eigen::LLT<MatrixXd> solver(normal);
      filter.P = solver.solve(MatrixXd(MatrixXd::Identity(n, n)));
      filter.x = wrapped(filter.x + filter.P * pull, angles);
      const bool settled = birth.iterations == 1 || pull.dot(filter.P * pull) < BirthPrior::settled;
      const bool sound = solver.info() == Eigen::Success && filter.x.allFinite() && settled;
      filter.status = sound ? Status::ok : Status::not_finite;
    }
    return filter;
  }

  Expectation expect(Hypothesis hypothesis, Place detection) const {
    if (detection != nowhere) catch_up(hypothesis, detections_[detection].before_end);
    Expectation result;
    if (has(status_of(hypothesis.modes), Status::failed)) result.spoil();
    for (int mode = 0; mode < modes(); ++mode) {
      result.add(log_weight(hypothesis, mode),
                 textbook::predict_measurement(hypothesis.modes.component(mode),
                                               observation(mode, detection), settings(mode)));
    }
    return result;
  }

  float noise_share(const Hypothesis& hypothesis) const {
    double least = 1;
    for (int mode = 0; mode < modes(); ++mode) {
      const textbook::Filter& filter = hypothesis.modes.component(mode);
      const textbook::Function h = observation(mode, nowhere);
      const Eigen::LLT<MatrixXd> R(textbook::measurement_noise(filter, h, settings(mode)));
      const Eigen::LLT<MatrixXd> S(textbook::predict_measurement(filter, h, settings(mode)).P);
      least = std::min(least, R.matrixLLT().diagonal().prod() / S.matrixLLT().diagonal().prod());
    }
    return static_cast<float>(sensor_.size() == 1 ? square(least) : least);
  }

  Place gate_one(const Hypothesis& hypothesis, const Rules& rules, const Leaf& leaf, Hit* kept) {
    Expectation expected = expect(hypothesis, nowhere);
    if (!expected.is_sound()) return -1;
    const std::vector<int> angles = textbook::entries_of(sensor_.angles());
    std::vector<Hit> hits;
    for (Place k = 0; k < std::ssize(detections_); ++k) {
      const Detection& detection = detections_[k];
      if (leaf.ended || !leaf.may_take(detection) ||
          detection.before_end > hypothesis.lineage.before_end)
        continue;
      if (plan_.own_times || batch_.values != nullptr) expected = expect(hypothesis, k);
      const auto [log_density, nis] = expected.at(z_[k], angles);
      if (!expected.is_sound() || !(nis <= plan_.gate.limit)) continue;
      const Gain gain = to_gain(log_density - plan_.gate.log_clutter) + detection.evidence;
      if (gain >= rules.least_gain(leaf, detection.before_end))
        hits.push_back({k, gain, static_cast<float>(nis)});
    }
    std::sort(hits.begin(), hits.end(), [](Hit a, Hit b) { return a.is_better_than(b); });
    if (std::ssize(hits) > plan_.gate.branches) {
      hits.resize(plan_.gate.branches);
      count_full_gate(counts_, leaf, hits.data(), plan_.gate.branches);
    }
    std::copy(hits.begin(), hits.end(), kept);
    return static_cast<Place>(hits.size());
  }

  const MixtureSpec& models_;
  const Sensor& sensor_;
  const FilterPlan<T>& plan_;
  Hypothesis blank_;

  DeviceBatch<T> batch_;
  std::vector<VectorXd> z_;
  std::vector<Detection> detections_;
  std::vector<Hypothesis> newborn_;
  std::vector<Hypothesis> now_;
  std::deque<std::vector<Hypothesis>> past_;
  std::vector<Hit> hits_;
  std::vector<Place> hit_counts_;
  std::vector<float> noise_shares_;
  FilterCounts counts_;
};

}  // namespace

template <class T>
std::unique_ptr<FiltersOf<T>> make_reference_filters(const MixtureSpec& models,
                                                     const Sensor& sensor, const Options& options,
                                                     const FilterPlan<T>& plan) {
  return std::make_unique<ReferenceFilters<T>>(models, sensor, options, plan);
}

template std::unique_ptr<FiltersOf<float>> make_reference_filters(const MixtureSpec&, const Sensor&,
                                                                  const Options&,
                                                                  const FilterPlan<float>&);
template std::unique_ptr<FiltersOf<double>> make_reference_filters(const MixtureSpec&,
                                                                   const Sensor&, const Options&,
                                                                   const FilterPlan<double>&);

}  // namespace kfbank::detail
