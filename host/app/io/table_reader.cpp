// A Table from a file, a few pieces at a time.
#include <new>

#include "host/app/io/records.hpp"
#include "host/app/io/table_piece.hpp"
#include "host/app/io/text_file.hpp"
#include "host/support/memory.hpp"
#include "host/support/parallel.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

constexpr std::size_t piece_bytes = mebibyte / 2;

bool starts_a_cell(std::string_view text, std::size_t position, char delimiter) {
  while (position > 0 && text[position - 1] != delimiter &&
         (text[position - 1] == ' ' || text[position - 1] == '\t'))
    --position;
  return position == 0 || text[position - 1] == delimiter || text[position - 1] == '\n' ||
         (delimiter == ' ' && text[position] == '\t');
}

/// Just past the first line end from `least` on that is in no quoted cell; 0 if there is none.
std::size_t end_of_record(std::string_view text, std::size_t least, char delimiter) {
  constexpr std::size_t none = std::string_view::npos;
  std::size_t end = text.find('\n', least);
  for (std::size_t at = 0; end != none && (at = text.substr(0, end).find('"', at)) != none; ++at) {
    if (!starts_a_cell(text, at, delimiter)) continue;
    at = text.find('"', at + 1);
    while (at != none && text.substr(at).starts_with("\"\"")) at = text.find('"', at + 2);
    if (at == none) return 0;
    if (at > end) end = text.find('\n', at);
  }
  return end + 1;
}

}  // namespace

class TableReader {
 public:
  TableReader(const std::filesystem::path& path, Table& table) : reader_(path), table_(table) {}

  const std::string& name() const { return reader_.source().name(); }

  void read(std::vector<Column> columns, char decimal_mark, Table::Others others) {
    fill(2 * longest_line);
    if (text_.find_first_not_of(" \t\n") == std::string::npos)
      refuse("{}: is empty; expected a header line and rows", name());
    const Header header = find_header(text_, columns);
    table_.layout_ = {name(), header, std::move(columns), decimal_mark};
    if (others == Table::Others::kept) table_.layout_.keep_all();
    table_.cells_.resize(table_.columns().size());
    indices_.resize(table_.columns().size());
    skip_header_and_units(header);
    while (!has_ended_) read_pieces();
    read_last_pieces();
  }

 private:
  struct Stretch {
    std::string_view text;
    Index first_line;
  };

  void fill(std::size_t bytes) {
    while (text_.size() < bytes && !has_ended_) has_ended_ = !reader_.read(text_);
  }
  char delimiter() const { return table_.layout_.header.delimiter; }

  void skip_header_and_units(const Header& header) {
    RecordReader reader(header.text_from_here, delimiter(), header.line);
    reader.next();
    std::string_view rest = reader.rest();
    line_ = reader.next_line();
    const auto is_blank = [&] { return reader.cells().size() == 1 && reader.cells()[0].empty(); };
    while (reader.next() && is_blank()) {
    }
    if (reader.line() >= line_ && reader.well_quoted() && !trim(reader.rest()).empty() &&
        is_row_of_units(table_.layout_, reader.cells())) {
      table_.warnings_.push_back(fmt::format(
          "line {} is taken for units and passed over; no value is converted: {}", reader.line(),
          printable(join({reader.cells().begin(), reader.cells().end()}))));
      rest = reader.rest();
      line_ = reader.next_line();
    }
    text_.erase(0, text_.size() - rest.size());
  }

  /// Cuts pieces off the front of `text` while more than `kept` bytes are left.
  std::vector<Stretch> cut(std::string_view& text, std::size_t kept) {
    std::vector<Stretch> stretches;
    while (text.size() > kept) {
      std::size_t end = end_of_record(text, piece_bytes, delimiter());
      // The reader of the piece says what is wrong with a quote that is open for so long.
      if (end == 0 && (kept == 0 || text.size() > 2 * longest_line)) end = text.size();
      if (end == 0) break;
      stretches.push_back({text.substr(0, end), line_});
      line_ += count_line_ends(stretches.back().text);
      text.remove_prefix(end);
    }
    return stretches;
  }

  void append(const std::vector<Stretch>& stretches) {
    in_order(
        std::ssize(stretches),
        [&](Index k) {
          return read_piece(table_.layout_, stretches[k].text, stretches[k].first_line,
                            Records::any_length);
        },
        [&](const TablePiece& piece) { table_.append(piece, indices_); });
  }

  /// It leaves some text, so that the last row is known for that when it comes.
  void read_pieces() {
    std::string_view rest = text_;
    const bool is_first = table_.rows() == 0;
    append(cut(rest, 2 * piece_bytes));
    if (is_first && rest.size() < text_.size()) reserve_for_file(text_.size() - rest.size());
    text_.erase(0, text_.size() - rest.size());
    check_size(1);
    fill(text_.size() + piece_bytes * std::clamp(4 * omp_get_max_threads(), 16, 256));
  }

  void read_last_pieces() {
    std::string_view rest = text_;
    const std::size_t end = rest.find_last_not_of(" \t\n,;|") + 1;
    const std::size_t last_line = end == 0 ? 0 : rest.rfind('\n', end - 1) + 1;
    const bool is_record =
        last_line > 0 && end_of_record(rest, last_line - 1, delimiter()) == last_line;
    std::string_view last = rest.substr(is_record ? last_line : rest.size());
    rest.remove_suffix(last.size());
    append(cut(rest, 0));
    RecordReader reader(last, delimiter(), line_);
    if (reader.next() && table_.rows() > 0 && is_row_of_totals(table_, reader.cells())) {
      table_.warnings_.push_back(fmt::format("line {} is taken for totals and passed over", line_));
    } else {
      append(cut(last, 0));
    }
  }

  /// By what the first `bytes` of it held.
  void reserve_for_file(std::size_t bytes) {
    const double growth = static_cast<double>(reader_.source().size()) / static_cast<double>(bytes);
    check_size(growth);
    const auto reserve = [&](auto& list) {
      reserve_large(list,
                    static_cast<std::size_t>(1.1 * growth * static_cast<double>(list.size())));
    };
    for (Cells& cells : table_.cells_) {
      reserve(cells.numbers);
      reserve(cells.spellings);
      reserve(cells.codes);
    }
  }

  void check_size(double growth) const {
    std::size_t bytes = 0;
    for (const Cells& cells : table_.cells_)
      bytes += 9 * cells.numbers.size() + sizeof(Code) * cells.codes.size() + cells.texts.bytes();
    if (growth * static_cast<double>(bytes) <= static_cast<double>(most_input_bytes()) &&
        table_.rows() < std::numeric_limits<int>::max())
      return;
    refuse("{}: its columns take over {} MiB, the most on this machine; split it, or use --stream",
           name(), most_input_bytes() / mebibyte);
  }

  TextReader reader_;
  Table& table_;
  std::vector<TextIndex> indices_;
  std::string text_;  ///< What is not in the table yet.
  Index line_ = 1;    ///< Its first.
  bool has_ended_ = false;
};

Table::Table(const std::filesystem::path& path, std::vector<Column> columns, char decimal_mark,
             Rows expected, Others others) {
  TableReader reader(path, *this);
  try {
    reader.read(std::move(columns), decimal_mark, others);
  } catch (const std::bad_alloc&) {
    refuse("{}: does not fit in memory; split it", reader.name());
  }
  if (rows_ == 0 && expected == Rows::some) refuse("{}: has a header but no rows", reader.name());
  settle_decimal_marks();
}

}  // namespace kfbank::detail
