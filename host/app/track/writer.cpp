#include "host/app/track/writer.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "host/app/filter/results.hpp"
#include "host/app/io/rows.hpp"
#include "host/app/track/mot.hpp"
#include "host/estimators/bank/checks.hpp"
#include "host/estimators/bank/evaluate.hpp"
#include "host/support/text.hpp"
#include "host/support/together.hpp"

namespace kfbank::detail {

std::vector<double> as_seen(const VectorX& state, const TrackConfig& config) {
  const Evaluation seen = observe(config.sensor(), bind_sensor(config.sensor(), config.motion()),
                                  {state.data(), static_cast<std::size_t>(state.size())});
  return {seen.value, seen.value + config.sensor().size()};
}

void TrackWriter::write_header() {
  if (config_.is_mot() || file_ == nullptr) return;
  CsvLine line;
  line.text("time");
  line.text("track");
  for (const std::string& state : config_.motion().states()) line.text(state);
  for (const std::string& name : geodetic_columns(config_.models)) line.text(name);
  if (recording_.has_classes) line.text("class");
  if (config_.models.diagnostics) {
    const std::vector<std::string>& states = config_.motion().states();
    for (const std::string& state : states) line.text("var_" + state);
    for (const char* name : {"score", "line", "existence"}) line.text(name);
    for (std::size_t i = 0; i < states.size(); ++i) {
      for (std::size_t j = i + 1; j < states.size(); ++j)
        line.text("cov_" + states[i] + "_" + states[j]);
    }
    for (const std::string& name : config_.models.component_names()) line.text("weight_" + name);
  }
  file_->write(line.end());
}

void TrackWriter::write(const ScanRows& scan, const std::vector<Track>& tracks) {
  if (ranks_.size == 1) {
    return write_rows(*file_, std::ssize(tracks),
                      [&](CsvLine& line, Index row) { add_row(line, scan.label, tracks[row]); });
  }
  CsvLine lines(true);
  for (const Track& track : tracks) {
    add_row(lines, scan.label, track);
    lines.end();
  }
  for (const std::string& text : gather(ranks_, lines.release())) file_->write(text);
}

void TrackWriter::write(const std::vector<Track>& tracks) {
  write_rows(*file_, std::ssize(tracks),
             [&](CsvLine& line, Index row) { add_row(line, time_of(tracks[row]), tracks[row]); });
}

std::string TrackWriter::time_of(const Track& track) const {
  if (recording_.data && track.detection_number != Track::none)
    return recording_.data->time_text(recording_.rows[track.detection_number]);
  const auto scan = std::ranges::lower_bound(recording_.scans, track.time, {}, &ScanRows::elapsed);
  const bool is_listed = scan != recording_.scans.end() && scan->elapsed == track.time;
  return is_listed ? scan->label : recording_.empty_scan(track.time).label;
}

void TrackWriter::add_row(CsvLine& line, std::string_view time, const Track& track) const {
  line.text(time);
  line.text(std::to_string(track.id));
  config_.is_mot() ? add_box(line, track) : add_state(line, track);
}

void TrackWriter::add_box(CsvLine& line, const Track& track) const {
  const std::vector<double> z = as_seen(track.mean, config_);
  for (const double pixels : measurement_to_box(std::span(z).first<4>(), config_.sensor())) {
    line.number(std::round(100 * pixels) / 100);
  }
  for (const double confidence_and_world : {1, -1, -1, -1}) line.number(confidence_and_world);
}

void TrackWriter::add_state(CsvLine& line, const Track& track) const {
  const bool single = config_.models.precision == Precision::f32;
  for (const double value : track.mean) line.number(value, single);
  if (const std::optional<Projection>& projection = recording_.projection) {
    const Geodetic point = geodetic_estimate(std::span(track.mean.data(), track.mean.size()),
                                             *projection, config_.models);
    line.number(point.latitude);
    line.number(point.longitude);
  }
  if (recording_.has_classes)
    line.text(track.class_id < 0 ? "" : recording_.class_names.at(track.class_id));
  if (config_.models.diagnostics) add_diagnostics(line, track);
}

void TrackWriter::add_diagnostics(CsvLine& line, const Track& track) const {
  const bool single = config_.models.precision == Precision::f32;
  for (const double variance : track.covariance.diagonal()) line.number(variance, single);
  line.number(track.score, true);
  const bool detected = track.detection_number >= recording_.first_with_line;
  line.text(detected ? std::to_string(recording_.line(track.detection_number)) : "");
  line.number(track.existence, true);
  for (Index i = 0; i < track.mean.size(); ++i) {
    for (Index j = i + 1; j < track.mean.size(); ++j) line.number(track.covariance(i, j), single);
  }
  const Index modes = config_.models.imm ? std::ssize(config_.models.imm->names) : 0;
  for (Index k = 0; k < modes; ++k)
    line.number(k < track.weights.size() ? track.weights(k) : not_a_number<double>, true);
}

void write_labelled(TextOutput& file, const Recording& recording,
                    const std::vector<Index>& labels) {
  const Table* table = recording.data ? &recording.data->table() : nullptr;
  std::vector<Index> ids(table != nullptr ? table->rows() : std::ssize(recording.boxes),
                         Track::none);
  for (std::size_t k = 0; k < labels.size(); ++k) ids[recording.rows[k]] = labels[k];
  const auto add_id = [&](CsvLine& line, Index row) {
    line.text(ids[row] == Track::none ? "" : std::to_string(ids[row]));
  };

  if (table == nullptr) {
    std::vector<Index> order(ids.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::sort(order, {}, [&](Index row) { return recording.boxes[row].line; });
    file.write("frame,id,left,top,width,height,confidence,track\n");
    return write_rows(file, std::ssize(order), [&](CsvLine& line, Index k) {
      const MotRow& row = recording.boxes[order[k]];
      for (const Index whole : {row.frame, row.id}) line.text(std::to_string(whole));
      for (const double pixels : row.box) line.number(pixels);
      line.number(row.confidence);
      add_id(line, order[k]);
    });
  }

  const int first = recording.data->first_kept();
  const auto end = static_cast<int>(table->columns().size());
  CsvLine header;
  for (int column = first; column < end; ++column) {
    const std::string& name = table->columns()[column].name;
    header.text(lower_case(name) == "track" ? "input_" + name : name);
  }
  header.text("track");
  file.write(header.end());
  write_rows(file, table->rows(), [&](CsvLine& line, Index row) {
    for (int column = first; column < end; ++column) line.text(table->text(row, column));
    add_id(line, row);
  });
}

}  // namespace kfbank::detail
