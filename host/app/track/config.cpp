#include "host/app/track/config.hpp"

#include <limits>

#include "host/app/config/keys.hpp"
#include "host/app/config/study_sensors.hpp"
#include "host/estimators/bank/checks.hpp"
#include "host/estimators/tracking/driver.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

void read_limits(const Setting& table, TrackerLimits& limits) {
  Keys keys(table);
  keys.take("candidates", limits.candidates);
  keys.take("branches", limits.branches);
  keys.take("tree_leaves", limits.tree_leaves);
  keys.take("leaves", limits.leaves);
  keys.take("solver_work", limits.solver_work);
  keys.close();
}

void read_tracker(const Setting& table, TrackConfig& config) {
  TrackerOptions& options = config.tracker;
  Keys keys(table);
  if (const Setting* association = keys.find("association")) {
    options.association =
        static_cast<Association>(association->choice({"mht", "gnn", "nn", "pda", "jpda"}));
  }
  keys.take("detection_probability", options.detection_probability);
  keys.take("clutter_density", options.clutter_density);
  keys.take("birth_density", options.birth_density);
  keys.take("initial_density", options.initial_density);
  keys.take("scan_time", options.scan_time);
  keys.take("max_delay", options.max_delay);
  keys.take("overlap", options.overlap);
  keys.take("min_existence", options.min_existence);
  keys.take("max_speed", options.max_speed);
  keys.take("survival_probability", options.survival_probability);
  keys.take("reacquisition_probability", options.reacquisition_probability);
  keys.take("confirmation", options.confirmation);
  keys.take("margin", options.margin);
  keys.take("birth_margin", options.birth_margin);
  keys.take("depth", options.depth);
  keys.take("coast", options.coast);
  keys.take("max_misses", options.max_misses);
  keys.take("confidence_weight", config.rating.weight);
  keys.take("neutral_confidence", config.rating.neutral);
  if (const Setting* limits = keys.find("limits")) read_limits(*limits, options.limits);
  keys.close();
  table.at("birth_density", "the new targets in a scan, over the volume that the sensor sees");
  if (config.rating.weight != 0 && !config.is_mot()) {
    table.find("confidence_weight")->refuse_value(R"(0: only format = "mot" has confidences)");
  }
}

FilterConfig read_models(const Setting& root, Precision precision) {
  FilterConfig models = read_filter_config(root, precision);
  if (!models.motion.control_columns.empty() || models.motion.model.controls() > 0) {
    refuse("{}: the motion model takes a control, which a tracker cannot know", root.place);
  }
  root.blame([&] { check_plain_filter("tracking", models.options); });
  if (!models.components.empty() || !models.series_values.empty()) {
    refuse("{}: [[prior]] and [[series]] are for `kfbank filter`; tracking takes one set of models",
           root.place);
  }
  for (const ColumnValue& value : models.column_values) {
    if (value.model > 0) continue;
    refuse("{}: the motion model names the column {}; in tracking only a sensor can", root.place,
           quote(value.column));
  }
  DataConfig& data = models.data;
  data.id.clear();
  data.fill_gaps = false;
  if (data.time.empty()) data.time = "time";
  data.classes_are_optional = !data.classes;
  data.classes = data.classes.value_or("class");
  return models;
}

std::array<double, 2> read_range(const Setting& setting) {
  const std::vector<double> ends = setting.numbers();
  if (ends.size() != 2) setting.refuse_value("[least, greatest]");
  return {ends[0], ends[1]};
}

std::vector<std::array<double, 2>> read_view(const Setting* setting) {
  std::vector<std::array<double, 2>> view;
  if (setting == nullptr) return view;
  const MatrixX rows = read_matrix(*setting);
  if (rows.cols() != 2) setting->refuse_value("[least, greatest] for each component");
  for (Index row = 0; row < rows.rows(); ++row) view.push_back({rows(row, 0), rows(row, 1)});
  return view;
}

std::vector<TrackedSensor> read_tracked_sensors(const Setting& root, const FilterConfig& models) {
  std::vector<TrackedSensor> sensors;
  for (const Setting& table : root.find("sensor")->each()) {
    TrackedSensor sensor{models.sensors[sensors.size()].model, models.sensor_names[sensors.size()]};
    Keys keys(table);
    keys.take("detection_probability", sensor.detection_probability);
    keys.take("clutter_density", sensor.clutter_density);
    keys.take("birth_density", sensor.birth_density);
    keys.take("initial_density", sensor.initial_density);
    keys.take("scan_time", sensor.scan_time);
    sensor.field_of_view = read_view(keys.find("field_of_view"));
    sensors.push_back(sensor);
  }
  return sensors;
}

void read_movement(Keys& keys, const Setting& table, Scene& scene) {
  keys.take("sigma_velocity", scene.sigma_velocity);
  keys.take("speed", scene.speed);
  keys.take("starts_at", scene.starts_at);
  if (const Setting* starts = keys.find("starts")) {
    const MatrixX rows = read_matrix(*starts);
    for (Index row = 0; row < rows.rows(); ++row) scene.starts.emplace_back(rows.row(row));
  }
  if (const Setting* ends = keys.find("ends")) {
    for (const Setting& end : ends->each()) scene.ends.push_back(end.integer(0, 1'000'000'000));
  }
  if (const Setting* turns = keys.find("turns")) {
    turns->allow_only({"rates", "turning_time", "straight_time"});
    scene.turns = {read_range(turns->at("rates", "[least, greatest] in radians a second")),
                   turns->at("turning_time", "the mean length of a turn").number(),
                   turns->at("straight_time", "the mean time between turns").number()};
  }
  if (const Setting* timing = keys.find("timing"))
    scene.timing = static_cast<Timing>(timing->choice({"together", "rotating", "own"}));
  if (const Setting* gaps = keys.find("gaps"); gaps != nullptr && scene.timing != Timing::own)
    gaps->refuse_value(R"(none without timing = "own")");
  if (scene.timing == Timing::own)
    scene.gaps =
        read_range(table.at("gaps", "the least and greatest time between a target's reports"));
}

/// A sensor's own settings come first, then the scene's, and then the tracker's.
void read_scene_sensors(const Setting& root, const FilterConfig& models, double scan_time,
                        Scene& scene) {
  const std::vector<Setting> tables = root.find("sensor")->each();
  for (const TrackedSensor& own : read_tracked_sensors(root, models)) {
    const Index every = read_every(tables[scene.sensors.size()]);
    const double counts_for = own.scan_time.value_or(scan_time);
    const double scans = counts_for > 0 ? scene.dt * static_cast<double>(every) / counts_for : 1;
    scene.sensors.push_back(
        {own.sensor, own.detection_probability.value_or(scene.detection_probability),
         own.clutter_density.value_or(scene.clutter_density) * scans,
         own.field_of_view.empty() && tables.size() > 1 ? scene.field_of_view : own.field_of_view,
         every});
  }
  // The scene's own view bounds the clutter of a lone sensor, and hides no target.
  const SceneSensor& first = scene.sensors[0];
  if (tables.size() > 1 || first.every > 1 || !first.field_of_view.empty()) return;
  scene.detection_probability = first.detection_probability;
  scene.clutter_density = first.clutter_density;
  scene.sensors.clear();
}

}  // namespace

TrackConfig read_track_config(const Setting& root, Precision precision) {
  const Setting& table = root.at("tracker", "a [tracker] table");
  TrackConfig config{read_models(root, precision), {}, {}, {}};
  config.sensors = read_tracked_sensors(root, config.models);
  config.tracker.filter = config.models.options;
  config.tracker.birth = config.models.prior;
  read_tracker(table, config);
  if (config.is_mot() && (config.sensor().size() != 4 || config.sensors.size() > 1 ||
                          !config.models.column_values.empty())) {
    refuse(
        R"({}: format = "mot" needs one sensor of 4 components, such as model = "box", with numbers for its parameters)",
        root.find("sensor")->place);
  }
  // The tracker checks these too, but could not name the file.
  table.blame([&] { check_tracker({specify_imm(config.imm()), config.sensors, config.tracker}); });
  return config;
}

SceneConfig read_scene_config(const Setting& root) {
  const Setting& table = root.at("scene", "a [scene] table");
  const FilterConfig models = read_models(root, Precision::f64);
  if (!models.column_values.empty()) {
    refuse("{}: a parameter names the column {}; a scene takes numbers", root.place,
           quote(models.column_values[0].column));
  }
  const Setting* own = models.imm ? root.find("motion") : nullptr;
  const Motion& first = models.imm ? models.imm->imm.models[0] : models.motion.model;
  const Motion motion = own != nullptr ? read_motion(*own).model : first;
  SceneConfig config{models, {motion, models.sensors[0].model}};
  Scene& scene = config.scene;
  scene.clutter_density = 0;
  double scan_time = 0;
  if (const Setting* tracker = root.find("tracker")) {
    Keys assumed(*tracker);
    assumed.take("detection_probability", scene.detection_probability);
    assumed.take("clutter_density", scene.clutter_density);
    assumed.take("scan_time", scan_time);
  }
  scene.dt = models.data.dt.value_or(scan_time > 0 ? scan_time : 1);

  Keys keys(table);
  keys.take("scans", config.scans);
  keys.take("seed", scene.seed);
  keys.take("targets", scene.targets);
  keys.take("spacing", scene.spacing);
  keys.take("detection_probability", scene.detection_probability);
  keys.take("clutter_density", scene.clutter_density);
  scene.field_of_view = read_view(keys.find("field_of_view"));
  read_movement(keys, table, scene);
  keys.close();
  read_scene_sensors(root, models, scan_time, scene);
  check_sensor_column(models, root.place);
  return config;
}

void check_sensor_column(const FilterConfig& models, const std::string& place) {
  if (models.sensors.size() == 1 || !models.data.sensor.empty()) return;
  refuse("{}: data.sensor is missing; expected the column that names each row's sensor", place);
}

}  // namespace kfbank::detail
