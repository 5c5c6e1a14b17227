// Encodings, delimited text, numbers and dates.
#include "harness.hpp"
#include "host/app/io/time_column.hpp"

void kfbank::fuzz::try_input(std::string_view bytes) {
  may_refuse([&] {
    const detail::Table table(as_file(bytes),
                              {{"id", "", detail::Column::Kind::label, true},
                               {"t", "", detail::Column::Kind::time},
                               {"x", ""}},
                              0);
    const detail::TimeColumn times(table, 1, {});
    for (Index row = 0; row < table.rows(); ++row) {
      table.text(row, 0);
      table.number(row, 2);
      const double time = times.seconds(row);
      if (times.has_dates())
        detail::format_date_like(table.text(row, 1), times.order(), time + 1e6);
    }
  });
}
