// The config of `kfbank track` and `kfbank scene`.
#pragma once

#include "host/app/filter/config.hpp"
#include "kfbank/scene.hpp"
#include "kfbank/tracker.hpp"

namespace kfbank::detail {

/// A detector's confidence c becomes the evidence  weight · (c − neutral), with c cut to 0 to 1.
struct Rating {
  double weight = 0;
  double neutral = 0.5;
};

struct TrackConfig {
  FilterConfig models;  ///< With no id column.
  TrackerOptions tracker;
  Rating rating;
  std::vector<TrackedSensor> sensors;

  /// One model is an IMM of one.
  Imm imm() const { return models.imm ? models.imm->imm : Imm{{motion()}, MatrixX::Ones(1, 1)}; }
  /// It has the states of a track.
  const Motion& motion() const { return models.motion.model; }
  const Sensor& sensor() const { return models.sensors[0].model; }
  bool is_mot() const { return models.data.format == DataFormat::mot; }
};

TrackConfig read_track_config(const Setting& root, Precision precision);

/// A file of several sensors has to say which each row is from.
void check_sensor_column(const FilterConfig& models, const std::string& place);

struct SceneConfig {
  FilterConfig models;
  Scene scene;
  Index scans = 40;
  bool with_sources = false;  ///< The detections get a column for their targets.
};

/// The scene has the config's models, and unless it says otherwise what the tracker assumes.
SceneConfig read_scene_config(const Setting& root);

}  // namespace kfbank::detail
