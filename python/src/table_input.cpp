#include "python/src/table_input.hpp"

#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>
#include <omp.h>

#include <cmath>

#include "host/support/memory.hpp"
#include "host/support/text.hpp"
#include "python/src/arrays.hpp"

namespace kfbank::python {
namespace {

using detail::Cells, detail::Column;

template <class T, class Stored = T>
std::vector<Stored> to_cells(nb::handle given, Index rows) {
  const auto array =
      nb::cast<nb::ndarray<const T, nb::ndim<1>, nb::c_contig, nb::device::cpu>>(given);
  if (std::cmp_not_equal(array.size(), rows))
    detail::refuse("the table's columns differ in length");
  std::vector<Stored> cells;
  detail::reserve_large(cells, rows);
  cells.assign(array.data(), array.data() + rows);
  return cells;
}

Cells read_texts(const nb::tuple& given, Index rows) {
  Cells cells{.codes = to_cells<detail::Code>(given[0], rows)};
  for (const std::string& text : nb::cast<std::vector<std::string>>(given[1]))
    cells.texts.add(text);
  if (std::ranges::max(cells.codes) >= cells.texts.size())
    detail::refuse("a category is out of range");
  return cells;
}

}  // namespace

TableInput::TableInput(nb::handle columns, const detail::FilterConfig& config,
                       const std::string& place)
    : rows_(nb::cast<Index>(columns.attr("rows"))) {
  if (rows_ == 0) detail::refuse("{}: the table has no rows", place);
  const std::vector<Column> wanted = detail::wanted_columns(config);
  detail::Header header{.line = 0,
                        .names = nb::cast<std::vector<std::string>>(columns.attr("names")),
                        .positions = {}};
  for (const Column& column : wanted)
    header.positions.push_back(detail::position_of(column.name, header.names));
  detail::TableLayout layout(place, header, wanted, '.');

  std::vector<Cells> cells(wanted.size());
  for (std::size_t k = 0; k < wanted.size(); ++k) {
    if (header.positions[k] < 0) continue;
    const std::string& name = header.names[header.positions[k]];
    if (wanted[k].kind == Column::Kind::number) {
      cells[k].numbers = to_cells<double>(columns.attr("numbers")(name), rows_);
    } else if (wanted[k].kind == Column::Kind::time) {
      cells[k] = read_times(nb::tuple(columns.attr("times")(name)));
    } else {
      cells[k] = read_texts(nb::tuple(columns.attr("labels")(name)), rows_);
    }
  }
  table_ = detail::Table(std::move(layout), std::move(cells), rows_);
}

/// Labels, or a kfbank._frames.Times.
Cells TableInput::read_times(const nb::tuple& given) {
  has_texts_ = given.size() == 2;
  if (has_texts_) return read_texts(given, rows_);
  has_counts_ = nb::cast<AnyArray>(given[0]).dtype() == nb::dtype<std::int64_t>();
  if (!has_counts_) return {.ticks = to_cells<double, long double>(given[0], rows_)};

  const auto in_a_day = nb::cast<std::optional<Index>>(given[1]);
  are_seconds_ = in_a_day.has_value();
  if (in_a_day) counts_in_a_tick_ = static_cast<long double>(*in_a_day) / 86400;
  Cells cells{.ticks = to_cells<std::int64_t, long double>(given[0], rows_),
              .are_seconds = are_seconds_,
              .zone = nb::cast<std::optional<double>>(given[2])};
  for (long double& ticks : cells.ticks) {
    const bool is_null = ticks == std::numeric_limits<std::int64_t>::min();
    ticks = is_null ? detail::not_a_number<double>
                    : (in_a_day == 1 ? ticks * 86400 : ticks / counts_in_a_tick_);
  }
  return cells;
}

nb::object TableInput::times(Index count, const std::function<long double(Index)>& ticks,
                             const std::function<std::string(Index)>& text) const {
  if (has_texts_) {
    nb::list texts;
    for (Index k = 0; k < count; ++k) texts.append(text(k));
    return texts;
  }
  std::vector<std::int64_t> counts;
  std::vector<double> numbers;
  bool are_counts = has_counts_;
  for (Index k = 0; k < count; ++k) {
    const long double value = ticks(k) * counts_in_a_tick_;
    if (are_seconds_ && std::abs(value) > 9.2e18)
      detail::refuse("a time is beyond what the time column's type holds");
    counts.push_back(std::llround(value));
    numbers.push_back(static_cast<double>(value));
    are_counts = are_counts && (are_seconds_ || counts.back() == value);
  }
  return are_counts ? to_numpy(counts, {counts.size()}) : to_numpy(numbers, {numbers.size()});
}

ThreadCount::ThreadCount(int threads) : before_(omp_get_max_threads()) {
  if (threads > 0) omp_set_num_threads(threads);
}

ThreadCount::~ThreadCount() { omp_set_num_threads(before_); }

}  // namespace kfbank::python
