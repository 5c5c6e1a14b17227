#include "host/app/io/header.hpp"

#include <tuple>

#include "host/app/io/cells.hpp"
#include "host/app/io/labels.hpp"
#include "host/app/io/records.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

std::string bare_name(std::string_view name) {
  std::string bare = folded(name);
  std::erase_if(bare, [](char c) { return c == ' ' || c == '_' || c == '-'; });
  return bare.empty() ? std::string(name) : bare;
}

/// The positions of the best matches.
std::vector<int> matches_of(const std::string& name, const std::vector<std::string>& names) {
  const auto as_written = [](std::string_view text) { return std::string(text); };
  std::vector<int> matches;
  for (const auto form : {+as_written, &lower_case, &bare_name}) {
    const std::string wanted = form(name);
    for (int k = 0; k < std::ssize(names); ++k) {
      if (form(names[k]) == wanted) matches.push_back(k);
    }
    if (!matches.empty()) break;
  }
  return matches;
}

Header read_header(std::string_view text, Index line, char delimiter,
                   const std::vector<Column>& columns) {
  Header header{text, line, delimiter, {}, {}};
  std::string_view first_line = text.substr(0, text.find('\n'));
  if (first_line.starts_with("# ")) first_line.remove_prefix(2);  // As NumPy writes headers.
  RecordReader reader(first_line, delimiter, line);
  if (reader.next()) {
    for (const std::string_view cell : reader.cells()) header.names.emplace_back(unguarded(cell));
  }
  for (const Column& column : columns)
    header.positions.push_back(position_of(column.name, header.names));
  return header;
}

}  // namespace

int position_of(const std::string& name, const std::vector<std::string>& names) {
  const std::vector<int> matches = matches_of(name, names);
  return matches.empty() ? -1 : matches[0];
}

bool fits_next_row(const Header& header) {
  constexpr std::size_t slack = std::size_t{1} << 14U;
  const std::size_t reach = 8 * header.text_from_here.find('\n') + slack;
  RecordReader reader(header.text_from_here.substr(0, reach), header.delimiter, header.line);
  reader.next();
  while (reader.next()) {
    if (reader.cells().size() > 1 || !reader.cells()[0].empty()) {
      return reader.cells().size() == header.names.size();
    }
  }
  return true;
}

Header find_header(std::string_view text, const std::vector<Column>& columns) {
  const auto merit = [](const Header& header) {
    return std::tuple(header.found(), header.names.size() > 1, fits_next_row(header));
  };
  const auto needed = std::ranges::count(columns, false, &Column::optional);
  Header best = read_header(text, 1, ',', columns);
  for (Index line = 1; line <= most_lines_above_header && !text.empty(); ++line) {
    for (const char delimiter : {',', ';', '\t', '|', ' '}) {
      Header header = read_header(text, line, delimiter, columns);
      if (merit(header) > merit(best)) best = std::move(header);
    }
    if (best.found() >= needed && fits_next_row(best)) break;
    text.remove_prefix(std::min(text.find('\n'), text.size() - 1) + 1);
  }
  return best;
}

void check_header(const std::string& file, const Header& header,
                  const std::vector<Column>& columns) {
  const std::string place = header.line > 0 ? fmt::format("{}:{}", file, header.line) : file;
  for (std::size_t k = 0; k < columns.size(); ++k) {
    const Column& column = columns[k];
    if (header.positions[k] < 0 && column.optional) continue;
    if (header.positions[k] < 0) {
      refuse("{}: there is no column {}, which {} asks for; {}", place, quote(column.name),
             column.asked_by, suggest(column.name, header.names));
    }
    if (matches_of(column.name, header.names).size() > 1)
      refuse("{}: there are several columns called {}; expected one", place, quote(column.name));
  }
}

}  // namespace kfbank::detail
