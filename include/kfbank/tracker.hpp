// Tracks from scans of unlabelled detections.
#pragma once

#include <filesystem>
#include <memory>
#include <span>
#include <vector>

#include "kfbank/any_model.hpp"
#include "kfbank/mixture.hpp"
#include "kfbank/status.hpp"
#include "kfbank/tracker_options.hpp"
#include "kfbank/tracker_summary.hpp"

namespace kfbank {

struct Track {
  static constexpr Index none = -1;

  Index id = none;  ///< From 1 up, and never used again.
  /// The row, in the call that brought it, of its last detection in that scan; or none. For PDA and
  /// JPDA, the likeliest.
  Index detection = none;
  double score = 0;  ///< As of the latest scan.
  Status status = Status::ok;
  VectorX mean{};
  MatrixX covariance{};  ///< Empty unless it was asked for.
  double time = 0;
  double existence = 1;           ///< The chance that it is a target, and is still there.
  Index detection_number = none;  ///< That detection's place among all that the tracker was given.
  int class_id = -1;
  VectorX weights{};  ///< Of an IMM's models.
};

/// Values of one of the sensor's parameters: a row for each detection, or one row for all.
struct DetectionParameter {
  std::string name;
  std::span<const double> values;
};

/// What one sensor has seen, which may be nothing. The lists are empty, or have an entry for each.
template <class T>
struct Detections {
  View<const T> z{};
  int sensor = 0;
  std::span<const double> times{};  ///< With `scan_time`. The default is the time of the call.
  std::span<const int> classes{};   ///< A track keeps to one. -1 goes with any.
  std::span<const double> evidence{};
  /// Such as their own noise, or the sensor's pose.
  std::span<const DetectionParameter> parameters{};
};

struct TrackQuery {
  /// How many scans ago, up to `max_lag`. The estimates are still filtered and not smoothed, but
  /// along the detections that the later scans have favoured.
  int lag = 0;
  bool covariance = false;
};

/// One way to explain the open detections of a cluster.
struct GlobalHypothesis {
  double score = 0;             ///< The sum of its tracks'.
  double probability = 0;       ///< Among those that are listed with it.
  std::vector<Track> tracks{};  ///< One that is not confirmed has no id.
};

struct ClusterHypotheses {
  std::vector<GlobalHypothesis> best;  ///< The best first.
  /// False if only the nearest 64 trees of the cluster were searched, or `solver_work` ran out.
  bool exact = true;
};

/// A stream of scans in, tracks out. Every hypothesis is one filter, in float or double, and stays
/// on its device. `automatic` is the CPU until a scan is large or on a GPU. Bad arguments throw
/// InputError and change nothing. So does a scan that is far too large for the GPU, with a
/// DeviceError. After any other, or std::bad_alloc in a scan, the tracker refuses all but load().
/// It is for one thread at a time.
template <class T>
class Tracker {
  static_assert(std::is_same_v<T, float> || std::is_same_v<T, double>);

 public:
  Tracker(const Motion& motion, const Sensor& sensor, const TrackerOptions& options);
  Tracker(const Motion& motion, const std::vector<TrackedSensor>& sensors,
          const TrackerOptions& options);
  /// With an IMM in each hypothesis. Tracks have the states that all its models have.
  Tracker(const Imm& imm, const std::vector<TrackedSensor>& sensors, const TrackerOptions& options);
  Tracker(Tracker&& other) noexcept;
  Tracker& operator=(Tracker&& other) noexcept;
  ~Tracker();

  /// Takes one scan: a complete row for each detection, or no rows. Time must not go back by
  /// more than `max_delay`.
  /// `evidence` is for a detector that rates its detections: for each, the logarithm of how much
  /// likelier that rating is from a target than from clutter.
  void scan(double time, const View<const T>& detections, std::span<const double> evidence = {});

  /// The same for any sensors. With `scan_time`, it takes the reports up to `time`, and runs each
  /// scan that has ended by then.
  void receive(double time, const std::vector<Detections<T>>& detections);
  /// Runs the scans that are still waiting for their end, or for late detections.
  void flush();

  /// New parameters for the scans to come, such as the position of a sensor that moves.
  void set_sensor(const Sensor& sensor, int which = 0);

  /// The confirmed tracks of the best global hypothesis, by id.
  std::vector<Track> tracks(const TrackQuery& query = {}) const;
  /// Every hypothesis held, tree by tree. Those of a track that is not confirmed have no id.
  std::vector<Track> hypotheses() const;
  /// An MHT's `count` best global hypotheses for the cluster of a confirmed track.
  ClusterHypotheses best_hypotheses(Index track, int count) const;
  TrackerSummary summary() const;
  /// Signs that the settings or limits do not fit the data, each with the likely setting.
  std::vector<std::string> warnings() const;

  // With `keep_history`.

  /// For each detection so far, in the order given: its track's id, or none.
  std::vector<Index> labels() const;
  /// Every track from its first detection to its last, smoothed, by time and id: at each scan, or
  /// with `scan_time` at each of its reports.
  std::vector<Track> smoothed() const;

  /// Writes a checkpoint of all hypotheses and ids, whole or not at all.
  void save(const std::filesystem::path& path) const;
  /// Goes on from a checkpoint of any back end. The models and options stay this tracker's own, and
  /// what docs/checkpoints.md lists must be as it was saved.
  void load(const std::filesystem::path& path);

 private:
  friend detail::Internals<Tracker>;
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

extern template class Tracker<float>;
extern template class Tracker<double>;

}  // namespace kfbank
