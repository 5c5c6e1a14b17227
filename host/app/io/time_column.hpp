#pragma once

#include <optional>

#include "host/app/io/dialect.hpp"
#include "host/app/io/table.hpp"

namespace kfbank::detail {

/// A column of numbers or of dates. How its dates are spelled is settled from all its cells, and
/// refused where two readings remain.
class TimeColumn {
 public:
  TimeColumn(const Table& table, int column, const Dialect& dialect);

  bool has_dates() const { return dialect_.has_dates.value_or(false); }
  DateOrder order() const { return order_; }
  /// The one that was given, with what the cells have shown beyond doubt.
  const Dialect& dialect() const { return dialect_; }

  /// In the column's own unit. A long double holds all the digits of a 64-bit count.
  long double ticks(Index row) const {
    return cells_.codes.empty() ? cells_.ticks[row] : ticks_[cells_.codes[row]];
  }
  /// The seconds in one of those.
  double unit() const {
    return has_dates() || cells_.are_seconds ? 1 : dialect_.time_unit.value_or(1);
  }
  long double seconds(Index row) const { return ticks(row) * unit(); }

  /// If the times are numbers that may not be the seconds that they are taken for.
  std::optional<std::string> doubt() const;

 private:
  // A code is that of one of the column's texts.
  void check_given() const;
  bool is_all_compact_dates() const;
  bool fits(DateOrder order) const;
  DateOrder find_order();
  void check_span() const;
  Date date(Index code, DateOrder order) const;
  long double read(Index code) const;
  [[noreturn]] void refuse_text(Index code, std::string_view expected) const;

  const Table& table_;
  int column_;
  const Cells& cells_;
  Dialect dialect_;
  DateOrder order_ = DateOrder::ymd;
  std::vector<long double> ticks_;  ///< By code.
};

/// TimeColumn::doubt() for times in this range that have no unit.
std::optional<std::string> doubt_of_seconds(double least, double greatest);

}  // namespace kfbank::detail
