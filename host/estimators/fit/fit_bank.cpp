#include "host/estimators/fit/fit_bank.hpp"

#include "host/estimators/bank/moments.hpp"

namespace kfbank::detail {

bool can_try_numbers(const Motion& motion, const Options& options) {
  if (options.backend == Backend::reference || options.form == Form::information) return false;
  Planner<double> planner(motion, options);
  return !is_too_dense_to_trace(planner.spec_of(planner.blank_job(1, 0)));
}

bool can_differentiate(const Motion& motion, const Options& options, int numbers) {
  // The kernel grows with this product, and NVRTC is the slower compiler by far.
  const int n = motion.size();
  const int most = options.backend == Backend::cuda ? 2500 : 30'000;
  return options.method != Method::iekf && numbers * n * n * n <= most;
}

template <class T>
FitBank<T>::FitBank(const Motion& motion, const Options& options,
                    std::vector<const FitShape*> shapes, std::vector<double> rows)
    : planner_(motion, options),
      layout_(layout_of(motion, options)),
      shapes_(std::move(shapes)),
      shape_(shapes_[0]),
      rows_(std::move(rows)),
      device_(make_tile_device<T>(options)),
      filters_(*device_, layout_.fields()),
      fit_(*device_, FitFields{shape_->numbers, layout_.states, shape_->with_slopes}.size()),
      size_(std::ssize(rows_) / fit_.fields()) {
  filters_ = filters_.resized(size_);
  fit_ = fit_.resized(size_);
  // A prior that is refused only adds to the status that it finds.
  device_->clear(filters_.data(), filters_.numbers(size_));
  const std::vector<T> tiles =
      retile<T, double>(rows_, 1, device_->tile_width(), fit_.fields(), size_);
  device_->copy(tiles.data(), fit_.data(), std::ssize(tiles));
  device_->synchronize();
}

template <class T>
void FitBank<T>::write(const Priors<T>& priors) {
  planner_.coupling() = Coupling::none(layout_.states);
  widen(planner_.coupling(), priors.covariance, layout_.states, size_);
  device_->write({filters_.data(), layout_}, {0, size_}, priors);
}

template <class T>
void FitBank<T>::reset(const Gaussian& prior) {
  write(Moments<T>(prior).priors());
}

template <class T>
void FitBank<T>::reset(const View<const T>& means, const View<const T>& covariances) {
  const Shapes shapes(planner_.site(), 1, size_);
  const int n = layout_.states;
  write({shapes.required("means", means, n), shapes.required("covariances", covariances, n * n)});
}

template <class T>
void FitBank<T>::read(const Record<T>& record) {
  device_->read({filters_.data(), layout_}, {0, size_},
                Shapes(planner_.site(), 1, size_).readout(record, layout_.states));
}

template <class T>
void FitBank<T>::advance(const Request<T>& request) {
  Job<T> job = planner_.check(request);
  KernelSpec spec = planner_.spec_of(job);
  spec.fit = shape_;
  choose_stages(spec, planner_.options(), job);
  planner_.coupling() = spec.coupling;
  const FitTiles<T> context{fit_.data(), fit_.fields()};
  job.launch.context = &context;
  device_->advance({filters_.data(), layout_}, job, every_worker);
}

template <class T>
void FitBank<T>::run(Index steps, const Interval<T>& dt, const Sensor& sensor,
                     const View<const T>& z, const StepData<T>& data) {
  advance({.steps = steps, .filters = size_, .dt = &dt, .sensor = &sensor, .z = z, .data = data});
}

template <class T>
void FitBank<T>::update(const Sensor& sensor, const View<const T>& z, const StepData<T>& data) {
  advance({.steps = 1, .filters = size_, .dt = nullptr, .sensor = &sensor, .z = z, .data = data});
}

template <class T>
void FitBank<T>::truncate(Index size) {
  if (shape_->with_slopes && size < size_) {
    // A CPU goes on with the rest of a tile, so their numbers are taken out now.
    const Index first = size - size % device_->tile_width();
    const std::vector<double> ended = fit_.template rows<double>({first, size_ - first});
    std::copy(ended.begin() + (size - first) * fit_.fields(), ended.end(),
              rows_.begin() + size * fit_.fields());
  }
  size_ = size;
}

template class FitBank<float>;
template class FitBank<double>;

}  // namespace kfbank::detail
