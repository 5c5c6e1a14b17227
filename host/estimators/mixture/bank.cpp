#include <algorithm>
#include <cmath>

#include "host/backends/backends.hpp"
#include "host/estimators/bank/checks.hpp"
#include "host/estimators/bank/moments.hpp"
#include "host/estimators/internals.hpp"
#include "host/estimators/mixture/engine.hpp"
#include "kfbank/mixture.hpp"

namespace kfbank {

using detail::combined_plane, detail::Moments, detail::one_row, detail::refuse;

template <class T>
struct MixtureBank<T>::Parts {
  detail::MixtureSpec spec;
  Options options;
  detail::MixtureSteps<T> steps;
  std::unique_ptr<detail::MixtureEngine<T>> engine;
  Index size;

  Parts(detail::MixtureSpec models, Index count, const Options& given)
      : spec(std::move(models)),
        options(detail::resolve_bank(given, count)),
        steps(spec, options),
        size(count) {
    detail::check_size("size", size);
    engine = options.backend == Backend::reference
                 ? detail::make_reference_mixtures<T>(spec, options)
                 : detail::make_tile_mixtures<T>(spec, options, steps);
    engine->resize(size);
    start(Moments<T>(spec.all.size()).priors());
  }

  detail::Shapes shapes() const { return {steps.site(), 1, size}; }

  /// `priors_of(k)` is component k over all states.
  template <class PriorsOf>
  void write(const PriorsOf& priors_of, const detail::Field<const T>& weights) {
    if (size == 0) return;
    for (int k = 0; k < spec.components; ++k) engine->write(k, picked(priors_of(k), spec.map(k)));
    engine->set_weights(weights);
  }

  void start(const detail::Priors<T>& priors) {
    const std::vector<T> weights(spec.probabilities.begin(), spec.probabilities.end());
    write([&](int /*k*/) { return priors; }, one_row(weights.data(), spec.components));
  }

  Moments<T> moments(const Gaussian& gaussian) const {
    detail::check_gaussian<T>(gaussian, spec.all.size());
    return Moments<T>(gaussian);
  }

  void advance(const detail::Request<T>& request, const View<T>& weights) {
    detail::MixtureJob<T> job = steps.plan(request, weights);
    for (Index step = 0; size > 0 && step < request.steps; ++step) {
      if (step > 0) job.next_step();
      engine->step(job);
    }
  }

  struct Reading {
    Gaussian estimate;
    double log_likelihood = 0;
    Status status = Status::ok;
  };

  Reading read_one(int plane, Index mixture) const {
    Moments<T> moments((plane == combined_plane ? spec.common : spec.model(plane)).size());
    Reading result;
    detail::Readout<T> readout = moments.readout();
    readout.log_likelihood = one_row(&result.log_likelihood, 1);
    readout.status = one_row(&result.status, 1);
    engine->read(plane, detail::one_of(mixture, size), readout);
    result.estimate = moments.gaussian();
    return result;
  }
};

template <class T>
MixtureBank<T>::MixtureBank(const Motion& motion, int components, Index size,
                            const Options& options, const Reduction& reduction)
    : parts_(std::make_unique<Parts>(detail::specify_mixture(motion, components, reduction), size,
                                     options)) {}

template <class T>
MixtureBank<T>::MixtureBank(const Imm& imm, Index size, const Options& options)
    : parts_(std::make_unique<Parts>(detail::specify_imm(imm), size, options)) {}

template <class T>
MixtureBank<T>::MixtureBank(MixtureBank&& other) noexcept = default;
template <class T>
MixtureBank<T>& MixtureBank<T>::operator=(MixtureBank&& other) noexcept = default;
template <class T>
MixtureBank<T>::~MixtureBank() = default;

template <class T>
Index MixtureBank<T>::size() const {
  return parts_->size;
}

template <class T>
Backend MixtureBank<T>::backend() const {
  return parts_->options.backend;
}

template <class T>
int MixtureBank<T>::components() const {
  return parts_->spec.components;
}

template <class T>
const std::vector<std::string>& MixtureBank<T>::states() const {
  return parts_->spec.common.states();
}

template <class T>
const std::vector<std::string>& MixtureBank<T>::prior_states() const {
  return parts_->spec.all.states();
}

template <class T>
void MixtureBank<T>::reset(const Gaussian& prior) {
  parts_->start(parts_->moments(prior).priors());
}

template <class T>
void MixtureBank<T>::reset(const View<const T>& means, const View<const T>& covariances) {
  const int n = parts_->spec.all.size();
  parts_->start({parts_->shapes().required("means", means, n),
                 parts_->shapes().required("covariances", covariances, n * n)});
}

template <class T>
void MixtureBank<T>::reset_components(const std::vector<Component>& prior) {
  if (prior.empty() || std::ssize(prior) > components()) {
    refuse("the prior has {}; expected 1 to {}", detail::counted(std::ssize(prior), "component"),
           components());
  }
  double heaviest = 0;
  std::vector<Moments<T>> moments;
  for (const auto& [weight, estimate] : prior) {
    if (!(weight >= 0 && std::isfinite(weight)))
      refuse("a weight is {}; expected 0 or more", weight);
    heaviest = std::max(heaviest, weight);
    moments.push_back(parts_->moments(estimate));
  }
  if (heaviest == 0) refuse("all weights are 0; expected some above 0");
  std::vector<T> weights(components());
  for (std::size_t k = 0; k < prior.size(); ++k)
    weights[k] = static_cast<T>(prior[k].weight / heaviest);
  parts_->write([&](int k) { return moments[k < std::ssize(prior) ? k : 0].priors(); },
                one_row<const T>(weights.data(), components()));
}

template <class T>
void MixtureBank<T>::reset_components(const View<const T>& weights, const View<const T>& means,
                                      const View<const T>& covariances) {
  const int n = parts_->spec.all.size();
  const detail::Shapes shapes = parts_->shapes();
  const detail::Priors<T> rows{shapes.required("means", means, components() * n),
                               shapes.required("covariances", covariances, components() * n * n)};
  const auto part = [](detail::Field<const T> field, int k, int size) {
    field.data = &field.at(0, 0, k * size);
    field.components = size;
    return field;
  };
  parts_->write(
      [&](int k) {
        return detail::Priors<T>{part(rows.mean, k, n), part(rows.covariance, k, n * n)};
      },
      shapes.required("weights", weights, components()));
}

template <class T>
void MixtureBank<T>::truncate(Index size) {
  if (size < 0 || size > parts_->size) refuse("size is {}; expected 0 to {}", size, parts_->size);
  parts_->engine->resize(size);
  parts_->size = size;
}

template <class T>
void MixtureBank<T>::gather(std::span<const Index> sources) {
  for (const Index source : sources) detail::one_of(source, size());
  parts_->engine->gather(sources);
  parts_->size = std::ssize(sources);
}

template <class T>
void MixtureBank<T>::predict(const Interval<T>& dt, const StepData<T>& data,
                             const View<T>& weights) {
  parts_->advance({1, size(), &dt, nullptr, {}, data}, weights);
}

template <class T>
void MixtureBank<T>::update(const Sensor& sensor, const View<const T>& z, const StepData<T>& data,
                            const View<T>& weights) {
  parts_->advance({1, size(), nullptr, &sensor, z, data}, weights);
}

template <class T>
void MixtureBank<T>::step(const Interval<T>& dt, const Sensor& sensor, const View<const T>& z,
                          const StepData<T>& data, const View<T>& weights) {
  run(1, dt, sensor, z, data, weights);
}

template <class T>
void MixtureBank<T>::run(Index steps, const Interval<T>& dt, const Sensor& sensor,
                         const View<const T>& z, const StepData<T>& data, const View<T>& weights) {
  parts_->advance({steps, size(), &dt, &sensor, z, data}, weights);
}

template <class T>
void MixtureBank<T>::read(const Record<T>& record, const View<T>& weights) const {
  const detail::Readout<T> readout = parts_->shapes().readout(record, parts_->spec.common.size());
  const detail::Field<T> shares = parts_->shapes().optional("weights", weights, components());
  if (size() == 0) return;
  if (shares) parts_->engine->read_weights(shares);
  parts_->engine->read(combined_plane, {0, size()}, readout);
}

template <class T>
void MixtureBank<T>::read_component(int component, const Record<T>& record) const {
  if (component < 0 || component >= components()) {
    refuse("there is no component {} among {}", component, components());
  }
  const detail::Readout<T> readout =
      parts_->shapes().readout(record, parts_->spec.model(component).size());
  if (size() > 0) parts_->engine->read(component, {0, size()}, readout);
}

template <class T>
Gaussian MixtureBank<T>::get(Index mixture) const {
  return parts_->read_one(combined_plane, mixture).estimate;
}

template <class T>
std::vector<Component> MixtureBank<T>::components(Index mixture) const {
  std::vector<Component> all;
  for (int k = 0; k < components(); ++k) {
    const auto reading = parts_->read_one(k, mixture);
    all.push_back({std::exp(reading.log_likelihood), reading.estimate});
  }
  return all;
}

template <class T>
double MixtureBank<T>::log_likelihood(Index mixture) const {
  return parts_->read_one(combined_plane, mixture).log_likelihood;
}

template <class T>
Status MixtureBank<T>::status(Index mixture) const {
  return parts_->read_one(combined_plane, mixture).status;
}

template <class T>
std::vector<Index> MixtureBank<T>::restarts() const {
  return parts_->engine->restarts();
}

template class MixtureBank<float>;
template class MixtureBank<double>;

namespace detail {

template <class T>
std::vector<Parked> Internals<MixtureBank<T>>::park(MixtureBank<T>& bank, Index first,
                                                    Index count) {
  return bank.parts_->engine->park({first, count});
}

template <class T>
void Internals<MixtureBank<T>>::resume(MixtureBank<T>& bank,
                                       std::span<const Parked* const> mixtures) {
  bank.parts_->engine->resume(mixtures);
}

template struct Internals<MixtureBank<float>>;
template struct Internals<MixtureBank<double>>;

}  // namespace detail

}  // namespace kfbank
