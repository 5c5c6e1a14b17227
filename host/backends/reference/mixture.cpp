#include "host/backends/reference/mixture.hpp"

#include <algorithm>
#include <cmath>

#include "host/backends/reference/models.hpp"
#include "host/estimators/bank/structure.hpp"

namespace kfbank::detail::textbook {
namespace {

constexpr double nothing = -std::numeric_limits<double>::infinity();
constexpr Status of_update = Status::missed | Status::gated | Status::update_failed;

/// Angles are averaged as offsets from `anchor`.
Filter moment_match(const std::vector<Filter>& parts, const VectorXd& weights,
                    const VectorXd& anchor, const std::vector<int>& angles) {
  Filter whole{anchor, MatrixXd::Zero(anchor.size(), anchor.size())};
  for (int k = 0; k < weights.size(); ++k)
    whole.x += weights(k) * wrapped(parts[k].x - anchor, angles);
  whole.x = wrapped(whole.x, angles);
  for (int k = 0; k < weights.size(); ++k) {
    const VectorXd offset = wrapped(parts[k].x - whole.x, angles);
    whole.P += weights(k) * (parts[k].P + offset * offset.transpose());
  }
  return whole;
}

}  // namespace

Mixture::Mixture(const MixtureSpec& spec, const Options& options, double margin)
    : spec_(std::make_shared<MixtureSpec>(spec)), components_(spec.components) {
  std::vector<Settings> all;
  for (int k = 0; k < count(); ++k) all.push_back(settings_for(options, model(k).angles()));
  settings_ = std::make_shared<const std::vector<Settings>>(std::move(all));

  std::vector<RecoveryRules> rules;
  for (int k = 0; options.recover && k < count(); ++k) {
    rules.push_back({settings_for(for_candidates(options), model(k).angles()), margin,
                     entries_of(curved_states(model(k)))});
    rules.back().settings.factored = true;
  }
  recoveries_.resize(rules.size());
  rules_ = std::make_shared<const std::vector<RecoveryRules>>(std::move(rules));
}

bool Mixture::is_live(int k) const { return components_[k].log_likelihood > nothing; }

VectorXd Mixture::weights() const {
  VectorXd result(count());
  for (int k = 0; k < count(); ++k) result(k) = std::exp(components_[k].log_likelihood);
  return result;
}

void Mixture::set_weights(const VectorXd& weights) {
  const bool valid = weights.allFinite() && weights.minCoeff() >= 0 && weights.sum() > 0;
  status_ = valid ? Status::ok : Status::bad_input;
  for (int k = 0; k < count(); ++k) {
    Filter& component = components_[k];
    for (const Status cause : {Status::bad_input, Status::not_positive_definite}) {
      if (weights(k) > 0 && has(component.status, cause)) status_ = status_ | cause;
    }
    component.status = Status::ok;
    component.log_likelihood = std::log(valid ? weights(k) : static_cast<double>(k == 0));
  }
  normalise();
  log_likelihood_ = 0;
  std::ranges::fill(recoveries_, Recovery{});
  restarts_ = 0;
}

void Mixture::start(const VectorXd& x, const MatrixXd& P) {
  for (int k = 0; k < count(); ++k) {
    MatrixXd choose = MatrixXd::Zero(model(k).size(), x.size());
    for (int i = 0; i < choose.rows(); ++i) choose(i, spec_->all.find(model(k).states()[i])) = 1;
    components_[k] = {wrapped(choose * x, settings(k).angles),
                      MatrixXd(choose * P) * choose.transpose()};
  }
  set_weights(Eigen::Map<const VectorXd>(spec_->probabilities.data(), count()));
}

Filter Mixture::translated(int k, const Motion& target, const Filter& own) const {
  MatrixXd choose = MatrixXd::Zero(target.size(), model(k).size());
  MatrixXd borrow = MatrixXd::Zero(target.size(), own.x.size());
  for (int i = 0; i < target.size(); ++i) {
    const int entry = model(k).find(target.states()[i]);
    (entry >= 0 ? choose(i, entry) : borrow(i, i)) = 1;
  }
  return {choose * components_[k].x + borrow * own.x,
          MatrixXd(choose * components_[k].P) * choose.transpose() +
              MatrixXd(borrow * own.P) * borrow.transpose()};
}

void Mixture::switch_models() {
  const VectorXd before = weights();
  std::vector<Filter> mixed = components_;
  for (int to = 0; to < count(); ++to) {
    VectorXd from(count());
    std::vector<Filter> parts;
    for (int k = 0; k < count(); ++k) {
      from(k) = before(k) * spec_->transition[k * count() + to];
      parts.push_back(translated(k, model(to), components_[to]));
    }
    if (from.sum() < std::numeric_limits<double>::min()) {
      mixed[to].log_likelihood += std::log(spec_->transition[to * count() + to]);
      continue;
    }
    mixed[to] = moment_match(parts, from / from.sum(), components_[to].x, settings(to).angles);
    mixed[to].log_likelihood = std::log(from.sum());
    mixed[to].status = components_[to].status;
  }
  components_ = std::move(mixed);
}

void Mixture::predict(const Functions& f, double dt) {
  if (spec_->switching) switch_models();
  for (int k = 0; k < count(); ++k) textbook::predict(components_[k], f(k), dt, settings(k));
  for (int k = 0; k < std::ssize(recoveries_); ++k)
    recoveries_[k].after_prediction(components_[k], f(k), dt, (*rules_)[k], 0);
  weigh(Status::prediction_failed);
}

void Mixture::update(const Functions& h, const VectorXd& z, int sensor_key) {
  for (int k = 0; k < count(); ++k) {
    Remembering own{std::move(components_[k])};
    const Innovation innovation = own.update(h(k), z, settings(k));
    if (!recoveries_.empty()) {
      // A restart works on square roots, which a component does not keep.
      own.filter.factors = to_factors(SquareRoot::of(own.filter.x, own.filter.P).root);
      recoveries_[k].after_update(own, innovation, h(k), z, sensor_key, (*rules_)[k]);
    }
    components_[k] = std::move(own.filter);
  }
  weigh(Status::prediction_failed | of_update);

  const bool restarted = has(status_, Status::restarted);
  restarts_ += restarted ? 1 : 0;
  for (Recovery& each : recoveries_) {
    if (restarted || (!has(status_, of_update) && each.sensor == sensor_key)) each.components = 0;
  }
  if (!spec_->switching) reduce();
}

void Mixture::weigh(Status outcomes) {
  const bool updated = has(outcomes, of_update);
  const auto took_step = [&](int k) { return is_live(k) && !has(components_[k].status, outcomes); };
  bool stepped = false;
  for (int k = 0; k < count(); ++k) stepped = stepped || took_step(k);

  status_ = without(status_, outcomes | (updated ? Status::restarted : Status::ok));
  for (int k = 0; k < count(); ++k) {
    if (stepped && !took_step(k)) components_[k].log_likelihood = nothing;
    if (!is_live(k)) continue;
    const Status old = stepped ? Status::failed | of_update : (updated ? Status::ok : of_update);
    status_ =
        status_ | without(components_[k].status, old | (updated ? Status::ok : Status::restarted));
  }
  const double before = log_likelihood_;
  normalise();
  if (!updated || has(status_, Status::restarted)) log_likelihood_ = before;
}

/// Moves the weights' total into the likelihood, and masks the components that are dropped.
void Mixture::normalise() {
  double greatest = nothing;
  for (const Filter& component : components_)
    greatest = std::max(greatest, component.log_likelihood);
  for (Filter& component : components_) component.log_likelihood -= greatest;
  const double rest = std::log(weights().sum());
  for (int k = 0; k < count(); ++k) {
    components_[k].log_likelihood -= rest;
    if (!is_live(k) && !spec_->switching)
      components_[k].status = components_[k].status | Status::inactive;
  }
  log_likelihood_ += greatest + rest;
}

void Mixture::reduce() {
  const std::vector<int>& angles = settings(0).angles;
  for (int a = 0; a < count() && spec_->merge > 0; ++a) {
    for (int b = a + 1; b < count() && is_live(a); ++b) {
      Filter& first = components_[a];
      Filter& second = components_[b];
      const VectorXd gap = wrapped(first.x - second.x, angles);
      const MatrixXd sum = first.P + second.P;
      const VectorXd pull = generalised_inverse(sum) * gap;
      const bool in_range = (sum * pull - gap).norm() <= 1e-6 * gap.norm();
      if (!is_live(b) || !in_range || gap.dot(pull) > spec_->merge * spec_->merge) continue;

      const double greater = std::max(first.log_likelihood, second.log_likelihood);
      VectorXd shares(2);
      shares << std::exp(first.log_likelihood - greater), std::exp(second.log_likelihood - greater);
      const Filter both = moment_match({first, second}, shares / shares.sum(), first.x, angles);
      first = {both.x, both.P, greater + std::log(shares.sum()), first.status};
      second.log_likelihood = nothing;
    }
  }
  for (Filter& component : components_) {
    if (component.log_likelihood < std::log(spec_->prune)) component.log_likelihood = nothing;
  }
  const double before = log_likelihood_;
  normalise();
  log_likelihood_ = before;
}

Filter Mixture::combined() const {
  std::vector<Filter> parts;
  for (int k = 0; k < count(); ++k) parts.push_back(translated(k, spec_->common, components_[k]));
  Eigen::Index heaviest = 0;
  weights().maxCoeff(&heaviest);
  const Filter whole =
      moment_match(parts, weights(), parts[heaviest].x, entries_of(spec_->common.angles()));
  return {whole.x, whole.P, log_likelihood_, status_};
}

}  // namespace kfbank::detail::textbook
