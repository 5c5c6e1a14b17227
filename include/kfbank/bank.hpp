#pragma once

#include <filesystem>
#include <memory>
#include <span>
#include <vector>

#include "kfbank/any_model.hpp"
#include "kfbank/gaussian.hpp"
#include "kfbank/options.hpp"
#include "kfbank/step_data.hpp"
#include "kfbank/summary.hpp"

namespace kfbank {

/// Many independent filters with one motion model, in float or double.
///
/// Bad arguments throw InputError and change nothing. Numerical trouble is one filter's Status.
/// Host arrays may be reused as soon as a call returns. On CUDA, a call waits for the device only
/// if it fills host memory or needs more memory; device arrays are used in stream order.
/// A bank is for one thread at a time.
template <class T>
class Bank {
  static_assert(std::is_same_v<T, float> || std::is_same_v<T, double>);

 public:
  /// Each filter starts as N(0, I).
  Bank(const Motion& motion, Index size, const Options& options = {});
  Bank(Bank&& other) noexcept;
  Bank& operator=(Bank&& other) noexcept;
  ~Bank();

  Index size() const;
  const Motion& motion() const;
  /// The back end in use: never `automatic`.
  Backend backend() const;

  /// New parameters for the steps to come, such as this step's F and Q. The states must stay.
  void set_motion(const Motion& motion);

  // Setting a filter starts it afresh: active, with status ok and log-likelihood 0.

  void reset(const Gaussian& prior);
  /// A filter whose row is no Gaussian keeps its estimate and gets a status.
  void reset(const View<const T>& means, const View<const T>& covariances);
  void set(Index filter, const Gaussian& estimate);

  /// Appends filters, and returns the position of the first.
  Index add(const Gaussian& prior, Index count = 1);
  Index add(const View<const T>& means, const View<const T>& covariances, Index count);
  /// Drops the filters at these positions. The others keep their order.
  void remove(std::span<const Index> filters);
  /// Makes filter i a copy of the present filter sources[i]: reorders, drops and branches at once.
  void gather(std::span<const Index> sources);
  /// Drops filters from the end, or appends N(0, I).
  void resize(Index size);

  /// Steps pass by the filters whose entry is 0.
  void set_active(const View<const std::uint8_t>& mask);
  void set_active(Index filter, bool active);
  /// Makes every status ok, except that masked filters stay masked.
  void clear_status();

  // In z, NaN marks a missing component.

  void predict(const Interval<T>& dt, const StepData<T>& data = detail::no_step_data<T>);
  void update(const Sensor& sensor, const View<const T>& z,
              const StepData<T>& data = detail::no_step_data<T>);
  /// A prediction and then an update, with one pass over memory.
  void step(const Interval<T>& dt, const Sensor& sensor, const View<const T>& z,
            const StepData<T>& data = detail::no_step_data<T>);
  /// Many steps. Each array has its rows for the first step, then those for the second, and so on.
  void run(Index steps, const Interval<T>& dt, const Sensor& sensor, const View<const T>& z,
           const StepData<T>& data = detail::no_step_data<T>);

  /// run() for linear filters that all have the first one's covariance, and miss no measurement. It
  /// works out the gains once. A filter whose z is not complete fails that step, with bad_input.
  void run_shared(Index steps, double dt, const Sensor& sensor, const View<const T>& z,
                  const Record<T>& record = {});

  /// run(), but `data.record` receives smoothed estimates: each step's, given all steps. The
  /// history is kept for a chunk of filters at a time. Afterwards past() is 0.
  void smooth(Index steps, const Interval<T>& dt, const Sensor& sensor, const View<const T>& z,
              const StepData<T>& data);

  // With Options::max_lag a bank remembers its predictions, and can smooth as it goes.

  /// How many predictions back it can look now.
  Index past() const;
  /// The estimates of `lag` predictions ago, given all that has come since. A filter that was set
  /// or added later gives NaN, with the status inactive.
  void smoothed(Index lag, const Record<T>& record) const;
  /// The same for each lag from `steps` − 1 down to 0, in that order.
  void smoothed_path(Index steps, const Record<T>& record) const;

  /// Predicts into `data.record`, and leaves the bank as it is.
  void forecast(Index steps, const Interval<T>& dt, const StepData<T>& data) const;
  void forecast(Index steps, const Interval<T>& dt, const Sensor& sensor,
                const ExpectedReading<T>& z, const StepData<T>& data = {}) const;

  /// Reads all filters. On CUDA this is far quicker than a loop over the calls below.
  void read(const Record<T>& record) const;
  Gaussian get(Index filter) const;
  VectorX mean(Index filter) const { return get(filter).mean; }
  MatrixX covariance(Index filter) const { return get(filter).covariance; }
  /// The sum over accepted updates of log N(z; ẑ, S).
  double log_likelihood(Index filter) const;
  Status status(Index filter) const;
  /// How often each filter has restarted since it was set. See Options::recover.
  std::vector<Index> restarts() const;
  Summary summary() const;

  /// Writes a checkpoint of the filters and their past, whole or not at all.
  void save(const std::filesystem::path& path) const;
  /// Replaces the filters by those of a checkpoint from any back end. The models and options stay
  /// this bank's own. A file that is damaged, or has other states, is an InputError.
  void load(const std::filesystem::path& path);

  /// Waits until the work queued so far is done.
  void synchronize() const;

 private:
  friend detail::Internals<Bank>;
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

extern template class Bank<float>;
extern template class Bank<double>;

}  // namespace kfbank
