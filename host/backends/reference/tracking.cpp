// A tracker's filters by the textbook: every filter meets every detection, with no index, and a
// birth is a weighted least-squares fit. It is slow, and is there to check the other back ends.
#include <Eigen/Cholesky>

#include <algorithm>
#include <cmath>
#include <deque>
#include <numbers>

#include "host/backends/reference/models.hpp"
#include "host/backends/reference/saving.hpp"
#include "host/backends/tracking_backend.hpp"

namespace kfbank::detail {
namespace {

using textbook::MatrixXd, textbook::VectorXd, textbook::wrapped;

struct Hypothesis {
  textbook::Filter filter;
  Place parent = nowhere;
  Place row = nowhere;
};

template <class T>
class ReferenceFilters final : public FiltersOf<T> {
 public:
  ReferenceFilters(const Motion& motion, const Sensor& sensor, const Options& options,
                   const FilterPlan<T>& plan)
      : motion_(motion),
        sensor_(sensor),
        plan_(plan),
        settings_(textbook::settings_for(options, motion.angles())) {
    settings_.gate.clear();
  }

  bool all_finite(const Field<const T>& z, Index count) override {
    for (Index k = 0; k < count * z.components; ++k) {
      if (!std::isfinite(z.at(0, k / z.components, k % z.components))) return false;
    }
    return true;
  }

  void index(const Field<const T>& z, Index count, const Gain* evidence, Gain /*most*/) override {
    h_ = textbook::observation(sensor_, {sensor_.values().begin(), sensor_.values().end()},
                               plan_.launch.entries);
    z_.assign(count, VectorXd(sensor_.size()));
    detections_.clear();
    for (Place row = 0; row < count; ++row) {
      for (int k = 0; k < sensor_.size(); ++k) z_[row](k) = z.at(0, row, k);
      detections_.push_back({row, evidence == nullptr ? 0 : evidence[row], true});
    }
  }

  const Detection* start() override {
    newborn_.clear();
    for (Detection& detection : detections_) {
      newborn_.push_back(fit(z_[detection.row]));
      detection.can_start = newborn_.back().status == Status::ok;
      if (!detection.can_start) ++counts_.failed;
    }
    return detections_.data();
  }

  void predict(double dt) override {
    past_.push_front(now_);
    past_.resize(std::min<std::size_t>(past_.size(), plan_.max_lag));
    const auto f = textbook::transition(motion_, {motion_.values().begin(), motion_.values().end()},
                                        VectorXd::Zero(motion_.controls()), dt);
    for (Hypothesis& hypothesis : now_) textbook::predict(hypothesis.filter, f, dt, settings_);
  }

  Gates gate(const Gain* least_gains) override {
    hits_.resize(now_.size() * plan_.gate.branches);
    hit_counts_.resize(now_.size());
    const Gates gates{hits_.data(), hit_counts_.data(), plan_.gate.branches};
    for (Index k = 0; k < std::ssize(now_); ++k) {
      gates.counts[k] = gate_one(now_[k].filter, least_gains[k], gates.of(k));
      if (gates.counts[k] < 0) ++counts_.failed;
    }
    return gates;
  }

  void advance(const Descent* descents, Index count) override {
    std::vector<Hypothesis> next;
    for (const auto [parent, detection] : std::span(descents, count)) {
      next.push_back(
          {parent == nowhere ? newborn_[detection] : now_[parent].filter, parent, detection});
      if (parent == nowhere || detection == nowhere) continue;
      textbook::update(next.back().filter, h_, z_[detection], settings_);
    }
    now_ = std::move(next);
  }

  void merge(const Place* starts, Index runs, const double* weights) override {
    std::vector<Hypothesis> next;
    for (Index run = 0; run < runs; ++run) {
      textbook::Filter& merged = next.emplace_back(now_[starts[run]]).filter;
      VectorXd shift = VectorXd::Zero(motion_.size());
      MatrixXd second_moment = MatrixXd::Zero(motion_.size(), motion_.size());
      for (Place k = starts[run]; k < starts[run + 1]; ++k) {
        const VectorXd offset = wrapped(now_[k].filter.x - merged.x, settings_.angles);
        shift += weights[k] * offset;
        second_moment += weights[k] * (now_[k].filter.P + offset * offset.transpose());
        merged.status = merged.status | now_[k].filter.status;
      }
      merged.x = wrapped(merged.x + shift, settings_.angles);
      merged.P = second_moment - shift * shift.transpose();
    }
    now_ = std::move(next);
  }

  Estimated read(const std::vector<Place>& filters, int lag, bool covariances) override {
    const Index n = motion_.size();
    const textbook::Filter blank{VectorXd::Zero(n), MatrixXd::Zero(n, n)};
    Estimated result;
    for (const Place place : filters) {
      const Hypothesis* ancestor = &now_[place];
      for (int back = 0; back < lag && ancestor != nullptr; ++back) {
        ancestor = ancestor->parent == nowhere ? nullptr : &past_[back][ancestor->parent];
      }
      const textbook::Filter& filter = ancestor == nullptr ? blank : ancestor->filter;
      result.rows.push_back(ancestor == nullptr ? unborn : ancestor->row);
      result.statuses.push_back(filter.status);
      std::copy_n(filter.x.data(), n, std::back_inserter(result.means));
      std::copy_n(filter.P.data(), covariances ? n * n : 0, std::back_inserter(result.covariances));
    }
    return result;
  }

  FilterCounts take_counts() override { return std::exchange(counts_, {}); }

  SavedGeneration save(int lag) override {
    const std::vector<Hypothesis>& generation = lag == 0 ? now_ : past_[lag - 1];
    SavedGeneration saved{textbook::save<Hypothesis>(generation, motion_.size()), {}};
    for (const Hypothesis& each : generation) saved.lineages.push_back({each.parent, each.row});
    return saved;
  }

  void restore(const SavedGeneration& saved, int lag) override {
    std::vector<Hypothesis>& generation = lag == 0 ? now_ : past_.emplace_back();
    textbook::append(saved.filters, motion_.size(), generation);
    for (std::size_t k = 0; k < generation.size(); ++k) {
      generation[k].parent = saved.lineages[k].parent;
      generation[k].row = saved.lineages[k].row;
    }
  }

 private:
  textbook::Filter fit(const VectorXd& z) const {
    const int n = motion_.size();
    const BirthPrior& birth = plan_.birth;
    const VectorXd prior_mean = Eigen::Map<const VectorXd>(birth.mean.entries, n);
    const MatrixXd information = MatrixXd::NullaryExpr(n, n, [&](Index i, Index j) {
      return birth.information(static_cast<int>(i), static_cast<int>(j));
    });
    textbook::Filter filter{Eigen::Map<const VectorXd>(birth.guess.entries, n), {}};
    for (int iteration = 0; iteration < birth.iterations; ++iteration) {
      const textbook::Linearisation h = h_.at(filter.x);
      const MatrixXd weighted = h.noise.llt().solve(h.jacobian).transpose();
      const MatrixXd normal = information + weighted * h.jacobian;
      VectorXd residual = wrapped(z - h.value, h_.angles);
      for (int k = 0; k < z.size() && iteration < birth.aiming_iterations; ++k) {
        if (!contains(sensor_.angles(), k)) residual(k) = 0;
      }
      const VectorXd pull =
          information * wrapped(prior_mean - filter.x, settings_.angles) + weighted * residual;
      const Eigen::LLT<MatrixXd> solver(normal);
      filter.P = solver.solve(MatrixXd(MatrixXd::Identity(n, n)));
      filter.x = wrapped(filter.x + filter.P * pull, settings_.angles);
      const bool settled = birth.iterations == 1 || pull.dot(filter.P * pull) < BirthPrior::settled;
      const bool sound = solver.info() == Eigen::Success && filter.x.allFinite() && settled;
      filter.status = sound ? Status::ok : Status::not_finite;
    }
    return filter;
  }

  Place gate_one(const textbook::Filter& filter, Gain least_gain, Hit* kept) {
    const textbook::Filter expected = textbook::predict_measurement(filter, h_, settings_);
    const VectorXd& centre = expected.x;
    const MatrixXd& S = expected.P;
    const Eigen::LLT<MatrixXd> solver(S);
    if (has(filter.status, Status::failed) || !centre.allFinite() || !S.allFinite() ||
        solver.info() != Eigen::Success) {
      return -1;
    }
    const MatrixXd inverse = solver.solve(MatrixXd(MatrixXd::Identity(S.rows(), S.rows())));
    const double log_peak = -solver.matrixLLT().diagonal().array().log().sum() -
                            static_cast<double>(S.rows()) * std::log(2 * std::numbers::pi) / 2;

    std::vector<Hit> hits;
    VectorXd residual;
    for (const Detection& detection : detections_) {
      residual = z_[detection.row] - centre;
      residual = wrapped(std::move(residual), h_.angles);
      const double nis = residual.dot(inverse.lazyProduct(residual));
      const Gain gain = to_gain(log_peak - nis / 2 - plan_.gate.log_clutter) + detection.evidence;
      if (nis <= plan_.gate.limit && gain >= least_gain) hits.push_back({detection.row, gain});
    }
    std::sort(hits.begin(), hits.end(), [](Hit a, Hit b) { return a.is_better_than(b); });
    if (std::ssize(hits) > plan_.gate.branches) {
      hits.resize(plan_.gate.branches);
      ++counts_.full_gates;
    }
    std::copy(hits.begin(), hits.end(), kept);
    return static_cast<Place>(hits.size());
  }

  const Motion& motion_;
  const Sensor& sensor_;
  const FilterPlan<T>& plan_;
  textbook::Settings settings_;
  textbook::Function h_;

  std::vector<VectorXd> z_;
  std::vector<Detection> detections_;
  std::vector<textbook::Filter> newborn_;
  std::vector<Hypothesis> now_;
  std::deque<std::vector<Hypothesis>> past_;
  std::vector<Hit> hits_;
  std::vector<Place> hit_counts_;
  FilterCounts counts_;
};

}  // namespace

template <class T>
std::unique_ptr<FiltersOf<T>> make_reference_filters(const Motion& motion, const Sensor& sensor,
                                                     const Options& options,
                                                     const FilterPlan<T>& plan) {
  return std::make_unique<ReferenceFilters<T>>(motion, sensor, options, plan);
}

template std::unique_ptr<FiltersOf<float>> make_reference_filters(const Motion&, const Sensor&,
                                                                  const Options&,
                                                                  const FilterPlan<float>&);
template std::unique_ptr<FiltersOf<double>> make_reference_filters(const Motion&, const Sensor&,
                                                                   const Options&,
                                                                   const FilterPlan<double>&);

}  // namespace kfbank::detail
