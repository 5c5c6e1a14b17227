#include "kfbank/bank.hpp"

#include <algorithm>
#include <utility>
#include <vector>

#include "host/backends/backends.hpp"
#include "host/estimators/bank/checks.hpp"
#include "host/estimators/bank/kept_plans.hpp"
#include "host/estimators/bank/moments.hpp"
#include "host/estimators/bank/planner.hpp"
#include "host/estimators/bank/shared_run.hpp"
#include "host/estimators/bank/stages.hpp"
#include "host/estimators/internals.hpp"
#include "host/support/archive.hpp"
#include "host/support/text.hpp"

namespace kfbank {
namespace {

using detail::check_size, detail::Moments, detail::one_row, detail::refuse;

template <class T>
std::unique_ptr<detail::Engine<T>> make_engine(const Motion& motion, const Options& options) {
  const detail::Layout layout = detail::layout_of(motion, options);
  if (options.backend == Backend::reference) {
    return detail::make_reference_engine<T>(layout, options);
  }
  return detail::make_tile_engine<T>(layout, options);
}

void count_status(Status status, Summary& summary) {
  summary.ok += status == Status::ok ? 1 : 0;
  summary.missed += has(status, Status::missed) ? 1 : 0;
  summary.gated += has(status, Status::gated) ? 1 : 0;
  summary.failed += has(status, Status::failed) ? 1 : 0;
  summary.imprecise += has(status, Status::imprecise) ? 1 : 0;
  summary.unconverged += has(status, Status::unconverged) ? 1 : 0;
  summary.inactive += has(status, Status::inactive) ? 1 : 0;
}

}  // namespace

template <class T>
struct Bank<T>::Parts {
  detail::Planner<T> planner;
  std::unique_ptr<detail::Engine<T>> engine;
  Index size = 0;
  std::string why_not_gpu;
  detail::KeptPlans<T> plans;

  Parts(const Motion& motion, const Options& options)
      : planner(motion, options), engine(make_engine<T>(motion, options)) {
    planner.coupling() = detail::Coupling::none(states());
  }

  int states() const { return planner.motion().size(); }
  detail::Range all() const { return {0, size}; }
  detail::Shapes shapes(Index filters) const { return {planner.site(), 1, filters}; }

  detail::Range one(Index filter) const { return detail::one_of(filter, size); }

  Moments<T> moments(const Gaussian& gaussian) const {
    detail::check_gaussian<T>(gaussian, states(), planner.options().form);
    return Moments<T>(gaussian);
  }

  detail::Priors<T> priors(const View<const T>& means, const View<const T>& covariances,
                           Index count) const {
    return {shapes(count).required("means", means, states()),
            shapes(count).required("covariances", covariances, states() * states())};
  }

  void write(detail::Range range, const detail::Priors<T>& priors) {
    plans.forget();
    detail::widen(planner.coupling(), priors.covariance, states(), range.count);
    if (range.count > 0) engine->write(range, priors);
  }

  /// `own` are written over `prior`. If the device is full, the bank is as it was.
  Index append(const Moments<T>& prior, Index count, const detail::Priors<T>* own = nullptr) {
    check_size("count", count);
    const Index first = size;
    plans.forget();
    engine->resize(first + count);
    try {
      write({first, count}, prior.priors());
      if (own != nullptr) write({first, count}, *own);
    } catch (const DeviceError&) {
      engine->resize(first);
      throw;
    }
    size += count;
    return first;
  }

  void advance(const detail::Request<T>& request) {
    if (!plans.run(request)) plan_and_advance(request);
  }

  void plan_and_advance(detail::Request<T> request) {
    request.remembers =
        planner.options().max_lag > 0 && (request.dt != nullptr || engine->past() > 0);
    request.recovers = planner.options().recover;
    request.keeps_reach = true;
    const detail::Coupling before = planner.coupling();
    const detail::Job<T> job = planner.plan(request);
    if (planner.coupling() != before || job.reach_per_filter) plans.forget();
    if (request.steps == 0) return;
    const bool may_keep =
        planner.options().backend == Backend::cpu && planner.options().max_lag == 0;
    may_keep ? plans.run_and_keep(request, job, *engine) : engine->advance(job);
  }

  void forecast(const detail::Request<T>& request, const ExpectedReading<T>& z) {
    const detail::Job<T> job = planner.plan_forecast(request, z);
    if (size > 0 && request.steps > 0) engine->forecast(job);
  }

  void recall(Index lag, bool whole_path, const Record<T>& record) const {
    const Index max_lag = planner.options().max_lag;
    if (lag < 0 || lag > engine->past()) {
      refuse(
          "a lag of {} is asked for; expected 0 to {}, {}", lag, engine->past(),
          lag > max_lag ? fmt::format("since max_lag is {}", max_lag) : "the predictions so far");
    }
    detail::Job<T> back = planner.plan_recall(lag, size);
    back.history =
        detail::Shapes(planner.site(), whole_path ? lag + 1 : 1, size).readout(record, states());
    if (size > 0) engine->recall(back, whole_path);
  }
};

template <class T>
Bank<T>::Bank(const Motion& motion, Index size, const Options& options)
    : parts_(std::make_unique<Parts>(motion, detail::resolve_bank(options, size))) {
  if (options.backend == Backend::automatic) {
    const detail::PassedOver note = detail::take_passed_over();
    if (note.is_unusable) parts_->why_not_gpu = note.reason;
  }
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
  parts_->plans.forget();
  parts_->planner.set_motion(motion);
}

template <class T>
void Bank<T>::reset(const Gaussian& prior) {
  const Moments<T> moments = parts_->moments(prior);
  parts_->engine->forget();
  parts_->planner.coupling() = detail::Coupling::none(parts_->states());
  parts_->write(parts_->all(), moments.priors());
}

template <class T>
void Bank<T>::reset(const View<const T>& means, const View<const T>& covariances) {
  const detail::Priors<T> priors = parts_->priors(means, covariances, size());
  parts_->engine->forget();
  parts_->write(parts_->all(), priors);
}

template <class T>
void Bank<T>::set(Index filter, const Gaussian& estimate) {
  parts_->write(parts_->one(filter), parts_->moments(estimate).priors());
}

template <class T>
Index Bank<T>::add(const Gaussian& prior, Index count) {
  return parts_->append(parts_->moments(prior), count);
}

template <class T>
Index Bank<T>::add(const View<const T>& means, const View<const T>& covariances, Index count) {
  check_size("count", count);
  const detail::Priors<T> priors = parts_->priors(means, covariances, count);
  return parts_->append(Moments<T>(parts_->states()), count, &priors);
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
  parts_->plans.forget();
  parts_->engine->gather(sources);
  parts_->size = std::ssize(sources);
}

template <class T>
void Bank<T>::resize(Index size) {
  check_size("size", size);
  if (size > parts_->size) {
    parts_->append(Moments<T>(parts_->states()), size - parts_->size);
  } else {
    parts_->plans.forget();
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
void Bank<T>::run_shared(Index steps, double dt, const Sensor& sensor, const View<const T>& z,
                         const Record<T>& record) {
  const Options& options = parts_->planner.options();
  const Interval<T> interval(dt);
  const StepData<T> data{.record = record};
  const detail::Job<T> job = parts_->planner.check({steps, size(), &interval, &sensor, z, data});
  detail::check_shared_run(job, options);
  if (steps == 0 || size() == 0) return;
  if (options.backend == Backend::reference) return parts_->engine->advance(job);
  parts_->plans.forget();
  parts_->planner.coupling() = {};
  detail::run_shared(*parts_->engine, job, options, covariance(0));
}

template <class T>
void Bank<T>::smooth(Index steps, const Interval<T>& dt, const Sensor& sensor,
                     const View<const T>& z, const StepData<T>& data) {
  parts_->plans.forget();
  detail::Job<T> forth = parts_->planner.plan(
      {steps, size(), &dt, &sensor, z, data, true, parts_->planner.options().recover, true});
  detail::Job<T> back = parts_->planner.plan_recall(steps - 1, size());
  back.history = std::exchange(forth.history, {});
  std::swap(back.history.log_likelihood, forth.history.log_likelihood);
  if (size() > 0 && steps > 0) parts_->engine->smooth(forth, back);
  parts_->engine->forget();
}

template <class T>
Index Bank<T>::past() const {
  return parts_->engine->past();
}

template <class T>
void Bank<T>::smoothed(Index lag, const Record<T>& record) const {
  parts_->recall(lag, false, record);
}

template <class T>
void Bank<T>::smoothed_path(Index steps, const Record<T>& record) const {
  if (steps != 0) parts_->recall(steps - 1, true, record);
}

template <class T>
void Bank<T>::forecast(Index steps, const Interval<T>& dt, const StepData<T>& data) const {
  parts_->forecast({steps, size(), &dt, nullptr, {}, data}, {});
}

template <class T>
void Bank<T>::forecast(Index steps, const Interval<T>& dt, const Sensor& sensor,
                       const ExpectedReading<T>& z, const StepData<T>& data) const {
  parts_->forecast({steps, size(), &dt, &sensor, {}, data}, z);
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
std::vector<Index> Bank<T>::restarts() const {
  return parts_->engine->restarts();
}

template <class T>
Summary Bank<T>::summary() const {
  std::vector<double> log_likelihoods(size());
  std::vector<Status> statuses(size());
  read({.log_likelihood = log_likelihoods, .status = statuses});

  Summary summary{
      .backend = backend(), .filters = size(), .interpreted = detail::is_interpreted(backend())};
  summary.why_not_gpu = parts_->why_not_gpu;
  for (const Status status : statuses) count_status(status, summary);
  for (const double term : log_likelihoods) summary.log_likelihood += term;
  if (parts_->planner.options().recover) {
    for (const Index count : restarts()) summary.restarts += count;
  }
  return summary;
}

template <class T>
void Bank<T>::save(const std::filesystem::path& path) const {
  detail::ArchiveWriter archive(path, "bank");
  archive.text(detail::list_names(motion().states()));
  archive.whole(size());
  parts_->engine->save(archive);
  archive.commit();
}

template <class T>
void Bank<T>::load(const std::filesystem::path& path) {
  detail::ArchiveReader archive(path, "bank");
  archive.expect_same("the states", archive.text(), detail::list_names(motion().states()));
  const Index size = archive.count(detail::state_fields(parts_->states()) * Index{sizeof(float)});
  parts_->plans.forget();
  parts_->engine->load(archive, size);
  parts_->planner.coupling() = {};
  parts_->size = size;
}

template <class T>
void Bank<T>::synchronize() const {
  parts_->engine->synchronize();
}

template class Bank<float>;
template class Bank<double>;

namespace detail {

template <class T>
std::vector<Parked> Internals<Bank<T>>::park(Bank<T>& bank, Index first, Index count) {
  return bank.parts_->engine->park({first, count});
}

template <class T>
void Internals<Bank<T>>::resume(Bank<T>& bank, std::span<const Parked* const> filters) {
  bank.parts_->plans.forget();
  bank.parts_->planner.coupling() = {};
  bank.parts_->engine->resume(filters);
}

template <class T>
bool Internals<Bank<T>>::set_aside(Bank<T>& bank, Index count) {
  return bank.parts_->engine->set_aside(count);
}

template <class T>
void Internals<Bank<T>>::smoothed_before(Bank<T>& bank, Index count, const Record<T>& record) {
  auto& [planner, engine, size, why_not_gpu, plans] = *bank.parts_;
  Job<T> back = planner.plan_recall(count, size);
  back.history = Shapes(planner.site(), count, size).readout(record, bank.parts_->states());
  engine->recall_set_aside(back);
}

template struct Internals<Bank<float>>;
template struct Internals<Bank<double>>;

}  // namespace detail

}  // namespace kfbank
