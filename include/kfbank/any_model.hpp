// Motion and Sensor hold any compiled model with its parameters. Models convert to them implicitly.
#pragma once

#include <array>
#include <span>
#include <string>
#include <vector>

#include "kfbank/detail/model_type.hpp"

namespace kfbank {
namespace detail {

/// A model's type and parameter values. Only a large linear model owns heap memory, so passing a
/// sensor is cheap.
class AnyModel {
 public:
  const ModelType& type() const { return *type_; }
  std::span<const double> values() const {
    return {large_.empty() ? small_.data() : large_.data(), count_};
  }
  EntrySet angles() const { return angles_; }
  /// For sweeps, which check the result.
  friend std::span<double> editable_values(AnyModel& model) {
    return {model.large_.empty() ? model.small_.data() : model.large_.data(), model.count_};
  }

 protected:
  /// Calls check_values().
  AnyModel(const ModelType& type, std::span<const double> values, EntrySet angles);

  template <class Model, class Doubles = With<Model, double>>
  explicit AnyModel(const Model& model)
      : AnyModel(compiled_by_kfbank_add_models<Doubles>(), values_of(model),
                 compiled_by_kfbank_add_models<Doubles>().angles) {}

 private:
  template <class Model, std::size_t Count = Parameters<Model>::count>
  static std::array<double, Count> values_of(const Model& model) {
    std::array<double, Count> values{};
    const auto* next = Parameters<Model>::of(model);
    for (double& value : values) value = static_cast<double>(*next++);
    return values;
  }

  const ModelType* type_;
  std::size_t count_;
  EntrySet angles_;
  std::array<double, max_parameter_values> small_{};
  std::vector<double> large_;
};

/// Throws unless all values are finite, and no standard deviation is negative.
void check_values(const AnyModel& model);

/// For a model that reads the time; others stay as they are.
void set_time(AnyModel& model, double time);

}  // namespace detail

class Motion : public detail::AnyModel {
 public:
  template <MotionModel Model>
  Motion(const Model& model) : AnyModel(model) {
    describe(type().controls.size(), {});
  }

  int size() const { return static_cast<int>(states_.size()); }
  int controls() const { return controls_; }
  const std::vector<std::string>& states() const { return states_; }

  /// The position of a state entry, or -1.
  int find(std::string_view state) const;
  /// False where the states are just x0, x1, ...: sensors then read the leading ones.
  bool has_named_states() const { return named_; }

 protected:
  Motion(const detail::ModelType& type, std::span<const double> values, detail::EntrySet angles,
         int controls, const std::vector<std::string>& states)
      : AnyModel(type, values, angles) {
    describe(controls, states);
  }

 private:
  void describe(int controls, const std::vector<std::string>& states);

  int controls_ = 0;
  bool named_ = true;
  std::vector<std::string> states_;
};

class Sensor : public detail::AnyModel {
 public:
  template <SensorModel Model>
  Sensor(const Model& model) : AnyModel(model), size_(Model::outputs.size()) {}

  /// The number of components of z.
  int size() const { return size_; }
  /// For a LinearSensor, the number of columns of H; 0 for a sensor that reads states by name.
  int columns() const { return columns_; }

 protected:
  Sensor(const detail::ModelType& type, std::span<const double> values, detail::EntrySet angles,
         int size, int columns)
      : AnyModel(type, values, angles), size_(size), columns_(columns) {}

 private:
  int size_;
  int columns_ = 0;
};

}  // namespace kfbank
