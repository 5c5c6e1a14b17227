#include "kernels/filter/binding.hpp"

#include "kernels/filter/linear_prediction.hpp"
#include "kernels/filter/shared_step.hpp"
#include "kernels/filter/transfer.hpp"
#include "kernels/fit/shape.hpp"
#include "kernels/mixture/imm_shape.hpp"
#include "kernels/smoother/slot_ring.hpp"
#include "kernels/study/launch.hpp"
#include "kernels/tracking/forecast.hpp"

namespace kfbank::detail {
namespace {

template <class T>
const StudyLaunch<T>& of_study(const Launch<T>& launch) {
  return static_cast<const StudyLaunch<T>&>(launch);
}

template <class T>
const Readout<T>& history_of(const Launch<T>& launch) {
  return static_cast<const RecordingLaunch<T>&>(launch).history;
}

template <class Context, class T>
const Context& context_of(const Launch<T>& launch) {
  return *static_cast<const Context*>(launch.context);
}

template <class T>
Field<T> slot_of_step(const Launch<T>& launch, int age) {
  const auto& ring = context_of<SlotRing<T>>(launch);
  // Where no slot came before, the filter's status stands in for its kind: it reads as no Episode.
  if (ring.past + launch.step_number < age)
    return {.data = launch.tiles, .filter_stride = launch.fields};
  const Index fields = Index{ring.slots} * ring.slot_fields;
  return {.data = ring.tiles + launch.first_filter * fields +
                  Index{ring.first_field(launch, age)} * ring.tile_width,
          .filter_stride = fields};
}

/// An array of the job's, from the launch's first filter on.
template <class T>
Field<T> own_tiles(const Launch<T>& launch, T* tiles, int fields) {
  return {.data = tiles + launch.first_filter * fields, .filter_stride = fields};
}

template <class T>
Field<T> plane_of(const Launch<T>& launch, int model) {
  const Planes<T>& planes = *context_of<ImmParts<T>>(launch).planes;
  if (model < 0) return own_tiles(launch, planes.ledger, state_fields(0));
  return own_tiles(launch, planes.tiles[model], state_fields(planes.map(model).states));
}

template <class T>
T value_of(const Argument& argument, const Launch<T>& launch) {
  const int k = argument.index;
  switch (argument.source) {
    case Source::motion:
      return launch.motion.values[k];
    case Source::sensor:
      return launch.sensor.values[k];
    case Source::dt:
      return launch.shared_dt;
    case Source::gate:
      return launch.gate.limit[k];
    case Source::reach:
      return launch.noise_reach[k];
    case Source::sigma_weights: {
      const auto& [reach, inverse_reach, centre, alpha] = launch.weights;
      return std::array{reach, inverse_reach, centre, alpha}[k];
    }
    case Source::iterations:
      return static_cast<T>(k == 0 ? launch.iterations.most : launch.iterations.tolerance);
    case Source::sensor_faults: {
      const auto& [detection, outlier, scale] = of_study(launch).sensor_faults;
      return std::array{detection, outlier, scale}[k];
    }
    case Source::true_motion:
    case Source::true_sensor:
      return of_study(launch).true_values[k];
    case Source::true_start:
      return of_study(launch).true_start[k];
    case Source::bound:
      return of_study(launch).bound[k];
    case Source::transition:
      return context_of<ImmParts<T>>(launch).planes->transition(k / most_models, k % most_models);
    default:
      return launch.motion
          .values[launch.step_number * shared_step_numbers(launch.states + launch.measurements) +
                  k];
  }
}

}  // namespace

std::string_view name_of(Source source) {
  constexpr std::array names{"motion",      "sensor",        "dt",         "gate",
                             "reach",       "sigma_weights", "iterations", "sensor_faults",
                             "true_motion", "true_sensor",   "true_start", "bound",
                             "transition",  "step_numbers"};
  static_assert(names.size() == static_cast<std::size_t>(Source::step_numbers) + 1);
  return names.at(static_cast<std::size_t>(source));
}

void declare_arrays(Program& program) {
  using enum ArrayKind;
  program.arrays.insert(program.arrays.end(), {{"state", tiles},
                                               {"rows", tiles},
                                               {"linear_prediction", tiles},
                                               {"reach", tiles},
                                               {"dt", rows},
                                               {"control", rows},
                                               {"z", rows},
                                               {"innovation", rows},
                                               {"whitened", rows},
                                               {"nis", rows},
                                               {"mean", rows},
                                               {"variance", rows},
                                               {"covariance", rows},
                                               {"status", rows},
                                               {"forecast", tiles},
                                               {"truth", tiles},
                                               {"stored_words", tiles},
                                               {"schedule", rows},
                                               {"tally", tiles},
                                               {"terms", tiles},
                                               {"words", random},
                                               {"sums", terms},
                                               {"slot", tiles},
                                               {"slot_before", tiles},
                                               {"fit", tiles},
                                               {"weights", rows},
                                               {"ledger", tiles}});
  static_assert(Arrays::motion - Arrays::planes == most_models);
  for (int k = 0; k < most_models; ++k)
    program.arrays.push_back({"model_" + std::to_string(k), tiles});
  for (const std::string model : {"motion_", "sensor_"}) {
    for (int k = 0; k < most_parameter_arrays; ++k)
      program.arrays.push_back({model + std::to_string(k), rows});
  }
}

template <class T>
Field<T> array_of(const Launch<T>& launch, int position) {
  const int n = launch.states;
  const int m = launch.measurements;
  const auto tiles = [](T* data, int fields) {
    return Field<T>{.data = data, .filter_stride = fields};
  };
  const auto input = [](const Field<const T>& field) {
    return Field<T>{const_cast<T*>(field.data), field.step_stride, field.filter_stride,
                    field.component_stride};
  };
  // clang-format off
  switch (position) {
    case Arrays::state: return tiles(launch.tiles, launch.fields);
    case Arrays::rows: return tiles(launch.workspace, measurement_fields(m, n));
    case Arrays::linear_prediction: return tiles(launch.workspace, linear_prediction_fields(n));
    case Arrays::reach: return own_tiles(launch, launch.reach_per_filter, n);
    case Arrays::dt: return input(launch.dt);
    case Arrays::control: return input(launch.control);
    case Arrays::z: return input(launch.z);
    case Arrays::innovation: return launch.innovation;
    case Arrays::whitened: return launch.whitened;
    case Arrays::nis: return launch.nis;
    case Arrays::mean: return history_of(launch).mean;
    case Arrays::variance: return history_of(launch).variance;
    case Arrays::covariance: return history_of(launch).covariance;
    case Arrays::status: {
      const Field<Status>& words = history_of(launch).status;
      return {reinterpret_cast<T*>(words.data), words.step_stride, words.filter_stride};
    }
    case Arrays::forecast:
      return tiles(static_cast<const ForecastLaunch<T>&>(launch).forecasts, forecast_fields(m));
    case Arrays::truth: return tiles(of_study(launch).truth, of_study(launch).true_fields);
    case Arrays::words: return tiles(of_study(launch).words, of_study(launch).word_count);
    case Arrays::schedule: return input(of_study(launch).schedule);
    case Arrays::tally: return tiles(of_study(launch).tally, of_study(launch).tally_size());
    case Arrays::terms: return tiles(of_study(launch).terms, of_study(launch).term_count);
    case Arrays::random_words:
    case Arrays::summed_terms: return {};
    case Arrays::slot: return slot_of_step(launch, 0);
    case Arrays::slot_before: return slot_of_step(launch, 1);
    case Arrays::fit: {
      const auto& [data, fields] = context_of<FitTiles<T>>(launch);
      return own_tiles(launch, data, fields);
    }
    case Arrays::weights: return launch.extra;
    case Arrays::ledger: return plane_of(launch, -1);
    default:
      if (position < Arrays::motion) return plane_of(launch, position - Arrays::planes);
      if (position < Arrays::sensor) return input(launch.motion.per_filter[position - Arrays::motion]);
      return input(launch.sensor.per_filter[position - Arrays::sensor]);
  }
  // clang-format on
}

template <class T>
void gather_arguments(std::span<const Argument> arguments, const Launch<T>& launch, T* values) {
  for (const Argument& argument : arguments) {
    values[argument.position] = value_of(
        argument,
        argument.part < 0 ? launch : *context_of<ImmParts<T>>(launch).launches[argument.part]);
  }
}

template Field<float> array_of(const Launch<float>&, int);
template Field<double> array_of(const Launch<double>&, int);
template void gather_arguments(std::span<const Argument>, const Launch<float>&, float*);
template void gather_arguments(std::span<const Argument>, const Launch<double>&, double*);

}  // namespace kfbank::detail
