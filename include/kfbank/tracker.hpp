// Tracks from scans of unlabelled detections.
#pragma once

#include <filesystem>
#include <memory>
#include <span>
#include <vector>

#include "kfbank/any_model.hpp"
#include "kfbank/status.hpp"
#include "kfbank/tracker_options.hpp"
#include "kfbank/tracker_summary.hpp"

namespace kfbank {

struct Track {
  static constexpr Index none = -1;

  Index id = none;         ///< From 1 up, and never used again.
  Index detection = none;  ///< Its row in that scan, or none. For PDA and JPDA, the likeliest row.
  double score = 0;        ///< As of the latest scan.
  Status status = Status::ok;
  VectorX mean{};
  MatrixX covariance{};  ///< Empty unless it was asked for.
};

struct TrackQuery {
  /// How many scans ago, up to `max_lag`. The estimates are still filtered and not smoothed, but
  /// along the detections that the later scans have favoured.
  int lag = 0;
  bool covariance = false;
};

/// A stream of scans in, tracks out. Every hypothesis is one filter, in float or double, and stays
/// on its device. Bad arguments throw InputError and change nothing. After a DeviceError or
/// std::bad_alloc in a scan, the tracker refuses all but load(). It is for one thread at a time.
template <class T>
class Tracker {
  static_assert(std::is_same_v<T, float> || std::is_same_v<T, double>);

 public:
  Tracker(const Motion& motion, const Sensor& sensor, const TrackerOptions& options);
  Tracker(Tracker&& other) noexcept;
  Tracker& operator=(Tracker&& other) noexcept;
  ~Tracker();

  /// Takes one scan: a complete row for each detection, or no rows. Time must not go backwards.
  /// `evidence` is for a detector that rates its detections: for each, the logarithm of how much
  /// likelier that rating is from a target than from clutter.
  void scan(double time, const View<const T>& detections, std::span<const double> evidence = {});

  /// New parameters for the scans to come, such as the position of a sensor that moves.
  void set_sensor(const Sensor& sensor);

  /// The confirmed tracks of the best global hypothesis, by id.
  std::vector<Track> tracks(const TrackQuery& query = {}) const;
  /// Every hypothesis held, tree by tree. Those of a track that is not confirmed have no id.
  std::vector<Track> hypotheses() const;
  TrackerSummary summary() const;

  /// Writes a checkpoint of all hypotheses and ids, whole or not at all.
  void save(const std::filesystem::path& path) const;
  /// Goes on from a checkpoint of any back end. The models and options stay this tracker's own, and
  /// its states, association, depth and max_lag must be the saved ones.
  void load(const std::filesystem::path& path);

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

extern template class Tracker<float>;
extern template class Tracker<double>;

}  // namespace kfbank
