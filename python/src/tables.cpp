// The program's jobs `filter` and `track`, on a Python table.
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "host/app/filter/results.hpp"
#include "host/app/track/run.hpp"
#include "host/backends/backends.hpp"
#include "host/support/aligned.hpp"
#include "host/support/parallel.hpp"
#include "python/src/arrays.hpp"
#include "python/src/table_input.hpp"

namespace kfbank::python {
namespace {

using detail::Dataset;

/// An array of (columns, rows). add_cells(row, add) calls add(value) for each column, on any
/// thread.
template <class AddCells>
nb::object to_columns(std::size_t columns, Index rows, const AddCells& add_cells) {
  auto memory =
      std::make_unique<detail::AlignedArray<double>>(static_cast<Index>(columns) * rows + 1);
  double* first = memory->data();
  without_gil([&] {
    detail::for_each_in_parallel(rows, 1, [&](Index row) {
      Index place = row;
      add_cells(row, [&](double value) { first[std::exchange(place, place + rows)] = value; });
    });
  });
  const nb::capsule owner(memory.release(), [](void* array) noexcept {
    const std::unique_ptr<detail::AlignedArray<double>> freed(
        static_cast<detail::AlignedArray<double>*>(array));
  });
  return nb::ndarray<nb::numpy, double>(first, {columns, static_cast<std::size_t>(rows)}, owner)
      .cast();
}

template <class ValueOf>
nb::object to_column(Index rows, const ValueOf& value_of) {
  std::vector<Index> values(rows);
  for (Index row = 0; row < rows; ++row) values[row] = value_of(row);
  return to_numpy(values, {values.size()});
}

/// Codes, and their names.
template <class StatusOf>
nb::tuple to_statuses(Index rows, const StatusOf& status_of) {
  std::vector<Status> known;
  std::vector<std::string> names;
  std::vector<std::int16_t> codes(rows);
  for (Index row = 0; row < rows; ++row) {
    codes[row] =
        static_cast<std::int16_t>(std::ranges::find(known, status_of(row)) - known.begin());
    if (codes[row] < std::ssize(known)) continue;
    known.push_back(status_of(row));
    names.push_back(to_string(known.back()));
  }
  return nb::make_tuple(to_numpy(codes, {codes.size()}), names);
}

template <class Add>
void add_geodetic(std::span<const double> mean, const Dataset& data,
                  const detail::FilterConfig& config, const Add& add) {
  if (!data.projection()) return;
  const detail::Geodetic point = geodetic_estimate(mean, *data.projection(), config);
  add(point.latitude);
  add(point.longitude);
}

nb::dict filter_table(const nb::dict& given, const nb::tuple& where, nb::handle columns, Index lag,
                      Index forecast) {
  const Placement placement(where);
  const ThreadCount threads(placement.threads);
  const detail::Setting root = to_setting(given, "filter_table()");
  detail::FilterConfig config = detail::read_filter_config(root, placement.precision());
  detail::set_series_defaults(root, config);
  placement.apply(config.options);
  config.lag = lag;
  config.forecast = forecast;

  TableInput input(columns, config, root.place);
  const Dataset data = without_gil([&] { return Dataset(input.take_table(), config); });
  config.options.backend = detail::resolve_job(placement.backend, workload_of(data, config));
  check_signals();
  const detail::Estimates estimates =
      without_gil([&] { return filter_series(data, config, false); });

  const Index rows = data.listed_rows();
  std::vector<std::string> names = estimate_names(config);
  std::ranges::copy(forecast_names(config), std::back_inserter(names));
  names.emplace_back("nis");
  nb::dict result;
  result["names"] = names;
  result["values"] = to_columns(names.size(), rows, [&](Index k, const auto& add) {
    const Index row = data.listed(k);
    std::ranges::for_each(estimates.mean[row], add);
    std::ranges::for_each(estimates.variance[row], add);
    add_geodetic(estimates.mean[row], data, config, add);
    std::ranges::for_each(estimates.weights[row], add);
    std::ranges::for_each(estimates.readings[row], add);
    add(detail::total_nis(estimates.nis[row]));
  });
  result["status"] = to_statuses(rows, [&](Index k) { return estimates.status[data.listed(k)]; });
  result["warnings"] = all_warnings(count_rows(estimates, data, config), data, config);
  if (forecast == 0) return result;
  result["source"] = to_column(rows, [&](Index k) { return data.source(data.listed(k)); });
  result["ahead"] = to_column(rows, [&](Index k) { return data.ahead(data.listed(k)); });
  result["times"] = input.times(
      rows, [&](Index k) { return data.ticks(data.listed(k)); },
      [&](Index k) { return data.time_text(data.listed(k)); });
  return result;
}

class TrackList final : public detail::TrackSink {
 public:
  std::vector<Track> all;

  void write(const detail::ScanRows& scan, const std::vector<Track>& tracks) override {
    for (const Track& track : tracks) all.emplace_back(track).time = scan.elapsed;
    check_signals();
  }
  void write(const std::vector<Track>& tracks) override { all = tracks; }
};

/// A time that some row has is given as that row has it.
nb::object times_of(const std::vector<Track>& tracks, const detail::Recording& recording,
                    const TableInput& input) {
  const Dataset& data = *recording.data;
  const detail::Clock& clock = recording.clock;
  const detail::Series& rows = data.series()[0];
  const auto row_of = [&](Index k) {
    const auto elapsed = [&](Index row) { return clock.elapsed(data, row); };
    const auto found = std::ranges::lower_bound(rows, tracks[k].time, {}, elapsed);
    return found != rows.end() && elapsed(*found) == tracks[k].time ? *found : -1;
  };
  const auto ticks = [&](Index k) {
    return row_of(k) >= 0
               ? data.ticks(row_of(k))
               : (clock.origin + static_cast<long double>(tracks[k].time)) / data.seconds_in(1);
  };
  const auto text = [&](Index k) {
    return row_of(k) >= 0 ? data.time_text(row_of(k)) : recording.empty_scan(tracks[k].time).label;
  };
  return input.times(std::ssize(tracks), ticks, text);
}

nb::dict track_table(const nb::dict& given, const nb::tuple& where, nb::handle columns, int lag,
                     bool smooth, bool labelled) {
  const Placement placement(where);
  const ThreadCount threads(placement.threads);
  detail::TrackConfig config =
      detail::read_track_config(to_setting(given, "track_table()"), placement.precision());
  detail::check_sensor_column(config.models, "track_table()");
  placement.apply(config.tracker.filter);
  config.tracker.max_lag = lag;
  config.tracker.keep_history = smooth || labelled;
  config.models.diagnostics = true;

  TableInput input(columns, config.models, "track_table()");
  detail::Recording recording;
  TrackList list;
  const detail::TrackOutcome outcome = without_gil([&] {
    recording.take_points(std::make_unique<Dataset>(input.take_table(), config.models), config,
                          true);
    config.tracker.filter.backend = resolve_tracking(placement.backend, recording, {});
    return track_recording(recording, config, {&list, nullptr, smooth}, {});
  });

  nb::dict result;
  result["warnings"] = outcome.warnings;
  if (labelled) {
    std::vector<Index> ids(recording.data->rows(), Track::none);
    for (std::size_t k = 0; k < outcome.labels.size(); ++k)
      ids[recording.rows[k]] = outcome.labels[k];
    result["track"] = to_numpy(ids, {ids.size()});
    return result;
  }
  const std::vector<Track>& tracks = list.all;
  const Index rows = std::ssize(tracks);
  std::vector<std::string> names = estimate_names(config.models);
  names.insert(names.end(), {"score", "existence"});
  const Index modes = std::ssize(config.models.component_names());
  result["names"] = names;
  result["values"] = to_columns(names.size(), rows, [&](Index k, const auto& add) {
    const Track& track = tracks[k];
    const std::span mean(track.mean.data(), track.mean.size());
    std::ranges::for_each(mean, add);
    for (const double variance : track.covariance.diagonal()) add(variance);
    add_geodetic(mean, *recording.data, config.models, add);
    for (Index mode = 0; mode < modes; ++mode)
      add(mode < track.weights.size() ? track.weights(mode) : detail::not_a_number<double>);
    add(track.score);
    add(track.existence);
  });
  result["status"] = to_statuses(rows, [&](Index k) { return tracks[k].status; });
  result["times"] = times_of(tracks, recording, input);
  result["track"] = to_column(rows, [&](Index k) { return tracks[k].id; });
  result["row"] = to_column(rows, [&](Index k) {
    return tracks[k].detection_number == Track::none ? Track::none
                                                     : recording.rows[tracks[k].detection_number];
  });
  if (recording.has_classes)
    result["class"] = nb::make_tuple(to_column(rows, [&](Index k) { return tracks[k].class_id; }),
                                     recording.class_names);
  return result;
}

/// Of a motion model whose parameters may name columns.
std::vector<std::string> states_of(const nb::dict& given, const std::string& place) {
  const detail::Setting root = to_setting(given, place);
  if (const std::optional<detail::ImmConfig> imm = read_imm(root))
    return imm->common.model.states();
  return read_motion(detail::ColumnFinder().marked(*root.find("motion"))).model.states();
}

}  // namespace

void bind_tables(nb::module_& module) {
  module.def("states_of", &states_of);
  module.def("filter_table", &filter_table);
  module.def("track_table", &track_table);
}

}  // namespace kfbank::python
