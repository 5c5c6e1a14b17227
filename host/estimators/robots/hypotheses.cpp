#include "host/estimators/robots/hypotheses.hpp"

#include <algorithm>
#include <cmath>

#include "host/backends/backends.hpp"
#include "host/estimators/bank/checks.hpp"
#include "host/estimators/robots/point_index.hpp"
#include "host/support/text.hpp"
#include "kernels/mixture/mixture.hpp"
#include "kfbank/detail/noise.hpp"

namespace kfbank {

std::string_view to_string(Certainty certainty) {
  constexpr std::array names{"lost", "ambiguous", "localized"};
  return names.at(static_cast<std::size_t>(certainty));
}

namespace detail {
namespace {

constexpr EntrySet heading = 1U << 2U;
constexpr double agreement_angle = 0.5;
constexpr double sure = 0.95;

/// Hypotheses as parts for match_moments(), with weights that add up to 1.
struct Group {
  std::vector<const Hypothesis*> members;
  double log_weight = -infinity<double>;

  void add(const Hypothesis& member) {
    members.push_back(&member);
    log_weight = log_sum(log_weight, member.log_weight);
  }
  double weight(int k) const { return std::exp(members[k]->log_weight - log_weight); }
  double mean(int k, int i) const { return members[k]->pose.mean[i]; }
  double covariance(int k, int i, int j) const { return members[k]->pose.spread(i, j); }

  Hypothesis merged() const {
    Pose pose = members[0]->pose;
    if (members.size() > 1)
      match_moments(*this, static_cast<int>(members.size()), 3, heading, pose.mean, pose.spread);
    return {log_weight, pose};
  }
};

bool are_close(const Hypothesis& a, const Hypothesis& b, double limit) {
  struct Pair {
    const Pose* poses[2];
    double weight(int /*k*/) const { return 0.5; }
    double mean(int k, int i) const { return poses[k]->mean[i]; }
    double covariance(int k, int i, int j) const { return poses[k]->spread(i, j); }
  };
  double scratch[state_fields(3)];
  return Reduce::narrow(true, Pair{{&a.pose, &b.pose}}, StateMap{3, heading, {}, {}}, limit,
                        Pool<Slot<double, 1>>{{scratch}});
}

void sort(std::vector<Hypothesis>& hypotheses) {
  std::ranges::stable_sort(hypotheses, std::greater{}, &Hypothesis::log_weight);
}

/// Each takes in the lighter ones near it. They are sorted.
std::vector<Hypothesis> merge(const std::vector<Hypothesis>& hypotheses, double limit) {
  std::vector<Point> places;
  for (const Hypothesis& each : hypotheses)
    places.push_back({each.pose.mean[0], each.pose.mean[1]});
  const PointIndex index(places);
  std::vector<bool> taken(places.size());
  std::vector<Hypothesis> merged;
  for (std::size_t k = 0; k < places.size(); ++k) {
    if (taken[k]) continue;
    const Hypothesis& first = hypotheses[k];
    Group group;
    group.add(first);
    taken[k] = true;
    const double reach =
        2 * limit * std::sqrt(std::max(first.pose.spread(0, 0), first.pose.spread(1, 1)));
    index.near(places[k], reach, [&](Place other) {
      if (taken[other] || !are_close(first, hypotheses[other], limit)) return;
      taken[other] = true;
      group.add(hypotheses[other]);
    });
    merged.push_back(group.merged());
  }
  return merged;
}

LocalizerOptions checked(LocalizerOptions options, const Motion& motion) {
  if (motion.states() != std::vector<std::string>{"x", "y", "heading"} ||
      motion.angles() != heading) {
    refuse("the motion model has the states {}; expected x, y and the angle heading",
           join(motion.states()));
  }
  check_plain_filter("a localizer", options.filter);
  check_between("kidnap_probability", options.kidnap_probability, 0, 0.5);
  check_between("outlier_probability", options.outlier_probability, 1e-300, 0.99);
  check_between("independence_time", options.independence_time, 0, 1e9);
  check_between("prune", options.reduction.prune, 1e-300, 1e-2);
  check_between("merge", options.reduction.merge, 0, 100);
  check_between("max_hypotheses", static_cast<double>(options.max_hypotheses), 1, 1e7);
  check_between("agreement_distance", options.agreement_distance, 0, 1e9);
  options.filter = resolve(options.filter);
  options.filter.gate = options.filter.gate.value_or(0.999);
  return options;
}

}  // namespace

double log_sum(double a, double b) {
  const double larger = std::max(a, b);
  return std::isinf(larger) ? larger : larger + std::log1p(std::exp(-std::abs(a - b)));
}

double log_total(const Belief& belief) {
  double total = belief.log_none;
  for (const Hypothesis& each : belief.hypotheses) total = log_sum(total, each.log_weight);
  return total;
}

template <class T>
Hypotheses<T>::Hypotheses(const Motion& motion, const LocalizerOptions& options)
    : options_(checked(options, motion)), bank_(motion, 0, options_.filter) {}

template <class T>
void Hypotheses<T>::write(const std::vector<Hypothesis>& hypotheses) {
  std::vector<T> means;
  std::vector<T> covariances;
  for (const Hypothesis& each : hypotheses) {
    const Pose& pose = each.pose;
    means.insert(means.end(), pose.mean.entries, pose.mean.entries + 3);
    const Symmetric<T, 3> spread = rounded_up(
        lower_triangle<T, 3>([&](int i, int j) { return static_cast<T>(pose.spread(i, j)); }));
    for (int k = 0; k < 9; ++k) covariances.push_back(spread(k / 3, k % 3));
  }
  bank_.resize(std::ssize(hypotheses));
  if (!hypotheses.empty()) bank_.reset(means, covariances);
}

template <class T>
void Hypotheses<T>::read(std::vector<Hypothesis>& hypotheses) const {
  if (hypotheses.empty()) return;
  std::vector<T> means(3 * hypotheses.size());
  std::vector<T> covariances(9 * hypotheses.size());
  bank_.read({.mean = means, .covariance = covariances});
  for (std::size_t k = 0; k < hypotheses.size(); ++k) {
    Pose& pose = hypotheses[k].pose;
    std::copy_n(&means[3 * k], 3, pose.mean.entries);
    for (int entry = 0; entry < 9; ++entry)
      pose.spread(entry / 3, entry % 3) = covariances[9 * k + entry];
  }
}

template <class T>
const Belief& Hypotheses<T>::current() const {
  if (std::exchange(moved_, false)) read(belief_.hypotheses);
  return belief_;
}

template <class T>
void Hypotheses<T>::move(double dt, std::span<const double> control) {
  const std::vector<T> u(control.begin(), control.end());
  bank_.predict(dt, {.control = shared(u)});
  moved_ = true;
}

template <class T>
Belief Hypotheses<T>::before_view(double share) const {
  Belief belief = current();
  const double chance = options_.kidnap_probability * share;
  belief.log_none = log_sum(belief.log_none + std::log1p(-chance), std::log(chance));
  for (Hypothesis& each : belief.hypotheses) each.log_weight += std::log1p(-chance);
  return belief;
}

template <class T>
std::vector<double> Hypotheses<T>::update(std::vector<Hypothesis>& poses, const Sensor& sensor,
                                          const std::vector<T>& z, std::string_view parameter,
                                          const std::vector<T>& values) {
  std::vector<double> log_likelihoods(poses.size());
  if (poses.empty()) return log_likelihoods;
  std::vector<Status> statuses(poses.size());
  std::vector<Hypothesis> updated = poses;
  write(poses);
  bank_.update(sensor, z,
               {.sensor = {{parameter, values}},
                .record = {.log_likelihood = log_likelihoods, .status = statuses}});
  read(updated);
  for (std::size_t k = 0; k < poses.size(); ++k) {
    if (has(statuses[k], Status::missed | Status::gated | Status::failed)) {
      log_likelihoods[k] = -infinity<double>;
    } else {
      poses[k] = updated[k];
    }
  }
  return log_likelihoods;
}

template <class T>
void Hypotheses<T>::adopt(Belief belief) {
  std::vector<Hypothesis>& all = belief.hypotheses;
  const double total = log_total(belief);
  belief.log_none -= total;
  for (Hypothesis& each : all) each.log_weight -= total;

  const auto drop_from = [&](Index most, double least) {
    sort(all);
    while (!all.empty() && (std::ssize(all) > most || all.back().log_weight < least)) {
      belief.log_none = log_sum(belief.log_none, all.back().log_weight);
      all.pop_back();
    }
  };
  drop_from(std::ssize(all), std::log(options_.reduction.prune));
  if (all.size() > 1 && options_.reduction.merge > 0) all = merge(all, options_.reduction.merge);
  drop_from(options_.max_hypotheses, -infinity<double>);
  write(all);
  belief_ = std::move(belief);
  moved_ = false;
}

template <class T>
Whereabouts Hypotheses<T>::whereabouts() const {
  const auto& [all, log_none] = current();
  Whereabouts result{Certainty::lost, {}, 0, std::exp(log_none), std::ssize(all)};
  if (all.empty()) {
    result.pose = {VectorX::Constant(3, not_a_number<double>),
                   MatrixX::Constant(3, 3, not_a_number<double>)};
    return result;
  }
  const Vector<double, 3>& best = all[0].pose.mean;
  Group answer;
  for (const Hypothesis& each : all) {
    const Vector<double, 3>& pose = each.pose.mean;
    if (square(pose[0] - best[0]) + square(pose[1] - best[1]) <=
            square(options_.agreement_distance) &&
        std::abs(wrap_angle(pose[2] - best[2])) <= agreement_angle) {
      answer.add(each);
    }
  }
  result.pose = to_gaussian(answer.merged().pose);
  result.probability = std::min(std::exp(answer.log_weight), 1.0);
  if (result.none <= 0.5)
    result.certainty = result.probability >= sure ? Certainty::localized : Certainty::ambiguous;
  return result;
}

template <class T>
std::vector<Component> Hypotheses<T>::components() const {
  std::vector<Component> all;
  for (const auto& [log_weight, pose] : current().hypotheses)
    all.push_back({std::exp(log_weight), to_gaussian(pose)});
  return all;
}

template class Hypotheses<float>;
template class Hypotheses<double>;

}  // namespace detail
}  // namespace kfbank
