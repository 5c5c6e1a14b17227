#include "kfbank/bank.hpp"

#include <algorithm>
#include <vector>

#include "host/bank/backends.hpp"
#include "host/bank/checks.hpp"
#include "host/bank/planner.hpp"
#include "host/support/text.hpp"

namespace kfbank {
namespace {

using detail::Field;
using detail::refuse;

/// Far beyond any memory, and small enough that no size in bytes overflows.
constexpr Index max_filters = Index{1} << 40;

void check_size(std::string_view name, Index size) {
  if (size < 0 || size > max_filters) refuse("{} is {}; expected 0 to 2^40 filters", name, size);
}

Options resolved(Options options) {
  options.backend = detail::resolve(options.backend);
  return options;
}

template <class T>
std::unique_ptr<detail::Engine<T>> make_engine(const Motion& motion, const Options& options) {
  const detail::Layout layout{motion.size(), options.form, motion.angles()};
#if KFBANK_HAS_CUDA
  if (options.backend == Backend::cuda) return detail::make_cuda_engine<T>(layout, options);
#endif
  if (options.backend == Backend::cpu) return detail::make_cpu_engine<T>(layout, options);
  return detail::make_reference_engine<T>(layout, options);
}

/// The same few numbers for every filter of a range.
template <class T>
Field<T> one_row(T* data, int components) {
  return {.data = data, .components = components};
}

/// A Gaussian in the bank's precision.
template <class T>
class Moments {
 public:
  /// N(0, I).
  explicit Moments(int n) : n_(n) {
    for (int i = 0; i < n; ++i) covariance_[i * n + i] = 1;
  }
  Moments(const Gaussian& gaussian, int n) : n_(n) {
    detail::check_gaussian<T>(gaussian, n);
    for (int i = 0; i < n; ++i) {
      mean_[i] = static_cast<T>(gaussian.mean(i));
      for (int j = 0; j < n; ++j)
        covariance_[i * n + j] = static_cast<T>(gaussian.covariance(i, j));
    }
  }

  detail::Priors<T> priors() const {
    return {one_row(mean_.entries, n_), one_row(covariance_.entries, n_ * n_)};
  }
  detail::Readout<T> readout() {
    detail::Readout<T> result;
    result.mean = one_row(mean_.entries, n_);
    result.covariance = one_row(covariance_.entries, n_ * n_);
    return result;
  }
  Gaussian gaussian() const {
    Gaussian result{VectorX(n_), MatrixX(n_, n_)};
    std::copy_n(mean_.entries, n_, result.mean.data());
    std::copy_n(covariance_.entries, n_ * n_, result.covariance.data());
    return result;
  }

 private:
  int n_;
  Vector<T, max_states> mean_;
  Vector<T, max_states * max_states> covariance_;
};

void count_status(Status status, Summary& summary) {
  summary.ok += status == Status::ok ? 1 : 0;
  summary.missed += has(status, Status::missed) ? 1 : 0;
  summary.gated += has(status, Status::gated) ? 1 : 0;
  summary.failed += has(status, Status::failed) ? 1 : 0;
  summary.imprecise += has(status, Status::imprecise) ? 1 : 0;
  summary.inactive += has(status, Status::inactive) ? 1 : 0;
}

}  // namespace

template <class T>
struct Bank<T>::Parts {
  detail::Planner<T> planner;
  std::unique_ptr<detail::Engine<T>> engine;
  Index size = 0;

  Parts(const Motion& motion, const Options& options)
      : planner(motion, options), engine(make_engine<T>(motion, options)) {}

  int states() const { return planner.motion().size(); }
  detail::Range all() const { return {0, size}; }
  detail::Shapes shapes(Index filters) const { return {planner.options().backend, 1, filters}; }

  detail::Range one(Index filter) const {
    if (filter < 0 || filter >= size) {
      refuse("there is no filter {} in a bank of {}", filter, detail::counted(size, "filter"));
    }
    return {filter, 1};
  }

  detail::Priors<T> priors(const View<const T>& means, const View<const T>& covariances,
                           Index count) const {
    return {shapes(count).required("means", means, states()),
            shapes(count).required("covariances", covariances, states() * states())};
  }

  void write(detail::Range range, const detail::Priors<T>& priors) const {
    if (range.count > 0) engine->write(range, priors);
  }

  Index append(const Moments<T>& prior, Index count) {
    check_size("count", count);
    const Index first = size;
    engine->resize(first + count);
    write({first, count}, prior.priors());
    size += count;
    return first;
  }

  void advance(const detail::Request<T>& request) {
    const detail::Job<T> job = planner.plan(request);
    if (size > 0 && request.steps > 0) engine->advance(job);
  }
};

template <class T>
Bank<T>::Bank(const Motion& motion, Index size, const Options& options)
    : parts_(std::make_unique<Parts>(motion, resolved(options))) {
  resize(size);
}

template <class T>
Bank<T>::Bank(Bank&& other) noexcept = default;
template <class T>
Bank<T>& Bank<T>::operator=(Bank&& other) noexcept = default;
template <class T>
Bank<T>::~Bank() = default;

template <class T>
Index Bank<T>::size() const {
  return parts_->size;
}

template <class T>
const Motion& Bank<T>::motion() const {
  return parts_->planner.motion();
}

template <class T>
Backend Bank<T>::backend() const {
  return parts_->planner.options().backend;
}

template <class T>
void Bank<T>::set_motion(const Motion& motion) {
  parts_->planner.set_motion(motion);
}

template <class T>
void Bank<T>::reset(const Gaussian& prior) {
  parts_->write(parts_->all(), Moments<T>(prior, parts_->states()).priors());
}

template <class T>
void Bank<T>::reset(const View<const T>& means, const View<const T>& covariances) {
  parts_->write(parts_->all(), parts_->priors(means, covariances, size()));
}

template <class T>
void Bank<T>::set(Index filter, const Gaussian& estimate) {
  parts_->write(parts_->one(filter), Moments<T>(estimate, parts_->states()).priors());
}

template <class T>
Index Bank<T>::add(const Gaussian& prior, Index count) {
  return parts_->append(Moments<T>(prior, parts_->states()), count);
}

template <class T>
Index Bank<T>::add(const View<const T>& means, const View<const T>& covariances, Index count) {
  check_size("count", count);
  const detail::Priors<T> priors = parts_->priors(means, covariances, count);
  const Index first = parts_->append(Moments<T>(parts_->states()), count);
  parts_->write({first, count}, priors);
  return first;
}

template <class T>
void Bank<T>::remove(std::span<const Index> filters) {
  std::vector<bool> dropped(size());
  for (const Index filter : filters) dropped[parts_->one(filter).first] = true;
  std::vector<Index> kept;
  for (Index filter = 0; filter < size(); ++filter) {
    if (!dropped[filter]) kept.push_back(filter);
  }
  gather(kept);
}

template <class T>
void Bank<T>::gather(std::span<const Index> sources) {
  for (const Index source : sources) parts_->one(source);
  parts_->engine->gather(sources);
  parts_->size = std::ssize(sources);
}

template <class T>
void Bank<T>::resize(Index size) {
  check_size("size", size);
  if (size > parts_->size) {
    parts_->append(Moments<T>(parts_->states()), size - parts_->size);
  } else {
    parts_->engine->resize(size);
    parts_->size = size;
  }
}

template <class T>
void Bank<T>::set_active(const View<const std::uint8_t>& mask) {
  const detail::StatusEdit edit{parts_->shapes(size()).required("mask", mask, 1)};
  if (size() > 0) parts_->engine->edit_status(parts_->all(), edit);
}

template <class T>
void Bank<T>::set_active(Index filter, bool active) {
  const std::uint8_t flag = active ? 1 : 0;
  parts_->engine->edit_status(parts_->one(filter), {one_row(&flag, 1)});
}

template <class T>
void Bank<T>::clear_status() {
  if (size() > 0) parts_->engine->edit_status(parts_->all(), {});
}

template <class T>
void Bank<T>::predict(const Interval<T>& dt, const StepData<T>& data) {
  parts_->advance({1, size(), &dt, nullptr, {}, data});
}

template <class T>
void Bank<T>::update(const Sensor& sensor, const View<const T>& z, const StepData<T>& data) {
  parts_->advance({1, size(), nullptr, &sensor, z, data});
}

template <class T>
void Bank<T>::step(const Interval<T>& dt, const Sensor& sensor, const View<const T>& z,
                   const StepData<T>& data) {
  run(1, dt, sensor, z, data);
}

template <class T>
void Bank<T>::run(Index steps, const Interval<T>& dt, const Sensor& sensor, const View<const T>& z,
                  const StepData<T>& data) {
  parts_->advance({steps, size(), &dt, &sensor, z, data});
}

template <class T>
void Bank<T>::read(const Record<T>& record) const {
  const detail::Readout<T> readout = parts_->shapes(size()).readout(record, parts_->states());
  if (size() > 0) parts_->engine->read(parts_->all(), readout);
}

template <class T>
Gaussian Bank<T>::get(Index filter) const {
  Moments<T> moments(parts_->states());
  parts_->engine->read(parts_->one(filter), moments.readout());
  return moments.gaussian();
}

template <class T>
double Bank<T>::log_likelihood(Index filter) const {
  double value = 0;
  detail::Readout<T> readout;
  readout.log_likelihood = one_row(&value, 1);
  parts_->engine->read(parts_->one(filter), readout);
  return value;
}

template <class T>
Status Bank<T>::status(Index filter) const {
  Status value = Status::ok;
  detail::Readout<T> readout;
  readout.status = one_row(&value, 1);
  parts_->engine->read(parts_->one(filter), readout);
  return value;
}

template <class T>
Summary Bank<T>::summary() const {
  std::vector<double> log_likelihoods(size());
  std::vector<Status> statuses(size());
  read({.log_likelihood = log_likelihoods, .status = statuses});

  Summary summary{.backend = backend(), .filters = size()};
  for (const Status status : statuses) count_status(status, summary);
  for (const double term : log_likelihoods) summary.log_likelihood += term;
  return summary;
}

template <class T>
void Bank<T>::synchronize() const {
  parts_->engine->synchronize();
}

template class Bank<float>;
template class Bank<double>;

}  // namespace kfbank
