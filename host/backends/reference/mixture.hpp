// The textbook Gaussian sum filter and IMM, for one mixture.
#pragma once

#include <memory>

#include "host/backends/reference/recovery.hpp"
#include "host/estimators/mixture/spec.hpp"
#include "kfbank/options.hpp"

namespace kfbank::detail::textbook {

class Mixture {
 public:
  /// The model's function for each component.
  using Functions = std::function<Function(int)>;

  /// `margin` is that of the candidates, if the options ask for recovery.
  Mixture(const MixtureSpec& spec, const Options& options, double margin = 0);

  const Motion& model(int k) const { return spec_->model(k); }
  const Settings& settings(int k) const { return (*settings_)[k]; }
  /// Its log-likelihood is the logarithm of its weight.
  Filter& component(int k) { return components_[k]; }
  const Filter& component(int k) const { return components_[k]; }

  /// After the components have been set.
  void set_weights(const VectorXd& weights);
  /// An IMM, from a prior over all its states.
  void start(const VectorXd& x, const MatrixXd& P);

  void predict(const Functions& f, double dt);
  void update(const Functions& h, const VectorXd& z, int sensor_key = 0);
  // For a caller that moves the components itself.
  void switch_models();
  void normalise();

  Index restarts() const { return restarts_; }
  Filter combined() const;
  VectorXd weights() const;

 private:
  int count() const { return spec_->components; }
  bool is_live(int k) const;
  /// Component k in these states. Those that it lacks are taken from `own`.
  Filter translated(int k, const Motion& target, const Filter& own) const;
  void weigh(Status outcomes);
  void reduce();

  std::shared_ptr<const MixtureSpec> spec_;
  std::shared_ptr<const std::vector<Settings>> settings_;
  std::vector<Filter> components_;
  std::shared_ptr<const std::vector<RecoveryRules>> rules_;
  std::vector<Recovery> recoveries_;  ///< None, or one for each component.
  Index restarts_ = 0;
  double log_likelihood_ = 0;
  Status status_ = Status::ok;
};

}  // namespace kfbank::detail::textbook
