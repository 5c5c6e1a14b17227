// A bank's kernels on a chunk of a tracker's filters, with the arrays that they read laid out.
//
// `Loops` is the device's way to run things:
//   for_each(count, f)        calls f(i) for each i
//   for_each_costly(count, f) the same, for calls that each take microseconds
//   for_chunks(count, f)      calls f(first, size, scratch lane) for chunks of filters: one on
//                             a GPU, and on a CPU many that each stay in the cache
//   scratch_lanes(count)      how many filters those chunks hold at one time
//   width<T>, field_width<T>  the tiles of states, and those of the arrays that kernels read
#pragma once

#include <algorithm>

#include "kernels/tracking/descent.hpp"
#include "kernels/tracking/pair_gating.hpp"

namespace kfbank::detail {

/// What an update needs of a batch's detections.
template <class T>
struct Readings {
  const Detection* detections;
  const T* z;  ///< By place.
  int m;
  const T* values;  ///< By row; or null.
  int value_count;
  Place first_row;
};

/// The lanes past `count` repeat the last. Without `descents`, each lane is a detection's own.
template <class T, int FieldWidth>
struct StageReading {
  Readings<T> given;
  const Descent* descents;
  Index first;
  Index count;
  T* z;
  T* values;

  KFBANK_FN void operator()(Index lane) const {
    Index place = first + (lane < count ? lane : count - 1);
    if (descents != nullptr)
      place = descents[place].parent == nowhere ? nowhere : descents[place].detection;
    for (int k = 0; k < given.m; ++k)
      slot_of<FieldWidth>(z, given.m, lane)[k] =
          place == nowhere ? not_a_number<T> : given.z[place * given.m + k];
    if (given.values == nullptr) return;
    const Index row = place == nowhere ? 0 : given.detections[place].row - given.first_row;
    for (int k = 0; k < given.value_count; ++k)
      slot_of<FieldWidth>(values, given.value_count, lane)[k] =
          given.values[row * given.value_count + k];
  }
};

// With own times, each filter is predicted over an interval of its own. Both of its ends count back
// from the end of the scan.

struct OwnInterval {
  double from;
  double to;
};

struct ToShare {
  ForecastTimes times;
  double share;

  KFBANK_FN OwnInterval operator()(Index filter) const {
    return {times.lineages[filter].before_end, times.at(filter, share)};
  }
};

struct ToTimes {
  const Lineage* lineages;
  const double* before_end;

  KFBANK_FN OwnInterval operator()(Index filter) const {
    return {lineages[filter].before_end, before_end[filter]};
  }
};

struct ToDetection {
  const Descent* descents;
  const Lineage* lineages;
  const Detection* detections;

  KFBANK_FN OwnInterval operator()(Index k) const {
    const auto [parent, detection] = descents[k];
    if (parent == nowhere || detection == nowhere) return {0, 0};
    return {lineages[parent].before_end, detections[detection].before_end};
  }
};

template <class T, class Intervals>
struct StageInterval {
  Intervals interval_of;
  Index first;
  Index count;
  double end;
  T* dt;
  T* time;

  KFBANK_FN void operator()(Index lane) const {
    const OwnInterval interval = interval_of(first + (lane < count ? lane : count - 1));
    dt[lane] = static_cast<T>(interval.from - interval.to);
    time[lane] = static_cast<T>(end - interval.to);
  }
};

template <class T, class Loops>
class Chunks {
  static constexpr int width = Loops::template width<T>;
  static constexpr int field_width = Loops::template field_width<T>;

 public:
  Chunks(const FilterPlan<T>& plan, TrackingDevice& device, const Loops& loops)
      : plan_(plan), device_(device), loops_(loops) {
    device_.upload(zeros_, std::vector<T>(Index{max_measurements} * width));
    for (int k = 0; k < plan.table.count; ++k) n_ = std::max(n_, plan.table.maps[k].states);
  }

  int most_states() const { return n_; }

  struct Chunk {
    const Chunks& all;
    Index first;
    Index count;
    T* workspace = nullptr;
    T* z = nullptr;
    T* values = nullptr;
    T* intervals = nullptr;
    T* spare_tiles = nullptr;
    T* forecast_room = nullptr;

    Index lanes() const { return padded(count, width); }

    Launch<T> launch(int mode, T* tiles) const {
      Launch<T> result = all.plan_.modes[mode].launch;
      result.tiles = tiles;
      result.count = count;
      result.workspace = workspace;
      return result;
    }

    Launch<T> with_readings(int mode, T* tiles, const Readings<T>& readings,
                            const Descent* descents) const {
      all.loops_.for_each(
          lanes(), StageReading<T, field_width>{readings, descents, first, count, z, values});
      Launch<T> result = launch(mode, tiles);
      result.z = rows_of<const T>(z, readings.m);
      for (const auto [array, offset] : all.plan_.own_parameters)
        result.sensor.per_filter[array] =
            rows_of<const T>(values + Index{offset} * field_width, readings.value_count);
      return result;
    }

    void predict(int mode, T* tiles, double dt) const {
      Launch<T> shared = launch(mode, tiles);
      shared.shared_dt = static_cast<T>(dt);
      all.plan_.modes[mode].predict(shared);
    }

    template <class Intervals>
    void predict_each(int mode, T* tiles, const Intervals& interval_of) const {
      T* times = intervals + lanes();
      all.loops_.for_each(lanes(), StageInterval<T, Intervals>{interval_of, first, count,
                                                               all.plan_.time, intervals, times});
      const ModePlan<T>& plan = all.plan_.modes[mode];
      Launch<T> each = launch(mode, tiles);
      each.dt = rows_of<const T>(intervals, 1);
      if (plan.time_array >= 0)
        each.motion.per_filter[plan.time_array] = rows_of<const T>(times, 1);
      plan.predict(each);
    }

    /// Those that forecast() has made.
    Forecasts<T, width> forecasts() const {
      const Launch<T>& any = all.plan_.modes[0].launch;
      return {forecast_room, lanes() * forecast_fields(any.measurements), all.plan_.table.count,
              any.measurements, any.measurement_angles};
    }

    /// The k-th, which is of the mode k modulo their number.
    void forecast(const Kernel<T>& expect, const Launch<T>& common, int k) const {
      Forecasts<T, width> made = forecasts();
      made.first += k * made.stride;
      ForecastLaunch<T> own{common, made.first};
      own.z = rows_of<const T>(all.zeros_.data(), 0);
      own.innovation = rows_of(z, made.m);
      expect(own);
      all.plan_.modes[k % made.modes].forecast(own);
      if (made.modes > 1)
        all.loops_.for_each(count, WeighForecast<T, width>{made, own.tiles, own.states});
    }
  };

  /// Calls work(chunk) for all of `count` filters.
  template <class Work>
  void run(Index count, const Work& work) {
    const int m = plan_.modes[0].launch.measurements;
    const bool by_pairs = plan_.own_times || plan_.value_count > 0;
    const int forecasts = plan_.table.count * (plan_.own_times ? forecast_times : 1);
    const std::array<std::pair<T * Chunk::*, int>, 6> parts{
        {{&Chunk::workspace, measurement_fields(m, n_)},
         {&Chunk::z, m},
         {&Chunk::values, plan_.value_count},
         {&Chunk::intervals, plan_.own_times ? 2 : 0},
         {&Chunk::spare_tiles, by_pairs ? state_fields(n_) : 0},
         {&Chunk::forecast_room, forecasts * forecast_fields(m)}}};
    Index fields = 0;
    for (const auto& part : parts) fields += part.second;
    T* memory = device_.room(scratch_, loops_.scratch_lanes(count) * fields);
    loops_.for_chunks(count, [&](Index first, Index size, Index scratch_lane) {
      Chunk chunk{*this, first, size};
      T* next = memory + scratch_lane * fields;
      for (const auto& [array, own_fields] : parts) {
        chunk.*array = next;
        next += chunk.lanes() * own_fields;
      }
      work(chunk);
    });
  }

 private:
  const FilterPlan<T>& plan_;
  TrackingDevice& device_;
  Loops loops_;
  int n_ = 0;
  DeviceArray<T> zeros_;
  DeviceArray<T> scratch_;
};

}  // namespace kfbank::detail
