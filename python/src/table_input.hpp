// A Python table as the program's Table, and times on their way back into one.
#pragma once

#include <functional>

#include "host/app/filter/dataset.hpp"
#include "python/src/settings.hpp"

namespace kfbank::python {

class TableInput {
 public:
  /// `columns` is a kfbank._frames.Columns. `place` is the call that messages are to name.
  TableInput(nb::handle columns, const detail::FilterConfig& config, const std::string& place);

  /// Once, and without the GIL.
  detail::Table take_table() { return std::move(table_); }

  /// As the time column came: counts, numbers or texts.
  nb::object times(Index count, const std::function<long double(Index)>& ticks,
                   const std::function<std::string(Index)>& text) const;

 private:
  detail::Cells read_times(const nb::tuple& given);

  detail::Table table_;
  Index rows_;
  bool has_texts_ = false;
  bool has_counts_ = false;
  bool are_seconds_ = false;
  long double counts_in_a_tick_ = 1;
};

/// For the loops of one call.
class ThreadCount {
 public:
  explicit ThreadCount(int threads);
  ThreadCount(const ThreadCount&) = delete;
  ThreadCount& operator=(const ThreadCount&) = delete;
  ~ThreadCount();

 private:
  int before_;
};

}  // namespace kfbank::python
