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

  bool has_dates() const { return order_.has_value(); }
  /// In the column's own unit. A long double holds all the digits of a 64-bit count.
  long double ticks(Index row) const;
  /// The seconds in one of those.
  double unit() const { return order_ ? 1 : unit_; }
  long double seconds(Index row) const { return ticks(row) * unit(); }

 private:
  bool is_all_compact_dates() const;
  DateOrder find_order() const;
  bool fits(DateOrder order) const;
  void check_span(DateOrder order) const;
  Date date(Index row, DateOrder order) const;

  const Table& table_;
  int column_;
  double unit_;
  std::optional<DateOrder> order_;
};

}  // namespace kfbank::detail
