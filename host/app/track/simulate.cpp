#include "host/app/track/simulate.hpp"

#include "host/app/io/cells.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

void write_header(OutputFile* file, std::vector<std::string> names,
                  const std::vector<std::string>& more) {
  if (file == nullptr) return;
  names.insert(names.end(), more.begin(), more.end());
  CsvLine line;
  for (const std::string& name : names) line.text(name);
  file->write(line.end());
}

/// An empty scan is a row with a time alone.
void write_detections(OutputFile& file, const SceneScan& scan, double time, int m) {
  CsvLine line;
  for (Index row = 0; row < std::max<Index>(std::ssize(scan.sources), 1); ++row) {
    line.number(time);
    for (int k = 0; k < m; ++k) {
      line.number(scan.sources.empty() ? not_a_number<double> : scan.detections[row * m + k]);
    }
    file.write(line.end());
  }
}

void write_truth(OutputFile& file, const SceneScan& scan, double time) {
  CsvLine line;
  for (const auto& [id, state] : scan.truth) {
    line.number(time);
    line.text(std::to_string(id));
    for (const double value : state) line.number(value);
    file.write(line.end());
  }
}

}  // namespace

Index write_scene(SceneSimulator& simulator, const SceneConfig& config, OutputFile* detections,
                  OutputFile* truth) {
  const FilterConfig& models = config.models;
  if (models.data.format != DataFormat::csv || !models.data.latitude.empty()) {
    refuse(
        "a scene is written as CSV in the sensor's own units; remove format and latitude from "
        "[data]");
  }
  write_header(detections, {models.data.time}, models.sensors[0].columns);
  write_header(truth, {"time", "target"}, models.motion.model.states());
  Index count = 0;
  for (Index k = 0; k < config.scans; ++k) {
    const SceneScan& scan = simulator.next();
    const double time = scan.time / models.data.dialect.time_unit.value_or(1);
    if (detections != nullptr)
      write_detections(*detections, scan, time, config.scene.sensor.size());
    if (truth != nullptr) write_truth(*truth, scan, time);
    count += std::ssize(scan.sources);
  }
  return count;
}

}  // namespace kfbank::detail
