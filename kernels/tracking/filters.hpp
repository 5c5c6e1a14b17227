// The filters behind a tracker's hypotheses, as its associators see them. Pointers are to the
// memory of the TrackingDevice.
//
// A scan is one or more batches, each from one sensor and with at most one detection of any target.
// Between begin_scan() and end_scan(), each batch calls index(), start(), gate() and advance().
#pragma once

#include "kernels/filter/saved_filters.hpp"
#include "kernels/mixture/planes.hpp"
#include "kernels/tracking/field_of_view.hpp"
#include "kernels/tracking/score.hpp"

namespace kfbank::detail {

/// Rows of `size` numbers, one after another. With 0, all filters share one row. It names no field,
/// since nvcc 13 can drop the designators of an initialiser in a template.
template <class U>
Field<U> rows_of(U* data, int size) {
  return {data, 0, size, 1, size};
}

/// The detections in each filter's gate, best first.
struct Gates {
  Hit* hits = nullptr;      ///< `width` places for each filter.
  Place* counts = nullptr;  ///< -1 for a filter that has failed.
  int width = 0;
  /// For each filter, the root of det R / det S, or that itself for one component; the least of any
  /// mode.
  float* noise_shares = nullptr;

  KFBANK_FN Hit* of(Index filter) const { return hits + filter * width; }
};

/// Where a filter comes from. With no parent it is born of the detection; with no detection it is
/// its parent's prediction.
struct Descent {
  Place parent = nowhere;
  Place detection = nowhere;
};

/// What a generation remembers of each filter's past.
struct Lineage {
  Place parent;           ///< After the scan before.
  Place row;              ///< Of its last detection in this scan.
  double before_end = 0;  ///< The time from its estimate to the end of the scan.
};

/// The filters after one scan, on the host.
struct SavedGeneration {
  std::vector<SavedFilters> modes;
  std::vector<Lineage> lineages;
};

struct GateSettings {
  double limit = 0;  ///< On the NIS.
  double log_clutter = 0;
  int candidates = 0;
  int branches = 0;
};

struct FilterCounts {
  Place narrowed_gates = 0;
  Place full_gates = 0;
  Place failed = 0;
  Score chance_in_full_gates = 0;  ///< That they have lost their true detection.
};

/// The first detection that a gate drops is taken to be as likely as the last that it keeps.
KFBANK_FN void count_full_gate(FilterCounts& counts, const Leaf& leaf, const Hit* hits, int size) {
  tally(counts.full_gates);
  if (!leaf.confirmed) return;
  double odds_against = 1;
  for (int k = 0; k < size; ++k)
    odds_against += kfbank::exp(to_logarithm(Score{hits[k].gain} - hits[size - 1].gain));
  tally(counts.chance_in_full_gates, to_gain(1 / odds_against));
}

/// What is known of a new target before its first detection, in a form that allows "nothing".
struct BirthPrior {
  /// The last step's squared length must be under this, in standard deviations.
  static constexpr double settled = 0.25;

  Vector<double, max_states> mean;
  Symmetric<double, max_states> information;  ///< The inverse of its covariance.
  Vector<double, max_states> guess;           ///< Where the search for the state starts.
  int iterations = 1;                         ///< 0 for a sensor that starts no tracks.
  /// The first few turn the guess towards the measured angles and leave the other components be. A
  /// step to a short range, taken while the direction is wrong, would swing past the sensor.
  int aiming_iterations = 0;
};

/// The motion models of a hypothesis.
struct ModeTable {
  int count = 1;
  Form form = Form::standard;
  Vector<StateMap, most_models> maps;
  StateMap common;
  Vector<int, most_models + 1> first_field;  ///< Through all models' fields; and then their number.
  Matrix<double, most_models, most_models> transition;
  Vector<double, most_models> probabilities;
};

/// The kernels and arguments of one motion model, with the sensor at hand.
template <class T>
struct ModePlan {
  Layout layout;
  Launch<T> launch;
  int time_array = -1;  ///< With own times: which of the motion model's arrays is the time.
  Kernel<T> predict;    ///< With own times, by a dt for each filter.
  Kernel<T> expect;     ///< Linearises with no z, and so with no iteration.
  Kernel<T> forecast;
  // These take each detection's own parameters, if it has any.
  Kernel<T> expect_each;
  Kernel<T> update;
  Kernel<T> differentiate;  ///< Linearises by the Jacobian, whatever the method.
};

/// A parameter of the sensor that each detection has for itself.
struct OwnParameter {
  int array;   ///< Among the launch's.
  int offset;  ///< Among the sensor's values.
};

/// The tracker owns it, and sets its second half for each batch.
template <class T>
struct FilterPlan {
  ModeTable table;
  std::vector<BirthPrior> births;  ///< For each sensor, one for each mode.
  int max_lag = 0;
  bool own_times = false;

  int sensor = 0;
  double time = 0;  ///< The end of the scan.
  std::vector<ModePlan<T>> modes;
  std::vector<OwnParameter> own_parameters;
  int value_count = 0;  ///< Of the sensor, if there are such.
  GateSettings gate;

  int birth_of(int mode) const { return sensor * table.count + mode; }
};

/// Estimates on the host, a row for each filter asked for.
struct Estimated {
  std::vector<Place> rows;  ///< Of the detection, nowhere for a miss, or `unborn`.
  std::vector<Status> statuses;
  std::vector<double> means;
  std::vector<double> covariances;
  std::vector<double> weights{};  ///< Of the modes, if there are several.
};
inline constexpr Place unborn = -2;

class Filters {
 public:
  Filters() = default;
  Filters(const Filters&) = delete;
  Filters& operator=(const Filters&) = delete;
  virtual ~Filters() = default;

  /// Predicts by dt. With own times, each filter waits for its next detection or for end_scan().
  virtual void begin_scan(double dt) = 0;
  virtual void end_scan() = 0;
  /// Adds to each filter's total `weight` times the chance that it is in this view of the sensor.
  virtual void add_view(const FieldOfView& view, double weight, float* totals) = 0;

  /// Makes a filter from each detection, for those that are to start a track.
  virtual const Detection* start() = 0;
  /// Leaves out the detections that a filter's leaf cannot use.
  virtual Gates gate(const Rules& rules, const Leaf* leaves) = 0;
  /// Replaces the filters by these descendants.
  virtual void advance(const Descent* descents, Index count) = 0;
  /// Replaces each run of filters by the Gaussian with their mean and covariance.
  virtual void merge(const Place* starts, Index runs, const double* weights) = 0;

  /// These filters' ancestors of `lag` scans ago.
  virtual Estimated read(const std::vector<Place>& filters, int lag, bool covariances) = 0;
  /// What start() has made for one mode, in the detections' own order. A row is `unborn` for one
  /// that cannot start a track.
  virtual Estimated read_newborn(int mode) = 0;
  /// What has happened since the last call.
  virtual FilterCounts take_counts() = 0;

  /// The filters of `lag` scans ago, for a lag that read() takes.
  virtual SavedGeneration save(int lag) = 0;
  /// For a new object: call it for each lag from 0 up.
  virtual void restore(const SavedGeneration& saved, int lag) = 0;
};

/// One batch, in the device's memory. Its rows follow each other in their scan.
template <class T>
struct DeviceBatch {
  Index count = 0;
  Place first_row = 0;
  Field<const T> z{};
  /// If the detections have parameters of their own: the sensor's values for each, and perhaps each
  /// z as the sensor would have seen it with the plan's values.
  const T* values = nullptr;
  Field<const T> z_for_search{};
  const Detection* detections = nullptr;  ///< Null if they say nothing but their rows.
  Gain most_evidence = 0;
  // The greatest and least `before_end`.
  double earliest = 0;
  double latest = 0;
};

/// The part that depends on the precision.
template <class T>
class FiltersOf : public Filters {
 public:
  /// Whether all numbers of `z`, which is in the device's memory, are finite.
  virtual bool all_finite(const Field<const T>& z, Index count) = 0;
  /// The same numbers on the host, by rows.
  virtual std::vector<double> fetch(const Field<const T>& z, Index count) = 0;
  virtual void index(const DeviceBatch<T>& batch) = 0;
};

}  // namespace kfbank::detail
