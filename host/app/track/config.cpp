#include "host/app/track/config.hpp"

#include <limits>

#include "host/app/config/keys.hpp"
#include "host/estimators/bank/checks.hpp"
#include "host/estimators/tracking/birth_prior.hpp"
#include "host/estimators/tracking/rules.hpp"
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
  if (models.sensors.size() != 1) root.find("sensor")->refuse_value("one sensor, for tracking");
  if (models.motion.model.controls() > 0) {
    refuse("{}: the motion model takes a control, which a tracker cannot know", root.place);
  }
  root.blame([&] { check_plain_filter("tracking", models.options); });
  if (models.is_mixture() || !models.series_values.empty()) {
    refuse(
        "{}: [imm], [[prior]] and [[series]] are for `kfbank filter`; tracking takes one set of "
        "models",
        root.place);
  }
  if (!models.column_values.empty()) {
    refuse("{}: a parameter names the column {}; tracking takes numbers", root.place,
           quote(models.column_values[0].column));
  }
  models.data.id.clear();
  if (models.data.time.empty()) models.data.time = "time";
  return models;
}

}  // namespace

TrackConfig read_track_config(const Setting& root, Precision precision) {
  TrackConfig config{read_models(root, precision), {}, {}};
  config.tracker.filter = config.models.options;
  config.tracker.birth = config.models.prior;
  const Setting& table = root.at("tracker", "a [tracker] table");
  read_tracker(table, config);
  if (config.is_mot() && config.sensor().size() != 4) {
    refuse(R"({}: format = "mot" needs a sensor of 4 components, such as model = "box")",
           root.find("sensor")->place);
  }
  // The tracker checks these too, but could not name the file.
  table.blame([&] {
    make_policy(config.tracker, config.sensor().size());
    make_birth_prior(config.motion(), config.sensor(), config.tracker);
  });
  return config;
}

SceneConfig read_scene_config(const Setting& root) {
  const FilterConfig models = read_models(root, Precision::f64);
  SceneConfig config{models, {models.motion.model, models.sensors[0].model}};
  Scene& scene = config.scene;
  scene.dt = models.data.dt.value_or(1);
  scene.clutter_density = 0;
  if (const Setting* tracker = root.find("tracker")) {
    Keys assumed(*tracker);
    assumed.take("detection_probability", scene.detection_probability);
    assumed.take("clutter_density", scene.clutter_density);
  }

  const Setting& table = root.at("scene", "a [scene] table");
  Keys keys(table);
  keys.take("scans", config.scans);
  keys.take("seed", scene.seed);
  keys.take("targets", scene.targets);
  keys.take("spacing", scene.spacing);
  keys.take("sigma_velocity", scene.sigma_velocity);
  keys.take("detection_probability", scene.detection_probability);
  keys.take("clutter_density", scene.clutter_density);
  if (const Setting* starts = keys.find("starts")) {
    const MatrixX rows = read_matrix(*starts);
    for (Index row = 0; row < rows.rows(); ++row) scene.starts.emplace_back(rows.row(row));
  }
  if (const Setting* view = keys.find("field_of_view")) {
    const MatrixX rows = read_matrix(*view);
    if (rows.cols() != 2) view->refuse_value("[least, greatest] for each component");
    for (Index row = 0; row < rows.rows(); ++row) {
      scene.field_of_view.push_back({rows(row, 0), rows(row, 1)});
    }
  }
  keys.close();
  return config;
}

}  // namespace kfbank::detail
