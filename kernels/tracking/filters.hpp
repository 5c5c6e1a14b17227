// The filters behind a tracker's hypotheses, as its associators see them. Pointers are to the
// memory of the TrackingDevice. A scan calls index(), start(), predict(), gate() and advance().
#pragma once

#include "kernels/filter/saved_filters.hpp"
#include "kernels/tracking/score.hpp"

namespace kfbank::detail {

/// Rows of `size` numbers, one after another. With 0, all filters share one row. It names no field,
/// since nvcc 13 can drop the designators of an initialiser in a template.
template <class U>
Field<U> rows_of(U* data, int size) {
  return {data, 0, size, 1, size};
}

/// A detection. Its place among the others is the back end's choice.
struct Detection {
  Place row;      ///< In the caller's scan.
  Gain evidence;  ///< The detector's own rating.
  bool can_start;
};

struct Hit {
  Place detection;
  Gain gain;

  KFBANK_FN bool is_better_than(const Hit& other) const {
    return gain != other.gain ? gain > other.gain : detection < other.detection;
  }
};

/// The detections in each filter's gate, best first.
struct Gates {
  Hit* hits = nullptr;      ///< `width` places for each filter.
  Place* counts = nullptr;  ///< -1 for a filter that has failed.
  int width = 0;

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
  Place parent;
  Place row;  ///< Of its detection, in the caller's scan.
};

/// The filters after one scan, on the host.
struct SavedGeneration {
  SavedFilters filters;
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
};

/// What is known of a new target before its first detection, in a form that allows "nothing".
struct BirthPrior {
  /// The last step's squared length must be under this, in standard deviations.
  static constexpr double settled = 0.25;

  Vector<double, max_states> mean;
  Symmetric<double, max_states> information;  ///< The inverse of its covariance.
  Vector<double, max_states> guess;           ///< Where the search for the state starts.
  int iterations = 1;
  /// The first few turn the guess towards the measured angles and leave the other components be. A
  /// step to a short range, taken while the direction is wrong, would swing past the sensor.
  int aiming_iterations = 0;
};

/// The models' kernels and arguments. The tracker owns it, and may change the sensor's values.
template <class T>
struct FilterPlan {
  Layout layout;
  Launch<T> launch;
  Kernel<T> predict;
  Kernel<T> update;
  Kernel<T> differentiate;  ///< Linearises by the Jacobian, whatever the method.
  Kernel<T> expect;         ///< Linearises with no z, and so with no iteration.
  Kernel<T> forecast;
  BirthPrior birth;
  GateSettings gate;
  int max_lag = 0;
};

/// Estimates on the host, a row for each filter asked for.
struct Estimated {
  std::vector<Place> rows;  ///< Of the detection, nowhere for a miss, or `unborn`.
  std::vector<Status> statuses;
  std::vector<double> means;
  std::vector<double> covariances;
};
inline constexpr Place unborn = -2;

class Filters {
 public:
  Filters() = default;
  Filters(const Filters&) = delete;
  Filters& operator=(const Filters&) = delete;
  virtual ~Filters() = default;

  /// Makes a filter from each detection, for those that are to start a track.
  virtual const Detection* start() = 0;
  virtual void predict(double dt) = 0;
  /// Leaves out the detections whose gain is under a filter's `least_gains`.
  virtual Gates gate(const Gain* least_gains) = 0;
  /// Replaces the filters by these descendants.
  virtual void advance(const Descent* descents, Index count) = 0;
  /// Replaces each run of filters by the Gaussian with their mean and covariance.
  virtual void merge(const Place* starts, Index runs, const double* weights) = 0;

  /// These filters' ancestors of `lag` scans ago.
  virtual Estimated read(const std::vector<Place>& filters, int lag, bool covariances) = 0;
  /// What has happened since the last call.
  virtual FilterCounts take_counts() = 0;

  /// The filters of `lag` scans ago, for a lag that read() takes.
  virtual SavedGeneration save(int lag) = 0;
  /// For a new object: call it for each lag from 0 up.
  virtual void restore(const SavedGeneration& saved, int lag) = 0;
};

/// The part that depends on the precision.
template <class T>
class FiltersOf : public Filters {
 public:
  /// Whether all numbers of `z`, which is in the device's memory, are finite.
  virtual bool all_finite(const Field<const T>& z, Index count) = 0;
  /// Takes a scan. `evidence` may be null; `most_evidence` is its largest entry.
  virtual void index(const Field<const T>& z, Index count, const Gain* evidence,
                     Gain most_evidence) = 0;
};

}  // namespace kfbank::detail
