// Bank and MixtureBank, in either precision, behind one class.
#include <nanobind/stl/array.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include <mutex>
#include <variant>

#include "host/app/config/imm.hpp"
#include "host/estimators/bank/checks.hpp"
#include "host/estimators/bank/resolution.hpp"
#include "host/support/text.hpp"
#include "kfbank/bank.hpp"
#include "python/src/arrays.hpp"
#include "python/src/settings.hpp"

namespace kfbank::python {
namespace {

using detail::Setting;
using namespace nb::literals;  // NOLINT(google-build-using-namespace)

/// The motion model or IMM of a config, and its options.
struct Models {
  Setting root;
  Placement placement;
  std::optional<detail::ImmConfig> imm;
  Motion motion;
  Options options;

  Models(const nb::dict& config, const std::string& place, const nb::tuple& where)
      : root(to_setting(config, place)),
        placement(where),
        imm(detail::read_imm(root)),
        motion(imm ? imm->common.model : detail::read_motion(*root.find("motion")).model),
        options(detail::read_options(root, motion, placement.precision())) {
    placement.apply(options);
  }

  const Motion& all() const { return imm ? imm->all : motion; }
  int controls() const {
    return imm ? static_cast<int>(imm->common.control_columns.size()) : motion.controls();
  }
  bool reads_time() const {
    return std::ranges::any_of(imm ? imm->imm.models : std::vector{motion},
                               [](const Motion& model) { return model.type().time >= 0; });
  }
  Sensor read_sensor(const nb::dict& table) const {
    return detail::read_sensor(to_setting(table, root.place, "sensor"), motion, options.method)
        .model;
  }
  void check_prior(const nb::dict& table) const {
    detail::read_prior(to_setting(table, root.place), all(), placement.precision(), options.form);
  }
  bool is_wide(const Sensor& sensor, const std::vector<double>& variances) const {
    const Eigen::Map<const VectorX> diagonal(variances.data(), std::ssize(variances));
    return !imm && diagonal.size() == motion.size() &&
           detail::is_wide_prior(motion, sensor,
                                 {VectorX::Ones(motion.size()), diagonal.asDiagonal()});
  }
};

/// The arrays of one call, by name.
class Arrays {
 public:
  Arrays(const nb::dict& given, const std::array<Index, 4>& window)
      : window_{window[0], window[1], window[2], window[3]} {
    for (const auto& [name, operand] : given) all_.emplace_back(nb::str(name).c_str(), operand);
  }

  Index steps() const { return window_.steps; }

  template <class T>
  View<T> view(std::string_view name) const {
    const auto found = std::ranges::find(all_, name, &Operand::name);
    return found == all_.end() ? View<T>{} : found->template view<T>(window_);
  }

  template <class T>
  Record<T> record() const {
    return {view<T>("mean"), view<T>("variance"), view<T>("covariance"),
            view<double>("log_likelihood"), view<Status>("status")};
  }

  template <class T>
  Interval<T> interval(double shared) const {
    const View<const T> each = view<const T>("dt");
    return each.given() ? Interval<T>(each) : Interval<T>(shared);
  }

  template <class T>
  StepData<T> step_data(bool predicts, const Sensor* sensor) const {
    StepData<T> data{
        .innovation = view<T>("innovation"), .nis = view<T>("nis"), .record = record<T>()};
    if (predicts) data.control = view<const T>("control");
    for (const Operand& operand : all_) {
      const std::string_view name = operand.name();
      const std::string_view key = name.substr(name.find('.') + 1);
      if (name.starts_with("motion.") && predicts) data.motion.add(key, view<const T>(name));
      if (name.starts_with("sensor.") && sensor != nullptr)
        override_sensor(*sensor, key, view<const T>(name), data.sensor);
    }
    return data;
  }

 private:
  /// A config's `sigma` is the sensor's leading parameters, or one number for all of them.
  template <class T>
  static void override_sensor(const Sensor& sensor, std::string_view key, View<const T> values,
                              Overrides<T>& overrides) {
    const Names& names = sensor.type().parameters;
    if (sensor.type().from_formulas) return overrides.add(key, values);
    if (key == "sigma" && values.columns == 1) {
      values.columns = sensor.size();
      values.column_stride = 0;
    }
    if (key != "sigma" || names.find(key) >= 0) return overrides.add(key, values);
    values.columns = 1;
    for (int k = 0; k < sensor.size(); ++k, values.data += values.column_stride) {
      overrides.add(names[k].text, values);
    }
  }

  Window window_;
  std::vector<Operand> all_;
};

template <class Filters>
inline constexpr bool is_mixture = requires(Filters& bank) { bank.components(); };

class Filters {
 public:
  Filters(const Models& models, Index size, Index max_lag, int device)
      : device_(device), bank_(without_gil([&] {
          const OnDevice scope(device);
          return models.placement.single ? make<float>(models, size, max_lag)
                                         : make<double>(models, size, max_lag);
        })) {}

  Index size() {
    return std::visit([](const auto& bank) { return bank.size(); }, bank_);
  }

  void reset(const Arrays& arrays) {
    visit([&]<template <class> class Kind, class T>(Kind<T>& bank) {
      bank.reset(arrays.view<const T>("mean"), arrays.view<const T>("covariance"));
    });
  }

  /// Predictions if there is a `dt`, and updates if there is a sensor.
  void advance(const Arrays& arrays, nb::handle given_dt, const Sensor* sensor) {
    const bool predicts = !given_dt.is_none();
    const double shared_dt = predicts ? nb::cast<double>(given_dt) : 0;
    visit([&]<template <class> class Kind, class T>(Kind<T>& bank) {
      const StepData<T> data = arrays.step_data<T>(predicts, sensor);
      const auto call = [&](const auto&... weights) {
        const Interval<T> dt = arrays.interval<T>(shared_dt);
        if (sensor == nullptr) return bank.predict(dt, data, weights...);
        if (!predicts) return bank.update(*sensor, arrays.view<const T>("z"), data, weights...);
        bank.run(arrays.steps(), dt, *sensor, arrays.view<const T>("z"), data, weights...);
      };
      if constexpr (is_mixture<Kind<T>>) {
        call(arrays.view<T>("weights"));
      } else {
        call();
      }
    });
  }

  void read(const Arrays& arrays) {
    visit([&]<template <class> class Kind, class T>(Kind<T>& bank) {
      if constexpr (is_mixture<Kind<T>>) {
        bank.read(arrays.record<T>(), arrays.view<T>("weights"));
      } else {
        bank.read(arrays.record<T>());
      }
    });
  }

  void smoothed_path(const Arrays& arrays) {
    visit_plain(
        [&]<class T>(Bank<T>& bank) { bank.smoothed_path(arrays.steps(), arrays.record<T>()); });
  }

  void forecast(const Arrays& arrays, double dt) {
    visit_plain([&]<class T>(Bank<T>& bank) {
      bank.forecast(arrays.steps(), arrays.interval<T>(dt), arrays.step_data<T>(true, nullptr));
    });
  }

  void gather(const std::vector<Index>& sources) {
    visit([&](auto& bank) { bank.gather(sources); });
  }

  std::vector<Index> restarts() {
    std::vector<Index> counts;
    visit([&](auto& bank) { counts = bank.restarts(); });
    return counts;
  }

  void save(const std::string& path) {
    visit_plain([&]<class T>(Bank<T>& bank) { bank.save(path); });
  }
  void load(const std::string& path) {
    visit_plain([&]<class T>(Bank<T>& bank) { bank.load(path); });
  }

 private:
  using Any = std::variant<Bank<float>, Bank<double>, MixtureBank<float>, MixtureBank<double>>;

  template <class T>
  static Any make(const Models& models, Index size, Index max_lag) {
    Options options = models.options;
    options.max_lag = max_lag;
    if (models.imm) return MixtureBank<T>(models.imm->imm, size, options);
    return Bank<T>(models.motion, size, options);
  }

  /// Python may free or read a device array as soon as the call returns, so it waits for the GPU.
  template <class Work>
  void visit(const Work& work) {
    without_gil([&] {
      const std::scoped_lock lock(busy_);
      const OnDevice scope(device_);
      std::visit(work, bank_);
#if KFBANK_HAS_CUDA
      if (std::visit([](const auto& bank) { return bank.backend(); }, bank_) == Backend::cuda)
        detail::check(cudaStreamSynchronize(nullptr), "waiting for the device");
#endif
    });
  }

  template <class Work>
  void visit_plain(const Work& work) {
    visit([&]<class Kind>(Kind& bank) {
      if constexpr (is_mixture<Kind>) {
        detail::refuse("an IMM can neither smooth nor forecast, and has no checkpoints");
      } else {
        work(bank);
      }
    });
  }

  int device_;
  Any bank_;
  std::mutex busy_;
};

}  // namespace

void bind_filters(nb::module_& module) {
  nb::class_<Sensor>(module, "Sensor")
      .def_prop_ro("size", &Sensor::size)
      .def_prop_ro("reads_time", [](const Sensor& self) { return self.type().time >= 0; });
  nb::class_<Models>(module, "Models")
      .def(nb::init<const nb::dict&, const std::string&, const nb::tuple&>())
      .def_prop_ro("states", [](const Models& self) { return self.motion.states(); })
      .def_prop_ro("prior_states", [](const Models& self) { return self.all().states(); })
      .def_prop_ro("controls", &Models::controls)
      .def_prop_ro("reads_time", &Models::reads_time)
      .def("read_sensor", &Models::read_sensor)
      .def("is_wide", &Models::is_wide)
      .def("check_prior", &Models::check_prior);
  nb::class_<Arrays>(module, "Arrays")
      .def(nb::init<const nb::dict&, const std::array<Index, 4>&>());
  nb::class_<Filters>(module, "Filters")
      .def(nb::init<const Models&, Index, Index, int>())
      .def_prop_ro("size", &Filters::size)
      .def("reset", &Filters::reset)
      .def("advance", &Filters::advance, "arrays"_a, "dt"_a.none(), "sensor"_a.none())
      .def("read", &Filters::read)
      .def("smoothed_path", &Filters::smoothed_path)
      .def("forecast", &Filters::forecast)
      .def("restarts", &Filters::restarts)
      .def("save", &Filters::save)
      .def("load", &Filters::load)
      .def("gather", &Filters::gather);
}

}  // namespace kfbank::python
