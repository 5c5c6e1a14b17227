// Estimates that are weighted sums of Gaussians: the multi-hypothesis filter, and the IMM.
#pragma once

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "kfbank/any_model.hpp"
#include "kfbank/gaussian.hpp"
#include "kfbank/options.hpp"
#include "kfbank/step_data.hpp"

namespace kfbank {

struct Component {
  double weight = 1;
  Gaussian estimate;
};

/// What becomes of a mixture's components after each update.
struct Reduction {
  double prune = 1e-9;  ///< A lighter one is dropped.
  /// Two become one if their means are this close, in deviations of the sum of their covariances.
  double merge = 0.1;
};

/// Interacting multiple models: a target that switches among 1 to 8 motion models. Their states are
/// matched by name, and need not be the same.
struct Imm {
  std::vector<Motion> models;
  /// Entry (i, j) is the chance to go from model i to model j in one prediction.
  MatrixX transition;
  VectorX probabilities{};  ///< At the start. None means equal ones.
};

/// Many independent mixtures, in float or double. Calls mean what those of a Bank mean.
///
/// Where some components take a measurement, those that gate it or fail get no weight. Where none
/// takes it, the weights stay and the mixture gets their status.
template <class T>
class MixtureBank {
  static_assert(std::is_same_v<T, float> || std::is_same_v<T, double>);

 public:
  /// Mixtures of up to `components` (1 to 32) Gaussians. Each starts as N(0, I).
  MixtureBank(const Motion& motion, int components, Index size, const Options& options = {},
              const Reduction& reduction = {});
  /// IMM filters: a component for each model, never dropped.
  MixtureBank(const Imm& imm, Index size, const Options& options = {});
  MixtureBank(MixtureBank&& other) noexcept;
  MixtureBank& operator=(MixtureBank&& other) noexcept;
  ~MixtureBank();

  Index size() const;
  Backend backend() const;
  int components() const;
  /// The states of the combined estimate: those that all models have.
  const std::vector<std::string>& states() const;
  /// The states of a prior: those that any model has, in the order that they first appear.
  const std::vector<std::string>& prior_states() const;

  /// One component; or for an IMM, the start of every model.
  void reset(const Gaussian& prior);
  void reset(const View<const T>& means, const View<const T>& covariances);
  /// Weights need not add up to 1.
  void reset_components(const std::vector<Component>& prior);
  /// A row holds all of a mixture's weights, means or covariances, one component after another.
  void reset_components(const View<const T>& weights, const View<const T>& means,
                        const View<const T>& covariances);
  /// Drops mixtures from the end. To add some, gather() copies.
  void truncate(Index size);
  void gather(std::span<const Index> sources);

  // `data.record` receives the combined estimates, and `weights` a row of components() numbers. The
  // innovation and NIS are those of the combined prediction.

  void predict(const Interval<T>& dt, const StepData<T>& data = {}, const View<T>& weights = {});
  void update(const Sensor& sensor, const View<const T>& z, const StepData<T>& data = {},
              const View<T>& weights = {});
  void step(const Interval<T>& dt, const Sensor& sensor, const View<const T>& z,
            const StepData<T>& data = {}, const View<T>& weights = {});
  void run(Index steps, const Interval<T>& dt, const Sensor& sensor, const View<const T>& z,
           const StepData<T>& data = {}, const View<T>& weights = {});

  /// Each mixture's mean and covariance.
  void read(const Record<T>& record, const View<T>& weights = {}) const;
  /// One component of each, in its model's states. Its log-likelihood is the log of its weight.
  void read_component(int component, const Record<T>& record) const;
  Gaussian get(Index mixture) const;
  /// All components() of them; one that has been dropped has weight 0.
  std::vector<Component> components(Index mixture) const;
  double log_likelihood(Index mixture) const;
  Status status(Index mixture) const;
  std::vector<Index> restarts() const;

 private:
  friend detail::Internals<MixtureBank>;
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

extern template class MixtureBank<float>;
extern template class MixtureBank<double>;

}  // namespace kfbank
