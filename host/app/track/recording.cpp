#include "host/app/track/recording.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "host/app/io/time_column.hpp"
#include "host/estimators/tracking/inbox.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

/// A row of the file, which may have no detection.
struct FileRow {
  double elapsed;
  int sensor;
  Index row;
};

/// The time that the first row is to have. Models that read the time get it as it is.
double first_elapsed(double time, const TrackConfig& config) {
  for (std::size_t model = 0; model <= config.sensors.size(); ++model) {
    if (config.models.reads_time(model)) return time;
  }
  const double scan_time = config.tracker.scan_time;
  if (scan_time == 0) return 0;
  const double before_end = end_of_scan(time, scan_time) - time;
  return before_end > 1e-15 * std::abs(time) ? -before_end : 0;
}

/// Groups rows that are in order of time. take(row) adds a row's detection, if it has one.
template <class Take, class Label>
void group_rows(std::vector<FileRow> rows, double scan_time, Recording& recording, const Take& take,
                const Label& label) {
  const auto end_of = [&](const FileRow& row) {
    return scan_time > 0 ? end_of_scan(row.elapsed, scan_time) : row.elapsed;
  };
  const auto key = [&](const FileRow& row) { return std::pair(end_of(row), row.sensor); };
  if (!std::ranges::is_sorted(rows, {}, key)) std::ranges::stable_sort(rows, {}, key);
  std::vector<Index> counts(recording.z.size());
  for (const FileRow& row : rows) {
    const double end = end_of(row);
    if (recording.scans.empty() || recording.scans.back().elapsed != end)
      recording.scans.push_back(scan_time > 0
                                    ? recording.empty_scan(end)
                                    : ScanRows{recording.clock.origin + end, end, label(row.row)});
    std::vector<LookRows>& looks = recording.scans.back().looks;
    if (looks.empty() || looks.back().sensor != row.sensor)
      looks.push_back({row.sensor, std::ssize(recording.rows), 0, counts[row.sensor], row.row});
    looks.back().row = row.row;
    if (!take(row)) continue;
    recording.rows.push_back(row.row);
    if (scan_time > 0) recording.elapsed.push_back(std::min(row.elapsed, end));
    ++looks.back().count;
    ++counts[row.sensor];
  }
}

void warn_of_skipped_frames(Recording& recording) {
  constexpr std::size_t enough_frames = 4;
  std::map<Index, std::size_t> gaps;
  const std::vector<ScanRows>& scans = recording.scans;
  for (std::size_t k = 1; k < scans.size(); ++k)
    ++gaps[std::llround(scans[k].time - scans[k - 1].time)];
  if (scans.size() < enough_frames) return;
  const Index usual =
      std::ranges::max_element(gaps, {}, [](const auto& gap) { return gap.second; })->first;
  if (static_cast<double>(usual) < 1.5 * recording.step) return;
  recording.warnings.push_back(
      fmt::format("most frames are {0} apart, and those between count as empty scans; if they were "
                  "not looked at, set dt = {0}",
                  usual));
}

/// Their case and Unicode form do not count.
void number_classes(const Dataset& data, Recording& recording) {
  constexpr std::size_t many_classes = 20;
  std::map<std::string, int> known;
  for (const std::string& name : recording.class_names) known.emplace(folded(name), known.size());
  for (const Index row : recording.rows) {
    const std::string_view name = data.class_text(row);
    const auto [entry, is_new] = known.try_emplace(
        folded(name), is_missing(name) ? no_class : static_cast<int>(recording.class_names.size()));
    if (is_new && entry->second != no_class) recording.class_names.emplace_back(name);
    recording.classes.push_back(entry->second);
  }
  if (known.size() < many_classes || 2 * known.size() < recording.rows.size()) return;
  recording.warnings.push_back(
      fmt::format("{} detections have {} classes, and a track keeps to one; if they are none, set "
                  "data.class = false",
                  recording.rows.size(), known.size()));
}

void clear_scans(Recording& recording, const TrackConfig& config) {
  recording.scans.clear();
  recording.z.assign(config.sensors.size(), {});
  recording.rows.clear();
  recording.elapsed.clear();
  recording.evidence.clear();
  recording.classes.clear();
  recording.warnings.clear();
}

/// Null if the job needs more of the file than each scan's numbers in turn.
std::unique_ptr<const PlainFile> open_plain(const std::filesystem::path& path,
                                            const TrackConfig& config) {
  const DataConfig& data = config.models.data;
  const bool needs_more = config.tracker.keep_history || config.tracker.scan_time > 0 ||
                          config.sensors.size() > 1 || !config.models.column_values.empty() ||
                          !config.models.series_values.empty() || !data.sensor.empty() ||
                          !data.latitude.empty();
  if (needs_more || data.time.empty() || data.dialect.time_unit || data.dialect.decimal_mark == ',')
    return nullptr;
  std::vector<Column> columns{{data.time, "data.time"}};
  for (const std::string& name : config.models.sensors[0].columns)
    columns.push_back({name, "sensor.columns"});
  if (const std::string name = data.classes.value_or(""); !name.empty()) {
    if (!data.classes_are_optional) return nullptr;
    columns.push_back({name, "data.class", Column::Kind::label, true});
  }
  return PlainFile::open(path, columns);
}

Recording list_scans(std::unique_ptr<const PlainFile> file, const TrackConfig& config) {
  Recording recording;
  const double first = file->moments()[0].time;
  const double start = first_elapsed(first, config);
  recording.clock.origin = first - start;
  for (const PlainFile::Moment& moment : file->moments()) {
    const double elapsed = start + (moment.time - first);
    recording.scans.push_back(
        {recording.clock.origin + elapsed,
         elapsed,
         moment.text,
         {{0, moment.first, moment.count, moment.first, moment.first + moment.count - 1}}});
  }
  const std::optional<std::string> doubt = doubt_of_seconds(first, file->moments().back().time);
  if (doubt && !config.models.moves_once_a_row()) recording.warnings.push_back(*doubt);
  recording.plain = std::move(file);
  return recording;
}

}  // namespace

void Recording::take_boxes(std::vector<MotRow> in_order, const TrackConfig& config) {
  clear_scans(*this, config);
  boxes = std::move(in_order);
  if (boxes.empty()) return;
  const auto first = static_cast<double>(boxes[0].frame);
  const double start = first_elapsed(first, config);
  if (!clock.first_ticks) clock = {first, start, first - start};
  const double scan_time = config.tracker.scan_time;
  step = scan_time > 0 ? scan_time : std::max(config.models.data.dt.value_or(1), 1.0);

  std::vector<FileRow> listed;
  listed.reserve(boxes.size());
  for (const MotRow& box : boxes)
    listed.push_back({static_cast<double>(box.frame) - clock.origin, 0, std::ssize(listed)});
  std::vector<Index> flat;
  const auto take = [&](const FileRow& each) {
    const MotRow& row = boxes[each.row];
    if (row.box[2] <= 0 || row.box[3] <= 0) {
      flat.push_back(row.line);
      return false;
    }
    std::ranges::copy(box_to_measurement(row.box, config.sensor()), std::back_inserter(z[0]));
    lines.push_back(row.line);
    const double excess = std::clamp(row.confidence, 0.0, 1.0) - config.rating.neutral;
    evidence.push_back(std::isnan(excess) ? 0 : config.rating.weight * excess);
    return true;
  };
  group_rows(listed, scan_time, *this, take,
             [&](Index row) { return std::to_string(boxes[row].frame); });
  if (!flat.empty()) {
    warnings.push_back(fmt::format("left out {} whose box has no area; the first is line {}",
                                   counted(std::ssize(flat), "detection"), flat[0]));
  }
  if (scan_time == 0) warn_of_skipped_frames(*this);
}

void Recording::take_points(std::unique_ptr<const Dataset> points, const TrackConfig& config,
                            bool keeps_data) {
  clear_scans(*this, config);
  data = std::move(points);
  projection = data->projection();
  warnings = data_warnings(*data, config.models);
  step = config.tracker.scan_time;
  has_classes = data->has_classes();

  const Series& series = data->series()[0];
  if (!clock.first_ticks) {
    const double time = data->time(series[0]);
    const double start = first_elapsed(time, config);
    clock = {data->ticks(series[0]), start,
             step > 0 && time != start ? end_of_scan(time, step) : time - start};
  }
  std::vector<FileRow> listed;
  listed.reserve(series.size());
  for (const Index row : series)
    listed.push_back({clock.elapsed(*data, row), std::max(data->sensor_of(row), 0), row});
  const auto take = [&](const FileRow& each) {
    const std::span<const double> reading = data->z(each.sensor)[each.row];
    const auto missing =
        std::ranges::count_if(reading, [](double value) { return std::isnan(value); });
    if (missing == std::ssize(reading)) return false;
    if (missing > 0) {
      refuse("{}: the detection lacks some of {}; expected all of them, or none for an empty scan",
             data->table().place(each.row), join(config.models.sensors[each.sensor].columns));
    }
    z[each.sensor].insert(z[each.sensor].end(), reading.begin(), reading.end());
    lines.push_back(data->line(each.row));
    return true;
  };
  group_rows(std::move(listed), step, *this, take, [&](Index row) { return data->time_text(row); });
  if (has_classes) number_classes(*data, *this);
  if (!keeps_data && step == 0 && config.models.column_values.empty()) data.reset();
}

Index Recording::detections() const {
  return std::accumulate(scans.begin(), scans.end(), Index{0},
                         [](Index sum, const ScanRows& scan) { return sum + scan.count(); });
}

Index ScanRows::count() const {
  return std::accumulate(looks.begin(), looks.end(), Index{0},
                         [](Index sum, const LookRows& look) { return sum + look.count; });
}

ScanRows Recording::empty_scan(double at) const {
  return {clock.origin + at, at,
          data ? data->text_of_time(clock.origin + at) : fmt::format("{:.15g}", clock.origin + at)};
}

Recording read_recording(const std::filesystem::path& path, const TrackConfig& config,
                         bool labelled) {
  Recording recording;
  if (config.is_mot()) {
    recording.take_boxes(read_mot(path), config);
  } else if (auto file = open_plain(path, config)) {
    return list_scans(std::move(file), config);
  } else {
    const auto others = labelled ? Table::Others::kept : Table::Others::dropped;
    recording.take_points(std::make_unique<Dataset>(path, config.models, others), config, labelled);
  }
  return recording;
}

LookParameters parameters_of(const Recording& recording, const TrackConfig& config,
                             const LookRows& look) {
  Sensor sensor = config.sensors[look.sensor].sensor;
  const std::size_t model = look.sensor + 1;
  const std::vector<ValueRange> ranges = ranges_of(sensor);
  LookParameters parameters;
  for (const ColumnValue& value : config.models.column_values) {
    if (value.model != model) continue;
    const auto after =
        std::ranges::upper_bound(ranges, static_cast<int>(value.position), {}, &ValueRange::offset);
    parameters.try_emplace(static_cast<int>(after - ranges.begin()) - 1);
  }
  for (Index k = 0; !parameters.empty() && k < std::max<Index>(look.count, 1); ++k) {
    take_row(sensor, model, config.models, *recording.data,
             look.count > 0 ? recording.rows[look.first + k] : look.row);
    for (auto& [position, values] : parameters)
      std::copy_n(&sensor.values()[ranges[position].offset], ranges[position].size,
                  std::back_inserter(values));
  }
  return parameters;
}

template <class T>
LookArrays<T>::LookArrays(const TrackConfig& config, int sensor, LookParameters parameters)
    : parameters_(std::move(parameters)) {
  const Names& names = config.sensors[sensor].sensor.type().parameters;
  for (const auto& [position, values] : parameters_)
    named_.push_back({std::string(names[position].text), values});
  detections_ = {.z = z_, .sensor = sensor, .parameters = named_};
}

template <class T>
LookArrays<T>::LookArrays(const Recording& recording, const TrackConfig& config,
                          const LookRows& look)
    : LookArrays(config, look.sensor, parameters_of(recording, config, look)) {
  const int m = config.sensors[look.sensor].sensor.size();
  const std::vector<double> read =
      recording.plain ? recording.plain->read(look.first, look.count) : std::vector<double>{};
  const std::span<const double> z =
      recording.plain
          ? read
          : std::span(recording.z[look.sensor]).subspan(look.first_of_sensor * m, look.count * m);
  z_.assign(z.begin(), z.end());
  const auto own = [&](const auto& all) {
    return all.empty() ? std::span(all) : std::span(all).subspan(look.first, look.count);
  };
  detections_ = {
      z_,    look.sensor, own(recording.elapsed), own(recording.classes), own(recording.evidence),
      named_};
}

template class LookArrays<float>;
template class LookArrays<double>;

}  // namespace kfbank::detail
