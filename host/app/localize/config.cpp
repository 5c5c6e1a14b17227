#include "host/app/localize/config.hpp"

#include "host/app/config/keys.hpp"
#include "host/app/filter/config.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

void read_localizer(const Setting& table, LocalizerOptions& options) {
  Keys keys(table);
  keys.take("kidnap_probability", options.kidnap_probability);
  keys.take("outlier_probability", options.outlier_probability);
  keys.take("independence_time", options.independence_time);
  keys.take("prune", options.reduction.prune);
  keys.take("merge", options.reduction.merge);
  keys.take("max_hypotheses", options.max_hypotheses);
  keys.take("agreement_distance", options.agreement_distance);
  keys.close();
}

void read_laser(const Setting& table, LaserOptions& options) {
  Keys keys(table);
  keys.take("max_range", options.max_range);
  keys.take("resolution", options.resolution);
  keys.take("sigma_range", options.sigma_range);
  keys.take("sigma_match", options.sigma_match);
  keys.take("shortest_line", options.shortest_line);
  if (const Setting* correction = keys.find("correction")) {
    options.correction = static_cast<LaserCorrection>(correction->choice({"matching", "lines"}));
  }
  keys.close();
}

void read_slam(const Setting& table, SlamOptions& options) {
  Keys keys(table);
  keys.take("first_estimates", options.first_estimates);
  keys.take("max_landmarks", options.max_landmarks);
  keys.take("new_landmark", options.new_landmark);
  keys.take("confirmation", options.confirmation);
  keys.take("patience", options.patience);
  keys.close();
}

void read_landmark_sensor(Setting table, RobotConfig& config) {
  table.allow_only({"model", "sigma", "range"});
  table.at("model", R"("landmark")").choice({"landmark"});
  if (const Setting* range = table.find("range"))
    config.format.depth = range->choice({"distance", "depth"}) == 1;
  std::erase_if(table.items, [](const Setting& item) { return item.key == "range"; });
  const Sensor sensor = read_sensor(table, config.motion, config.localizer.filter.method).model;
  config.sensor = {sensor.values()[0], sensor.values()[1]};
}

Motion read_robot_motion(const Setting& table, RobotJob job) {
  std::vector<std::string> models{job == RobotJob::laser ? "pose_step" : "velocity"};
  if (job == RobotJob::landmarks) models.emplace_back("odometry");
  table.at("model", "one of: " + join(models)).choice(models);
  if (const Setting* control = table.find("control"))
    control->refuse_value("none: the log's columns are fixed");
  return read_motion(table).model;
}

}  // namespace

RobotConfig read_robot_config(const Setting& root, RobotJob job, Precision precision) {
  std::vector<std::string> known = option_keys;
  known.insert(known.end(), {"motion", "sensor", "start", "data", "localizer", "laser", "slam"});
  root.allow_only(known);
  RobotConfig config{precision, read_robot_motion(root.at("motion", "a [motion] table"), job)};
  config.localizer.filter = read_options(root, config.motion, precision);
  if (job != RobotJob::laser) read_landmark_sensor(root.at("sensor", "a [sensor] table"), config);
  if (const Setting* table = root.find("localizer")) read_localizer(*table, config.localizer);
  if (const Setting* table = root.find("laser")) read_laser(*table, config.laser);
  if (const Setting* table = root.find("slam")) read_slam(*table, config.slam);
  if (const Setting* table = root.find("data")) {
    table->allow_only({"time_unit", "decimal", "date_order"});
    config.format.dialect = read_dialect(*table);
  }

  if (job == RobotJob::slam) {
    if (const Setting* method = root.find("method")) method->choice({"ekf"});
    if (const Setting* form = root.find("form")) form->choice({"standard"});
    config.slam.gate = config.localizer.filter.gate.value_or(config.slam.gate);
  }
  config.start_sigma.assign(3, job == RobotJob::slam ? 0 : 0.05);
  if (const Setting* table = root.find("start")) {
    table->allow_only({"sigma"});
    const Setting& sigma = table->at("sigma", "the deviations of x, y and heading");
    if (sigma.each().size() != 3) sigma.refuse_value("the deviations of x, y and heading");
    for (int k = 0; k < 3; ++k) config.start_sigma[k] = sigma.each()[k].non_negative();
  }
  return config;
}

}  // namespace kfbank::detail
