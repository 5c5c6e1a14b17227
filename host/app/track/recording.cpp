#include "host/app/track/recording.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "host/app/io/cells.hpp"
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
                                    : ScanRows{recording.origin + end, end, label(row.row)});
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

Recording read_boxes(const std::filesystem::path& path, const TrackConfig& config) {
  Recording recording;
  recording.z.resize(1);
  const std::vector<MotRow>& boxes = recording.boxes = read_mot(path);
  if (boxes.empty()) return recording;
  const auto first = static_cast<double>(boxes[0].frame);
  recording.origin = first - first_elapsed(first, config);
  const double scan_time = config.tracker.scan_time;
  recording.step = scan_time > 0 ? scan_time : std::max(config.models.data.dt.value_or(1), 1.0);

  std::vector<FileRow> rows;
  rows.reserve(boxes.size());
  for (const MotRow& box : boxes)
    rows.push_back({static_cast<double>(box.frame) - recording.origin, 0, std::ssize(rows)});
  std::vector<Index> flat;
  const auto take = [&](const FileRow& each) {
    const MotRow& row = boxes[each.row];
    if (row.box[2] <= 0 || row.box[3] <= 0) {
      flat.push_back(row.line);
      return false;
    }
    std::ranges::copy(box_to_measurement(row.box, config.sensor()),
                      std::back_inserter(recording.z[0]));
    recording.lines.push_back(row.line);
    const double excess = std::clamp(row.confidence, 0.0, 1.0) - config.rating.neutral;
    recording.evidence.push_back(std::isnan(excess) ? 0 : config.rating.weight * excess);
    return true;
  };
  group_rows(rows, scan_time, recording, take,
             [&](Index row) { return std::to_string(boxes[row].frame); });
  if (!flat.empty()) {
    recording.warnings.push_back(
        fmt::format("left out {} whose box has no area; the first is line {}",
                    counted(std::ssize(flat), "detection"), flat[0]));
  }
  if (scan_time == 0) warn_of_skipped_frames(recording);
  return recording;
}

/// Their case does not count.
void number_classes(const Dataset& data, Recording& recording) {
  constexpr std::size_t many_classes = 20;
  std::map<std::string, int> known;
  for (const Index row : recording.rows) {
    const std::string_view name = data.class_text(row);
    const auto [entry, is_new] = known.try_emplace(
        lower_case(name),
        is_missing(name) ? no_class : static_cast<int>(recording.class_names.size()));
    if (is_new && entry->second != no_class) recording.class_names.emplace_back(name);
    recording.classes.push_back(entry->second);
  }
  if (known.size() < many_classes || 2 * known.size() < recording.rows.size()) return;
  recording.warnings.push_back(
      fmt::format("{} detections have {} classes, and a track keeps to one; if they are none, set "
                  "data.class = false",
                  recording.rows.size(), known.size()));
}

Recording read_points(const std::filesystem::path& path, const TrackConfig& config, bool labelled) {
  Recording recording;
  recording.data = std::make_unique<Dataset>(
      path, config.models, labelled ? Table::Others::kept : Table::Others::dropped);
  const Dataset& data = *recording.data;
  recording.z.resize(config.sensors.size());
  recording.projection = data.projection();
  recording.warnings = data_warnings(data, config.models);
  recording.step = config.tracker.scan_time;

  const Series& series = data.series()[0];
  const double start = first_elapsed(data.time(series[0]), config);
  recording.origin = data.time(series[0]) - start;
  if (recording.step > 0 && recording.origin != 0)
    recording.origin = end_of_scan(data.time(series[0]), recording.step);
  std::vector<FileRow> rows;
  rows.reserve(series.size());
  for (const Index row : series)
    rows.push_back({start + data.interval(series[0], row), std::max(data.sensor_of(row), 0), row});
  const auto take = [&](const FileRow& each) {
    const std::span<const double> z = data.z(each.sensor)[each.row];
    const auto missing = std::ranges::count_if(z, [](double value) { return std::isnan(value); });
    if (missing == std::ssize(z)) return false;
    if (missing > 0) {
      refuse(
          "{}:{}: the detection lacks some of {}; expected all of them, or none for an empty scan",
          path.string(), data.line(each.row), join(config.models.sensors[each.sensor].columns));
    }
    recording.z[each.sensor].insert(recording.z[each.sensor].end(), z.begin(), z.end());
    recording.lines.push_back(data.line(each.row));
    return true;
  };
  group_rows(std::move(rows), recording.step, recording, take,
             [&](Index row) { return data.time_text(row); });
  if (data.has_classes()) number_classes(data, recording);
  if (!labelled && recording.step == 0 && config.models.column_values.empty())
    recording.data.reset();
  return recording;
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
    columns.push_back({name, "data.class", false, true});
  }
  return PlainFile::open(path, columns);
}

Recording list_scans(std::unique_ptr<const PlainFile> file, const TrackConfig& config) {
  Recording recording;
  const double first = file->moments()[0].time;
  const double start = first_elapsed(first, config);
  recording.origin = first - start;
  for (const PlainFile::Moment& moment : file->moments()) {
    const double elapsed = start + (moment.time - first);
    recording.scans.push_back(
        {recording.origin + elapsed,
         elapsed,
         moment.text,
         {{0, moment.first, moment.count, moment.first, moment.first + moment.count - 1}}});
  }
  recording.plain = std::move(file);
  return recording;
}

}  // namespace

Index Recording::detections() const {
  return std::accumulate(scans.begin(), scans.end(), Index{0},
                         [](Index sum, const ScanRows& scan) { return sum + scan.count(); });
}

Index ScanRows::count() const {
  return std::accumulate(looks.begin(), looks.end(), Index{0},
                         [](Index sum, const LookRows& look) { return sum + look.count; });
}

ScanRows Recording::empty_scan(double at) const {
  return {origin + at, at,
          data ? data->text_of_time(origin + at) : fmt::format("{:.15g}", origin + at)};
}

Recording read_recording(const std::filesystem::path& path, const TrackConfig& config,
                         bool labelled) {
  if (config.is_mot()) return read_boxes(path, config);
  if (auto file = open_plain(path, config)) return list_scans(std::move(file), config);
  return read_points(path, config, labelled);
}

template <class T>
LookArrays<T>::LookArrays(const Recording& recording, const TrackConfig& config,
                          const LookRows& look) {
  Sensor sensor = config.sensors[look.sensor].sensor;
  const std::vector<double> read =
      recording.plain ? recording.plain->read(look.first, look.count) : std::vector<double>{};
  const std::span<const double> z =
      recording.plain
          ? read
          : std::span(recording.z[look.sensor])
                .subspan(look.first_of_sensor * sensor.size(), look.count * sensor.size());
  z_.assign(z.begin(), z.end());
  const auto own = [&](const auto& all) {
    return all.empty() ? std::span(all) : std::span(all).subspan(look.first, look.count);
  };
  detections_ = {z_, look.sensor, own(recording.elapsed), own(recording.classes),
                 own(recording.evidence)};

  const std::size_t model = look.sensor + 1;
  const std::vector<ValueRange> ranges = ranges_of(sensor);
  for (const ColumnValue& value : config.models.column_values) {
    if (value.model != model) continue;
    const auto after =
        std::ranges::upper_bound(ranges, static_cast<int>(value.position), {}, &ValueRange::offset);
    parameters_.try_emplace(static_cast<int>(after - ranges.begin()) - 1);
  }
  for (Index k = 0; !parameters_.empty() && k < std::max<Index>(look.count, 1); ++k) {
    take_row(sensor, model, config.models, *recording.data,
             look.count > 0 ? recording.rows[look.first + k] : look.row);
    for (auto& [position, values] : parameters_)
      std::copy_n(&sensor.values()[ranges[position].offset], ranges[position].size,
                  std::back_inserter(values));
  }
  for (const auto& [position, values] : parameters_)
    named_.push_back({std::string(sensor.type().parameters[position].text), values});
  detections_.parameters = named_;
}

template class LookArrays<float>;
template class LookArrays<double>;

}  // namespace kfbank::detail
