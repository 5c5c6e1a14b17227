// Where a traced program finds its arrays and its uniform values in a Launch.
#pragma once

#include <span>

#include "host/compiler/program.hpp"
#include "kernels/filter/launch.hpp"

namespace kfbank::detail {

/// Positions among a program's arrays.
struct Arrays {
  enum Position : std::uint8_t {
    state = local_array + 1,
    rows,
    linear_prediction,
    reach,
    dt,
    control,
    z,
    innovation,
    whitened,
    nis,
    mean,  ///< It and the next three are a RecordingLaunch's.
    variance,
    covariance,
    status,
    forecast,
    truth,
    words,
    schedule,
    tally,
    terms,
    random_words,
    summed_terms,
    slot,
    slot_before,
    fit,
    weights,
    ledger,
    planes,               ///< One for each model of an IMM.
    motion = planes + 8,  ///< One for each parameter.
    sensor = motion + most_parameter_arrays,
    end = sensor + most_parameter_arrays,
  };
};

/// Gives a new program all of those.
void declare_arrays(Program& program);

/// For an array in tiles, filter_stride is the fields of a filter.
template <class T>
Field<T> array_of(const Launch<T>& launch, int position);

enum class Source : std::uint8_t {
  motion,
  sensor,
  dt,
  gate,
  reach,
  sigma_weights,  ///< In the order of their declaration, as are the next two.
  iterations,
  sensor_faults,
  true_motion,  ///< It and the next count through all of the truth's values.
  true_sensor,
  true_start,
  bound,
  transition,    ///< Of an IMM.
  step_numbers,  ///< Of a shared covariance.
};

std::string_view name_of(Source source);

struct Argument {
  Source source;
  int index;
  int position;   ///< Among the program's arguments.
  int part = -1;  ///< Of an IMM's step; see ImmParts.
};

/// More than the largest models of a study have together.
inline constexpr int most_arguments = 8192;

template <class T>
void gather_arguments(std::span<const Argument> arguments, const Launch<T>& launch, T* values);

}  // namespace kfbank::detail
