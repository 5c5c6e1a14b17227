#include "host/app/stream/track_stream.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "host/estimators/tracking/admission.hpp"
#include "host/estimators/tracking/inbox.hpp"

namespace kfbank::detail {
namespace {

/// The stream itself holds rows back, and gives the tracker its scans in order.
TrackConfig without_delay(TrackConfig config) {
  config.tracker.max_delay = 0;
  return config;
}

std::vector<std::string_view> split_lines(std::string_view text) {
  std::vector<std::string_view> lines;
  for (; !text.empty(); text.remove_prefix(lines.back().size()))
    lines.push_back(text.substr(0, text.find('\n') + 1));
  return lines;
}

template <class T>
void check_looks(const Recording& recording, const TrackConfig& config) {
  const TrackerSetup setup{specify_imm(config.imm()), config.sensors, config.tracker};
  for (const ScanRows& scan : recording.scans) {
    for (const LookRows& look : scan.looks)
      admit(setup, Site(), scan.elapsed, LookArrays<T>(recording, config, look).detections());
  }
}

}  // namespace

TrackStream::TrackStream(TrackConfig config, TextOutput* output, Messages& messages)
    : max_delay_(config.tracker.max_delay),
      config_(without_delay(std::move(config))),
      messages_(messages),
      writer_(output, config_, recording_, alone_),
      player_(make_player(recording_, config_, {output != nullptr ? &writer_ : nullptr}, alone_)) {}

std::string TrackStream::header_text() const {
  return list_names(layout_.header.names) + layout_.header.delimiter;
}

void TrackStream::begin(const TableLayout& layout, bool writes_header) {
  layout_ = layout;
  if (!waiting_.empty() && header_text() != header_of_waiting_)
    refuse("{}: has another header than the rows that wait in the checkpoint", layout.file);
  if (!waiting_.empty() && marks_of_waiting_.size() == layout.columns.size())
    layout_.decimal_marks = marks_of_waiting_;
  for (std::size_t k = 0; k < layout.columns.size(); ++k) {
    if (layout.columns[k].asked_by == "data.class")
      recording_.has_classes = layout.header.positions[k] >= 0;
  }
  if (writes_header) writer_.write_header();
}

void TrackStream::read(Recording& recording, std::string_view lines, Index first_line) const {
  if (config_.is_mot()) {
    std::vector<MotRow> boxes = parse_mot(layout_.file, lines, first_line);
    std::ranges::stable_sort(boxes, {}, &MotRow::frame);
    return recording.take_boxes(std::move(boxes), config_);
  }
  Table table(layout_, lines, first_line);
  if (table.rows() == 0) return;
  const auto as_one_series = [](const Dataset& data) {
    Series rows(data.rows());
    std::iota(rows.begin(), rows.end(), 0);
    std::ranges::stable_sort(rows, {}, [&](Index row) { return data.ticks(row); });
    return std::vector<ContinuedSeries>{{{}, rows}};
  };
  recording.take_points(std::make_unique<Dataset>(std::move(table), config_.models, as_one_series),
                        config_, true);
}

/// So that no one row makes the tracker refuse a whole scan.
void TrackStream::check(const Recording& recording) const {
  try {
    (config_.models.precision == Precision::f32 ? check_looks<float>
                                                : check_looks<double>)(recording, config_);
  } catch (const InputError& error) {
    refuse("{}:{}: {}", layout_.file,
           recording.data ? recording.data->line(0) : recording.boxes[0].line, error.what());
  }
}

void TrackStream::take(std::string_view lines, Index first_line) {
  Recording trial;
  trial.clock = recording_.clock;
  read(trial, lines, first_line);
  check(trial);

  recording_.clock = trial.clock;
  const std::vector<std::string_view> texts = split_lines(lines);
  std::ranges::sort(trial.boxes, {}, &MotRow::line);
  for (const MotRow& box : trial.boxes)
    wait_for_scan(static_cast<double>(box.frame) - trial.clock.origin, box.line,
                  texts[box.line - first_line]);
  for (const std::string& warning : trial.warnings) messages_.advise(warning);
  if (!trial.data) return;
  const Dataset& data = *trial.data;
  for (Index row = 0; row < data.rows(); ++row)
    wait_for_scan(trial.clock.elapsed(data, row), data.line(row),
                  texts[data.line(row) - first_line]);
  data.teach(config_.models.data);
  layout_.decimal_marks = data.table().layout().decimal_marks;
}

void TrackStream::wait_for_scan(double elapsed, Index number, std::string_view text) {
  const double scan_time = config_.tracker.scan_time;
  const double scan = scan_time > 0 ? end_of_scan(elapsed, scan_time) : elapsed;
  if (scan + max_delay_ < latest_ || scan <= played_) {
    return messages_.pass_over_row(
        fmt::format("{}:{}: is late, and its scan is over; tracker.max_delay lets scans wait",
                    layout_.file, number));
  }
  latest_ = std::max(latest_, std::min(elapsed, scan));
  earliest_waiting_ = std::min(earliest_waiting_, scan);
  waiting_.push_back({scan, number, std::string(text)});
}

void TrackStream::answer(bool at_end) {
  const auto is_over = [&](double scan) { return at_end || scan + max_delay_ < latest_; };
  if (!waiting_.empty() && is_over(earliest_waiting_)) {
    const auto open = std::ranges::stable_partition(waiting_, is_over, &WaitingLine::scan);
    play({waiting_.begin(), open.begin()});
    waiting_.erase(waiting_.begin(), open.begin());
    earliest_waiting_ = infinity<double>;
    for (const WaitingLine& line : waiting_)
      earliest_waiting_ = std::min(earliest_waiting_, line.scan);
  }
  if (at_end) player_->report_open_scans();
  if (!at_end && scans_ < scans_to_next_check_) return;
  scans_to_next_check_ = 2 * scans_;
  recording_.warnings.clear();
  for (const std::string& warning : outcome().warnings) messages_.advise(warning);
}

void TrackStream::play(std::span<const WaitingLine> lines) {
  std::vector<Index>& numbers = recording_.lines;
  const Index kept = std::min(player_->open_detections(), std::ssize(numbers));
  recording_.first_with_line += std::ssize(numbers) - kept;
  numbers.erase(numbers.begin(), numbers.end() - kept);

  constexpr Index below_header = 2;
  std::string text;
  for (const WaitingLine& line : lines) text += line.text;
  read(recording_, text, below_header);
  for (Index& number : std::span(numbers).subspan(kept))
    number = lines[number - below_header].number;
  for (const ScanRows& scan : recording_.scans) player_->play(scan);
  if (!recording_.scans.empty()) played_ = recording_.scans.back().elapsed;
  scans_ += std::ssize(recording_.scans);
  for (std::size_t k = 0; k < config_.models.column_values.size(); ++k) {
    const Dataset& data = *recording_.data;
    config_.models.column_values[k].before = data.column_values()[data.series()[0].back()][k];
  }
}

void TrackStream::save(ArchiveWriter& archive) const {
  save_habits(archive, config_.models.data);
  const Clock& clock = recording_.clock;
  archive.whole(clock.first_ticks ? 1 : 0);
  if (clock.first_ticks) save_ticks(archive, *clock.first_ticks);
  for (const double time : {clock.first_elapsed, clock.origin, latest_, played_})
    archive.real(time);
  archive.whole(std::ssize(config_.models.column_values));
  for (const ColumnValue& value : config_.models.column_values) archive.real(value.before);
  archive.whole(std::ssize(recording_.class_names));
  for (const std::string& name : recording_.class_names) archive.text(name);
  archive.whole(recording_.first_with_line);
  archive.list(recording_.lines);
  archive.text(header_text());
  archive.text(layout_.decimal_marks);
  archive.whole(std::ssize(waiting_));
  for (const WaitingLine& line : waiting_) {
    archive.real(line.scan);
    archive.whole(line.number);
    archive.text(line.text);
  }
  player_->save(archive);
}

void TrackStream::load(ArchiveReader& archive) {
  constexpr Index huge = Index{1} << 60;
  load_habits(archive, config_.models.data);
  Clock& clock = recording_.clock;
  if (archive.whole(0, 1) == 1) clock.first_ticks = load_ticks(archive);
  for (double* time : {&clock.first_elapsed, &clock.origin, &latest_, &played_})
    *time = archive.real();
  archive.expect_same("parameters from columns:", archive.whole(0, huge),
                      std::ssize(config_.models.column_values));
  for (ColumnValue& value : config_.models.column_values) value.before = archive.real();
  for (Index left = archive.count(sizeof(Index)); left > 0; --left)
    recording_.class_names.push_back(archive.text());
  recording_.first_with_line = archive.whole(0, huge);
  recording_.lines = archive.list<Index>();
  header_of_waiting_ = archive.text();
  marks_of_waiting_ = archive.text();
  for (Index left = archive.count(3 * sizeof(Index)); left > 0; --left) {
    const WaitingLine& line =
        waiting_.emplace_back(WaitingLine{archive.real(), archive.whole(1, huge), archive.text()});
    archive.require(!line.text.empty() && line.text.find('\n') + 1 == line.text.size());
    earliest_waiting_ = std::min(earliest_waiting_, line.scan);
  }
  player_->load(archive);
}

}  // namespace kfbank::detail
