#include "host/app/io/header.hpp"

#include <tuple>

#include "host/app/io/cells.hpp"
#include "host/app/io/records.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

constexpr int most_lines_above_header = 200;

/// An exact match is preferred to one in another case.
int position_of(const std::string& name, const std::vector<std::string>& names) {
  auto match = std::find(names.begin(), names.end(), name);
  if (match == names.end()) {
    match = std::find_if(names.begin(), names.end(), [&](const std::string& other) {
      return lower_case(other) == lower_case(name);
    });
  }
  return match == names.end() ? -1 : static_cast<int>(match - names.begin());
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

/// Whether the first row below has the header's number of cells. A title seldom does, even if it
/// mentions the columns.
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

}  // namespace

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
  for (std::size_t k = 0; k < columns.size(); ++k) {
    const Column& column = columns[k];
    if (header.positions[k] < 0 && column.optional) continue;
    if (header.positions[k] < 0) {
      refuse("{}:{}: there is no column {}, which {} asks for; {}", file, header.line,
             quote(column.name), column.asked_by, suggest(column.name, header.names));
    }
    if (std::count(header.names.begin(), header.names.end(), header.names[header.positions[k]]) >
        1) {
      refuse("{}:{}: there are several columns called {}; expected one", file, header.line,
             quote(column.name));
    }
  }
}

}  // namespace kfbank::detail
