#include "host/app/stream/filter_stream.hpp"

#include <algorithm>
#include <utility>

#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

/// A start that is not settled after so many rows stays as it is.
constexpr Index most_rows_kept = 256;

Index values_in_a_row(const FilterConfig& config) {
  Index count = std::ssize(config.motion.control_columns) + std::ssize(config.column_values);
  for (const SensorConfig& sensor : config.sensors) count += sensor.model.size();
  return count;
}

}  // namespace

struct FilterStream::Batch {
  // For each of its series.
  std::vector<Handover> handovers;
  std::vector<Index> gated_in_a_row;

  std::vector<std::string> late;
};

FilterStream::FilterStream(FilterConfig config, std::optional<double> idle, TextOutput* output,
                           Messages& messages)
    : config_(std::move(config)), idle_(idle), output_(output), messages_(messages) {}

void FilterStream::rehearse(const FilterConfig& config) {
  const std::vector<Column> columns = wanted_columns(config);
  Header header;
  while (header.names.size() < columns.size()) {
    header.positions.push_back(static_cast<int>(header.names.size()));
    header.names.push_back(std::to_string(header.names.size()));
  }
  Messages ignored([](const std::string& /*text*/) {});
  FilterStream stream(config, std::nullopt, nullptr, ignored);
  stream.config_.data.fill_gaps = false;
  try {
    stream.begin({"", header, columns, '.'}, false);
    for (Index time = 1; time <= 3; ++time) {
      CsvLine line;
      for (const Column& column : columns) {
        if (column.asked_by == "data.sensor") {
          line.text(config.sensor_names[time % config.sensor_names.size()]);
        } else {
          line.number(column.kind == Column::Kind::time ? static_cast<double>(time) : 1);
        }
      }
      stream.take(line.end(), time);
    }
  } catch (const InputError&) {  // NOLINT(bugprone-empty-catch): real rows may yet suit the models
  }
}

void FilterStream::begin(const TableLayout& layout, bool writes_header) {
  layout_ = layout;
  if (writes_header && output_ != nullptr) write_header(*output_, config_);
}

void FilterStream::take(std::string_view lines, Index first_line) {
  Table table(layout_, lines, first_line);
  if (table.rows() == 0) return;
  Batch batch;
  const Dataset data(std::move(table), config_,
                     [&](const Dataset& rows) { return group(rows, batch); });
  const Estimates estimates = filter_series(data, config_, false, batch.handovers);

  // Nothing is refused from here on.
  if (output_ != nullptr) write_estimates(*output_, estimates, data, config_);
  report(data, estimates, batch);
  remember(data, batch);
  data.teach(config_.data);
  layout_.decimal_marks = data.table().layout().decimal_marks;
  if (idle_) drop_idle(data);
}

/// What becomes of a row does not depend on which others came with it.
std::vector<ContinuedSeries> FilterStream::group(const Dataset& data, Batch& batch) const {
  std::vector<ContinuedSeries> all;
  const auto open = [&](const Followed* known) {
    const bool resumes = known != nullptr && known->filter;
    all.push_back({known != nullptr ? known->rows : std::span<const EarlierRow>(), {}});
    batch.handovers.push_back({resumes ? &*known->filter : nullptr});
    batch.gated_in_a_row.push_back(known != nullptr ? known->gated_in_a_row : 0);
    return std::ssize(all) - 1;
  };
  std::vector<Index> places(data.id_codes(), -1);
  for (Index row = 0; row < data.rows_of_file(); ++row) {
    Index& place = places[data.id_code(row)];
    const auto found = place < 0 ? series_.find(std::string(data.id_text(row))) : series_.end();
    const Followed* known = found == series_.end() ? nullptr : &found->second;
    double gap = 0;
    if (!config_.data.time.empty() && place >= 0) gap = data.interval(all[place].rows.back(), row);
    if (!config_.data.time.empty() && known != nullptr)
      gap = data.seconds_in(data.ticks(row) - known->rows.back().ticks);
    if (gap < 0) {
      batch.late.push_back(fmt::format("{}: is late, {:g} s before its series' latest row",
                                       data.table().place(row), -gap));
      continue;
    }
    const bool was_idle = idle_ && gap > *idle_;
    if (place < 0 || was_idle) place = open(was_idle ? nullptr : known);
    all[place].rows.push_back(row);
  }
  return all;
}

FilterStream::Followed& FilterStream::follow(std::string_view id) {
  const auto [entry, is_new] = series_.try_emplace(std::string(id));
  if (!is_new) return entry->second;
  const auto [spelling, is_unlike] = spellings_.try_emplace(folded(id), id);
  if (!is_unlike) messages_.advise(look_alike_warning(config_.data.id, spelling->second, id));
  return entry->second;
}

void FilterStream::remember(const Dataset& data, Batch& batch) {
  for (std::size_t k = 0; k < data.series().size(); ++k) {
    const Series& series = data.series()[k];
    Handover& handover = batch.handovers[k];
    const bool keeps_filter = handover.is_settled || handover.started_rows > most_rows_kept;
    Followed& followed = follow(data.id_text(series.back()));
    followed.filter = keeps_filter ? std::move(handover.after) : std::nullopt;
    followed.gated_in_a_row = batch.gated_in_a_row[k];
    followed.rows.clear();
    for (const Index row :
         std::span(series).last(keeps_filter ? 1 : std::max<Index>(handover.started_rows, 1)))
      followed.rows.push_back(data.keep(row));
  }
}

void FilterStream::report(const Dataset& data, const Estimates& estimates, Batch& batch) {
  const RowCounts counts = count_rows(estimates, data, config_, batch.gated_in_a_row);
  for (const auto count : {&RowCounts::updated, &RowCounts::missed, &RowCounts::gated,
                           &RowCounts::failed, &RowCounts::unstarted, &RowCounts::restarts})
    counts_.*count += counts.*count;
  for (const std::string& text : batch.late) messages_.pass_over_row(text);
  for (const std::string& text : counts.events) messages_.warn(text);
  for (const std::string& text : counts.advice) messages_.advise(text);
  for (const std::string& text : data.warnings()) messages_.advise(text);
}

/// It goes by the earliest of many rows, so that one wild time does not end all series.
void FilterStream::drop_idle(const Dataset& data) {
  constexpr Index least_rows_between_sweeps = 4096;
  for (Index row = 0; row < data.rows_of_file(); ++row) {
    earliest_since_sweep_ = rows_since_sweep_++ == 0
                                ? data.ticks(row)
                                : std::min(earliest_since_sweep_, data.ticks(row));
  }
  if (rows_since_sweep_ < std::max(least_rows_between_sweeps, series() / 2)) return;
  rows_since_sweep_ = 0;
  std::erase_if(series_, [&](const auto& entry) {
    const bool is_idle =
        data.seconds_in(earliest_since_sweep_ - entry.second.rows.back().ticks) > idle_;
    if (is_idle) spellings_.erase(folded(entry.first));
    return is_idle;
  });
}

/// All that the numbers of a parked filter depend on.
std::string FilterStream::description() const {
  std::string text;
  for (const Motion& model :
       config_.imm ? config_.imm->imm.models : std::vector{config_.motion.model})
    text += list_names(model.states()) + "; ";
  return fmt::format("{}{}; {}; {}", text, to_string(config_.options.form),
                     config_.components.size(), config_.options.recover ? "recover" : "plain");
}

void FilterStream::save(ArchiveWriter& archive) const {
  archive.text(description());
  archive.whole(values_in_a_row(config_));
  save_habits(archive, config_.data);
  archive.whole(series());
  for (const auto& [id, followed] : series_) {
    archive.text(id);
    archive.whole(followed.gated_in_a_row);
    archive.list(followed.filter ? followed.filter->numbers : std::vector<double>{});
    archive.whole(std::ssize(followed.rows));
    for (const EarlierRow& row : followed.rows) {
      save_ticks(archive, row.ticks);
      archive.list(row.values);
    }
  }
}

void FilterStream::load(ArchiveReader& archive) {
  constexpr Index huge = Index{1} << 60;
  archive.expect_same("the states, form, components and recovery", archive.text(), description());
  archive.expect_same("readings, controls and parameters in a row:", archive.whole(0, huge),
                      values_in_a_row(config_));
  load_habits(archive, config_.data);
  for (Index left = archive.count(4 * sizeof(Index)); left > 0; --left) {
    Followed& followed = follow(archive.text());
    archive.require(followed.rows.empty());
    followed.gated_in_a_row = archive.whole(0, huge);
    if (std::vector<double> numbers = archive.list<double>(); !numbers.empty())
      followed.filter = {std::move(numbers)};
    for (Index rows = archive.whole(1, followed.filter ? 1 : most_rows_kept); rows > 0; --rows) {
      followed.rows.push_back({load_ticks(archive), archive.list<double>()});
      archive.require(std::ssize(followed.rows.back().values) == values_in_a_row(config_));
    }
  }
}

}  // namespace kfbank::detail
