// The config of `kfbank track` and `kfbank scene`.
#pragma once

#include "host/app/filter/config.hpp"
#include "kfbank/scene.hpp"
#include "kfbank/tracker_options.hpp"

namespace kfbank::detail {

/// A detector's confidence c becomes the evidence  weight · (c − neutral), with c cut to 0 to 1.
struct Rating {
  double weight = 0;
  double neutral = 0.5;
};

struct TrackConfig {
  FilterConfig models;  ///< With one sensor, and no id column.
  TrackerOptions tracker;
  Rating rating;

  const Motion& motion() const { return models.motion.model; }
  const Sensor& sensor() const { return models.sensors[0].model; }
  bool is_mot() const { return models.data.format == DataFormat::mot; }
};

TrackConfig read_track_config(const Setting& root, Precision precision);

struct SceneConfig {
  FilterConfig models;
  Scene scene;
  Index scans = 40;
};

/// The scene has the config's models, and unless it says otherwise what the tracker assumes.
SceneConfig read_scene_config(const Setting& root);

}  // namespace kfbank::detail
