// Parameters that name a column of the data, as in sigma = "accuracy".
#pragma once

#include "host/app/config/setting.hpp"
#include "kfbank/any_model.hpp"

namespace kfbank::detail {

struct ColumnValue {
  std::size_t model;     ///< 0 for the motion model, and 1 + k for sensor k.
  std::size_t position;  ///< Among that model's values.
  std::string column;
  bool may_be_negative;
  double before = may_be_negative ? 0 : 1;  ///< Its value until a cell gives one.

  bool operator==(const ColumnValue&) const = default;
};

/// Finds where a model's reader puts each such column, by giving it a number that nothing else is.
class ColumnFinder {
 public:
  /// The table with those numbers.
  Setting marked(Setting table);
  /// Lists the marks in a model, and leaves stand-ins: 1, or 0 for a covariance.
  void find_in(AnyModel& model, std::size_t which, std::vector<ColumnValue>& found) const;

 private:
  struct Mark {
    std::string column;
    double value;
    bool may_be_negative;
  };

  void mark(Setting& setting, bool is_covariance, bool may_be_negative);
  void mark_parameter(Setting& parameter, bool of_formulas);

  std::vector<Mark> marks_;
};

}  // namespace kfbank::detail
