// The reference back end: a list of textbook filters. It keeps P in double, whatever the bank's
// precision and form.
#include "kfbank/detail/engine.hpp"

#include <vector>

#include "host/reference/models.hpp"

namespace kfbank::detail {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

template <class T>
VectorXd load(const Field<const T>& field, Index step, Index filter) {
  VectorXd row(field.components);
  for (int k = 0; k < field.components; ++k) row(k) = field.at(step, filter, k);
  return row;
}

template <class T>
void store(const Field<T>& field, Index step, Index filter, const double* row) {
  for (int k = 0; k < field.components; ++k) field.at(step, filter, k) = static_cast<T>(row[k]);
}

/// One filter's parameters: the model's, with the overrides written over them.
template <class T>
std::vector<double> parameters(const AnyModel& model, const ModelArguments<T>& arguments,
                               Index step, Index filter) {
  std::vector<double> values(model.values().begin(), model.values().end());
  const Names& names = model.type().parameters;
  for (int group = 0; group < names.size(); ++group) {
    const VectorXd given = load(arguments.own[group], step, filter);
    // The last parameter ends the list, even where its size is known only at run time.
    const bool ends_list = group + 1 == names.size() && !names[group].by_control;
    const auto start = ends_list ? std::ssize(values) - given.size() : names.offset(group);
    const auto columns = names[group].by_control ? given.size() / names[group].rows : given.size();
    for (int k = 0; k < given.size(); ++k) {
      values[start + k / columns * names[group].columns + k % columns] = given(k);
    }
  }
  return values;
}

template <class T>
class ReferenceEngine final : public Engine<T> {
 public:
  ReferenceEngine(const Layout& layout, const Options& options)
      : states_(layout.states), settings_(textbook::settings_for(options, layout.angles)) {}

  void resize(Index size) override { filters_.resize(size); }

  void gather(std::span<const Index> sources) override {
    std::vector<textbook::Filter> gathered;
    for (const Index source : sources) gathered.push_back(filters_[source]);
    filters_ = std::move(gathered);
  }

  void write(Range range, const Priors<T>& priors) override {
    for (Index row = 0; row < range.count; ++row) {
      const MatrixXd P = load(priors.covariance, 0, row).reshaped(states_, states_);
      textbook::set(filters_[range.first + row], load(priors.mean, 0, row), P, indefinite_level<T>,
                    settings_);
    }
  }

  void read(Range range, const Readout<T>& readout) override {
    for (Index row = 0; row < range.count; ++row)
      record(filters_[range.first + row], readout, 0, row);
  }

  void edit_status(Range range, const StatusEdit& edit) override {
    for (Index row = 0; row < range.count; ++row) {
      Status& status = filters_[range.first + row].status;
      status = edit(status, row);
    }
  }

  void advance(const Job<T>& job) override {
    for (Index row = 0; row < std::ssize(filters_); ++row) {
      for (Index step = 0; step < job.launch.steps; ++step) {
        if (job.motion != nullptr) predict(job, step, row);
        if (job.sensor != nullptr) update(job, step, row);
        record(filters_[row], job.history, step, row);
      }
    }
  }

 private:
  void predict(const Job<T>& job, Index step, Index row) {
    const Launch<T>& launch = job.launch;
    const double dt = launch.dt ? launch.dt.at(step, row, 0) : job.shared_dt;
    const textbook::Function f =
        textbook::transition(*job.motion, parameters(*job.motion, launch.motion, step, row),
                             load(launch.control, step, row), dt);
    textbook::predict(filters_[row], f, dt, settings_);
  }

  void update(const Job<T>& job, Index step, Index row) {
    const Launch<T>& launch = job.launch;
    const textbook::Function h = textbook::observation(
        *job.sensor, parameters(*job.sensor, launch.sensor, step, row), launch.entries);
    const textbook::Innovation innovation =
        textbook::update(filters_[row], h, load(launch.z, step, row), settings_);
    store(launch.innovation, step, row, innovation.residual.data());
    store(launch.whitened, step, row, innovation.whitened.data());
    store(launch.nis, step, row, &innovation.nis);
  }

  static void record(const textbook::Filter& filter, const Readout<T>& out, Index step, Index row) {
    store(out.mean, step, row, filter.x.data());
    store(out.variance, step, row, VectorXd(filter.P.diagonal()).data());
    store(out.covariance, step, row, filter.P.data());
    store(out.log_likelihood, step, row, &filter.log_likelihood);
    if (out.status) out.status.at(step, row, 0) = filter.status;
  }

  int states_;
  textbook::Settings settings_;
  std::vector<textbook::Filter> filters_;
};

}  // namespace

template <class T>
std::unique_ptr<Engine<T>> make_reference_engine(const Layout& layout, const Options& options) {
  return std::make_unique<ReferenceEngine<T>>(layout, options);
}

template std::unique_ptr<Engine<float>> make_reference_engine(const Layout&, const Options&);
template std::unique_ptr<Engine<double>> make_reference_engine(const Layout&, const Options&);

}  // namespace kfbank::detail
