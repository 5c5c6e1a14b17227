// All that a study's kernel depends on, beside the KernelSpec of its filter.
//
//   words → simulate → the filter's prediction, and an update for each sensor → score → sums
#pragma once

#include <vector>

#include "kernels/filter/spec.hpp"
#include "kernels/study/random.hpp"

namespace kfbank::detail {

inline constexpr int most_study_sensors = 8;
/// Of all sensors together.
inline constexpr int most_study_components = 32;

/// A model whose values start at `first_value` of their array.
struct PlacedModel {
  ModelShape shape;
  int first_value = 0;

  auto operator<=>(const PlacedModel&) const = default;
};

/// How a run draws a number, which it keeps after its true states: as centre + width · w, or the
/// exponential of that.
struct DrawnNumber {
  bool is_uniform;  ///< If not, w is standard normal.
  bool is_logarithm;

  auto operator<=>(const DrawnNumber&) const = default;
};

/// A value of the truth's models that such a number replaces or multiplies.
struct DrawnValue {
  int value;  ///< Among all of them.
  int number;
  bool multiplies;

  auto operator<=>(const DrawnValue&) const = default;
};

/// The components of the array that says what is special about a step.
struct Schedule {
  static constexpr int time = 0;
  static constexpr int is_due(int sensor) { return 1 + sensor; }  ///< 1 or 0.
  static constexpr int size(int sensors) { return is_due(sensors); }
};

struct StudyShape {
  // The stages that the kernel has.
  bool starts = false;
  bool simulates = false;
  bool informs = false;  ///< It leaves the terms of the Cramér-Rao bound.
  bool filters = false;
  bool scores = false;
  bool takes_whole_runs = false;  ///< On a GPU, with its own random words and sums.

  PlacedModel true_motion{};
  std::vector<PlacedModel> true_sensors{};
  std::vector<DrawLayout> layouts{};  ///< One for each sensor.
  std::vector<DrawnNumber> drawn_numbers{};
  std::vector<DrawnValue> drawn_values{};
  EntrySet pausing = 0;  ///< The sensors that are not due at every step.
  bool misses = false;
  bool has_outliers = false;
  bool motion_varies = false;  ///< F or Q differs between runs.

  std::vector<PlacedModel> sensors{};  ///< The filter's.
  std::vector<int> true_entry{};       ///< For each of its states; -1 if the truth has none.

  auto operator<=>(const StudyShape&) const = default;

  int true_states() const { return true_motion.shape.outputs; }
  int true_fields() const { return true_states() + static_cast<int>(drawn_numbers.size()); }
  int sensor_count() const { return static_cast<int>(true_sensors.size()); }
  /// Of that sensor, among those of all. For sensor_count() it is their number.
  int first_component(int sensor) const {
    int first = 0;
    for (int k = 0; k < sensor; ++k) first += true_sensors[k].shape.outputs;
    return first;
  }
  int components() const { return first_component(sensor_count()); }
};

}  // namespace kfbank::detail
