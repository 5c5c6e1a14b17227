#include "host/app/stream/stream.hpp"

#include <algorithm>
#include <chrono>
#include <cmath>

#include "host/app/io/records.hpp"
#include "host/app/io/text_file.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

constexpr std::size_t largest_batch = mebibyte / 2;
constexpr int milliseconds_between_looks = 100;

/// The rows with numbers that follow a header, as far as they have its cells.
Index rows_below(const Header& header) {
  RecordReader reader(header.text_from_here, header.delimiter, header.line);
  reader.next();
  Index rows = 0;
  while (reader.next()) {
    const auto is_number = [](std::string_view cell) {
      return !std::isnan(SpelledNumber(cell).value);
    };
    if (reader.cells().size() == header.names.size() &&
        std::ranges::any_of(reader.cells(), is_number))
      ++rows;
  }
  return rows;
}

class LiveInput {
 public:
  LiveInput(Stream& stream, const StreamFiles& files, Messages& messages)
      : stream_(stream),
        files_(files),
        messages_(messages),
        reader_(files.input, TextReader::Pace::live) {}

  bool run(const std::atomic<bool>& stop) {
    bool has_ended = false;
    while (!has_ended && !stop) {
      // All that is waiting goes as one batch.
      const std::size_t before = text_.size();
      for (int wait = milliseconds_between_looks;
           !has_ended && text_.size() < before + largest_batch && reader_.source().is_ready(wait);
           wait = 0)
        has_ended = !reader_.read(text_);
      if (text_.size() > before || has_ended) work(has_ended);
      const std::chrono::duration<double> unsaved = std::chrono::steady_clock::now() - saved_at_;
      if (has_news_ && unsaved.count() >= files_.checkpoint_seconds) save();
    }
    // With nothing to resume from, the rows that wait would be lost.
    if (!has_ended && has_begun_ && files_.checkpoint.empty()) stream_.answer(true);
    if (has_begun_) save();
    return has_begun_;
  }

 private:
  void save() {
    has_news_ = false;
    if (files_.checkpoint.empty()) return;
    // A crash between the two repeats answers, and loses none.
    if (files_.output != nullptr) files_.output->flush();
    ArchiveWriter archive(files_.checkpoint, stream_.kind());
    stream_.save(archive);
    archive.commit();
    saved_at_ = std::chrono::steady_clock::now();
  }

  void work(bool has_ended) {
    has_begun_ = has_begun_ || begin(has_ended);
    if (!has_begun_) return;
    take(text_, line_);
    line_ += count_line_ends(text_);
    text_.clear();
    stream_.answer(has_ended);
    has_news_ = true;
    if (files_.output != nullptr) files_.output->send();
  }

  /// False while the header has not come.
  bool begin(bool has_ended) {
    TableLayout layout;
    layout.file = reader_.source().name();
    if (const FilterConfig* config = stream_.table_config()) {
      if (has_ended && text_.find_first_not_of(" \t\n") == std::string::npos)
        refuse("{}: is empty; expected a header line and rows", layout.file);
      const std::vector<Column> columns = wanted_columns(*config);
      const Header header = find_header(text_, columns);
      if (!has_ended && !is_final(header, columns)) return false;
      layout = {layout.file, header, columns, config->data.dialect.decimal_mark};
      text_.erase(
          0, text_.size() - header.text_from_here.size() + header.text_from_here.find('\n') + 1);
      line_ = header.line + 1;
    }
    stream_.begin(layout, !files_.output_has_header);
    return true;
  }

  /// Whether later lines could not show a better header. A sentence may name all columns.
  bool is_final(const Header& header, const std::vector<Column>& columns) const {
    constexpr Index convincing_rows = 3;
    const Index below = count_line_ends(header.text_from_here) - 1;
    if (below < 0) return false;
    if (count_line_ends(text_) > most_lines_above_header) return true;
    if (header.found() < std::ranges::count(columns, false, &Column::optional))
      return header.found() > 0 && rows_below(header) >= convincing_rows;
    const bool may_be_sentence =
        header.delimiter == ' ' && std::ssize(header.names) > header.found();
    return !may_be_sentence || (below > 0 && fits_next_row(header)) || below >= convincing_rows;
  }

  /// Halves a batch that is refused, until its bad lines stand alone.
  void take(std::string_view lines, Index first_line) {
    if (lines.empty()) return;
    try {
      return stream_.take(lines, first_line);
    } catch (const InputError& error) {
      if (lines.find('\n') + 1 == lines.size()) return messages_.pass_over_row(error.what());
    }
    std::size_t half = lines.find('\n', lines.size() / 2) + 1;
    if (half == lines.size()) half = lines.rfind('\n', lines.size() - 2) + 1;
    take(lines.substr(0, half), first_line);
    take(lines.substr(half), first_line + count_line_ends(lines.substr(0, half)));
  }

  Stream& stream_;
  const StreamFiles& files_;
  Messages& messages_;
  TextReader reader_;
  std::string text_;  ///< Lines that have not been taken.
  Index line_ = 1;    ///< The first of them.
  bool has_begun_ = false;
  bool has_news_ = false;
  std::chrono::steady_clock::time_point saved_at_ = std::chrono::steady_clock::now();
};

void save_optional(ArchiveWriter& archive, std::optional<double> value) {
  archive.real(value.value_or(not_a_number<double>));
}

std::optional<double> load_optional(ArchiveReader& archive) {
  const double value = archive.real();
  return std::isfinite(value) ? std::optional(value) : std::nullopt;
}

}  // namespace

void Messages::advise(const std::string& text) {
  constexpr std::size_t most_kinds = 100;
  std::string kind = text;
  std::erase_if(kind,
                [](char c) { return (c >= '0' && c <= '9') || c == '.' || c == '+' || c == '-'; });
  if (advice_.size() < most_kinds && advice_.insert(kind).second) warn(text);
}

void Messages::pass_over_row(const std::string& reason) {
  ++rows_passed_over_;
  warn(reason + "; the row is passed over");
}

bool run_stream(Stream& stream, const StreamFiles& files, Messages& messages,
                const std::atomic<bool>& stop) {
  if (!files.checkpoint.empty() && exists(files.checkpoint)) {
    ArchiveReader archive(files.checkpoint, stream.kind());
    stream.load(archive);
    archive.expect_end();
  }
  return LiveInput(stream, files, messages).run(stop);
}

void save_habits(ArchiveWriter& archive, const DataConfig& data) {
  const Dialect& dialect = data.dialect;
  archive.real(dialect.time_unit.value_or(1));
  archive.whole(dialect.has_dates ? static_cast<Index>(*dialect.has_dates) : -1);
  archive.whole(dialect.date_order ? static_cast<Index>(*dialect.date_order) : -1);
  save_optional(archive, data.usual_interval);
  save_optional(archive, data.origin ? std::optional(data.origin->latitude) : std::nullopt);
  save_optional(archive, data.origin ? std::optional(data.origin->longitude) : std::nullopt);
}

void load_habits(ArchiveReader& archive, DataConfig& data) {
  Dialect& dialect = data.dialect;
  archive.expect_same("a time_unit, in seconds, of", fmt::format("{}", archive.real()),
                      fmt::format("{}", dialect.time_unit.value_or(1)));
  if (const Index dated = archive.whole(-1, 1); dated >= 0) dialect.has_dates = dated == 1;
  if (const Index order = archive.whole(-1, 2); order >= 0 && !dialect.date_order)
    dialect.date_order = static_cast<DateOrder>(order);
  data.usual_interval = load_optional(archive);
  const std::optional<double> latitude = load_optional(archive);
  const std::optional<double> longitude = load_optional(archive);
  if (!latitude || !longitude) return;
  const Geodetic own = data.origin.value_or(Geodetic{*latitude, *longitude});
  archive.expect_same("the origin", fmt::format("{}, {}", *latitude, *longitude),
                      fmt::format("{}, {}", own.latitude, own.longitude));
  data.origin = own;
}

void save_ticks(ArchiveWriter& archive, long double ticks) {
  const auto rounded = static_cast<double>(ticks);
  archive.real(rounded);
  archive.real(static_cast<double>(ticks - rounded));
}

long double load_ticks(ArchiveReader& archive) {
  long double ticks = archive.real();
  ticks += archive.real();
  archive.require(std::isfinite(ticks));
  return ticks;
}

}  // namespace kfbank::detail
