#include "host/app/track/simulate.hpp"

#include <algorithm>

#include "host/app/io/cells.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

void write_header(TextOutput* file, std::vector<std::string> names,
                  const std::vector<std::string>& more) {
  if (file == nullptr) return;
  names.insert(names.end(), more.begin(), more.end());
  CsvLine line;
  for (const std::string& name : names) line.text(name);
  file->write(line.end());
}

/// The columns of all sensors, each once.
std::vector<std::string> reading_columns(const FilterConfig& models) {
  std::vector<std::string> all;
  for (const SensorConfig& sensor : models.sensors) {
    for (const std::string& name : sensor.columns) {
      if (std::ranges::count(all, name) == 0) all.push_back(name);
    }
  }
  return all;
}

/// In order of time. An empty scan is a row with no reading.
void write_detections(TextOutput& file, const SceneScan& scan, const SceneConfig& config) {
  const FilterConfig& models = config.models;
  std::vector<std::tuple<double, const SceneLook*, Index>> rows;
  for (const SceneLook& look : scan.looks) {
    for (Index k = 0; k < std::ssize(look.times); ++k) rows.emplace_back(look.times[k], &look, k);
    if (look.times.empty() && config.scene.timing == Timing::together)
      rows.emplace_back(scan.time, &look, -1);
  }
  std::ranges::sort(rows);
  const std::vector<std::string> columns = reading_columns(models);
  CsvLine line;
  for (const auto& [time, look, k] : rows) {
    line.number(time / models.data.dialect.time_unit.value_or(1));
    if (!models.data.sensor.empty()) line.text(models.sensor_names[look->sensor]);
    const std::vector<std::string>& own = models.sensors[look->sensor].columns;
    for (const std::string& name : columns) {
      const Index component = std::ranges::find(own, name) - own.begin();
      const bool has = k >= 0 && component < std::ssize(own);
      line.number(has ? look->detections[k * std::ssize(own) + component] : not_a_number<double>);
    }
    if (config.with_sources)
      line.text(k >= 0 && look->sources[k] >= 0 ? std::to_string(look->sources[k]) : "");
    file.write(line.end());
  }
}

void write_truth(TextOutput& file, const SceneScan& scan, double time) {
  CsvLine line;
  for (const auto& [id, state] : scan.truth) {
    line.number(time);
    line.text(std::to_string(id));
    for (const double value : state) line.number(value);
    file.write(line.end());
  }
}

}  // namespace

Index write_scene(SceneSimulator& simulator, const SceneConfig& config, TextOutput* detections,
                  TextOutput* truth) {
  const FilterConfig& models = config.models;
  if (models.data.format != DataFormat::csv || !models.data.latitude.empty()) {
    refuse(
        "a scene is written as CSV in the sensor's own units; remove format and latitude from "
        "[data]");
  }
  std::vector<std::string> columns = reading_columns(models);
  if (!models.data.sensor.empty()) columns.insert(columns.begin(), models.data.sensor);
  if (config.with_sources) columns.emplace_back("target");
  write_header(detections, {models.data.time}, columns);
  write_header(truth, {"time", "target"}, config.scene.motion.states());
  Index count = 0;
  for (Index k = 0; k < config.scans; ++k) {
    const SceneScan& scan = simulator.next();
    if (detections != nullptr) write_detections(*detections, scan, config);
    double time = scan.time / models.data.dialect.time_unit.value_or(1);
    // As a tracker writes the end of a scan, which is in no row.
    if (config.scene.timing != Timing::together) time = std::stod(fmt::format("{:.15g}", time));
    if (truth != nullptr) write_truth(*truth, scan, time);
    for (const SceneLook& look : scan.looks) count += std::ssize(look.sources);
  }
  return count;
}

}  // namespace kfbank::detail
