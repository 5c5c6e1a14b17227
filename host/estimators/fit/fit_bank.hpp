// A bank for a fit. Each filter tries numbers of its own in the place of some of the models'
// values, and can carry the derivative of its step by each of them.
#pragma once

#include "host/backends/tile_device.hpp"
#include "host/estimators/bank/planner.hpp"
#include "kernels/fit/shape.hpp"
#include "kfbank/gaussian.hpp"

namespace kfbank::detail {

/// Whether such a bank can run these models, and whether it can differentiate them too. The back
/// end has been resolved.
bool can_try_numbers(const Motion& motion, const Options& options);
bool can_differentiate(const Motion& motion, const Options& options, int numbers);

/// Its calls are those of a Bank.
template <class T>
class FitBank {
 public:
  /// `shapes` has one for each sensor. `rows` are each filter's FitFields at its start.
  FitBank(const Motion& motion, const Options& options, std::vector<const FitShape*> shapes,
          std::vector<double> rows);

  Index size() const { return size_; }
  void reset(const Gaussian& prior);
  void reset(const View<const T>& means, const View<const T>& covariances);
  void read(const Record<T>& record);

  /// For the calls that follow.
  void choose_sensor(std::size_t sensor) { shape_ = shapes_[sensor]; }
  void run(Index steps, const Interval<T>& dt, const Sensor& sensor, const View<const T>& z,
           const StepData<T>& data);
  void update(const Sensor& sensor, const View<const T>& z, const StepData<T>& data);

  /// Ends the filters from `size` on.
  void truncate(Index size);
  /// The FitFields of a filter that has ended.
  std::span<const double> row(Index filter) const {
    return std::span(rows_).subspan(filter * fit_.fields(), fit_.fields());
  }

 private:
  void write(const Priors<T>& priors);
  void advance(const Request<T>& request);

  Planner<T> planner_;
  Layout layout_;
  std::vector<const FitShape*> shapes_;
  const FitShape* shape_;
  std::vector<double> rows_;
  std::unique_ptr<TileDevice<T>> device_;
  TileArray<T> filters_;
  TileArray<T> fit_;
  Index size_;
};

}  // namespace kfbank::detail
