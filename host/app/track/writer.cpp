#include "host/app/track/writer.hpp"

#include <cmath>

#include "host/app/io/rows.hpp"
#include "host/app/track/mot.hpp"
#include "host/estimators/bank/checks.hpp"
#include "host/estimators/bank/evaluate.hpp"

namespace kfbank::detail {

std::vector<double> as_seen(const VectorX& state, const TrackConfig& config) {
  const Evaluation seen = observe(config.sensor(), bind_sensor(config.sensor(), config.motion()),
                                  {state.data(), static_cast<std::size_t>(state.size())});
  return {seen.value, seen.value + config.sensor().size()};
}

TrackWriter::TrackWriter(OutputFile& file, const TrackConfig& config, const Recording& recording)
    : file_(file), config_(config), recording_(recording) {
  if (config.is_mot()) return;
  CsvLine line;
  line.text("time");
  line.text("track");
  for (const std::string& state : config.motion().states()) line.text(state);
  for (const std::string& name : geodetic_columns(config.models)) line.text(name);
  if (config.models.diagnostics) {
    for (const std::string& state : config.motion().states()) line.text("var_" + state);
    line.text("score");
    line.text("line");
  }
  file_.write(line.end());
}

void TrackWriter::write(const ScanRows& scan, const std::vector<Track>& tracks) {
  write_rows(file_, std::ssize(tracks), [&](CsvLine& line, Index row) {
    const Track& track = tracks[row];
    line.text(scan.label);
    line.text(std::to_string(track.id));
    if (config_.is_mot()) {
      add_box(line, track);
    } else {
      add_state(line, scan, track);
    }
  });
}

void TrackWriter::add_box(CsvLine& line, const Track& track) const {
  const std::vector<double> z = as_seen(track.mean, config_);
  for (const double pixels : measurement_to_box(std::span(z).first<4>(), config_.sensor())) {
    line.number(std::round(100 * pixels) / 100);
  }
  for (const double confidence_and_world : {1, -1, -1, -1}) line.number(confidence_and_world);
}

void TrackWriter::add_state(CsvLine& line, const ScanRows& scan, const Track& track) const {
  const bool single = config_.models.precision == Precision::f32;
  for (const double value : track.mean) line.number(value, single);
  if (const std::optional<Projection>& projection = recording_.projection) {
    const Motion& motion = config_.motion();
    const Geodetic point =
        projection->inverse({track.mean(motion.find("x")), track.mean(motion.find("y"))});
    line.number(point.latitude);
    line.number(point.longitude);
  }
  if (!config_.models.diagnostics) return;
  for (const double variance : track.covariance.diagonal()) line.number(variance, single);
  line.number(track.score, true);
  const bool detected = track.detection != Track::none;
  line.text(detected ? std::to_string(recording_.lines[scan.first + track.detection]) : "");
}

}  // namespace kfbank::detail
