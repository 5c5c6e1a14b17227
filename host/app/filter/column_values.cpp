#include "host/app/filter/column_values.hpp"

#include <algorithm>
#include <cstdlib>

#include "host/app/config/formulas.hpp"

namespace kfbank::detail {
namespace {

bool is_among(const std::string& key, std::initializer_list<std::string_view> keys) {
  return std::ranges::find(keys, key) != keys.end();
}

/// A number in quotes is a slip, and is left for the reader to refuse.
bool names_a_column(const Setting& setting) {
  char* end = nullptr;
  static_cast<void>(std::strtod(setting.written.c_str(), &end));
  return setting.kind == Setting::Kind::text && *end != '\0';
}

}  // namespace

void ColumnFinder::mark(Setting& setting, bool is_covariance, bool may_be_negative) {
  for (Setting& item : setting.items) mark(item, is_covariance, may_be_negative);
  if (!names_a_column(setting)) return;
  // Huge variances and tiny covariances pass for a covariance matrix with any others.
  const auto value_for = [&](std::size_t k) {
    return (1.234567 + static_cast<double>(k)) * (is_covariance ? 0x1p-300 : 0x1p100);
  };
  std::size_t k = 0;
  while (k < marks_.size() &&
         !(marks_[k].column == setting.written && marks_[k].value == value_for(k) &&
           marks_[k].may_be_negative == may_be_negative))
    ++k;
  if (k == marks_.size()) marks_.push_back({setting.written, value_for(k), may_be_negative});
  setting.kind = Setting::Kind::number;
  setting.value = value_for(k);
}

void ColumnFinder::mark_parameter(Setting& parameter, bool of_formulas) {
  const std::string& key = parameter.key;
  if (of_formulas) return mark(parameter, false, !key.starts_with("sigma"));
  for (std::size_t i = 0; is_among(key, {"Q", "R"}) && i < parameter.items.size(); ++i) {
    std::vector<Setting>& row = parameter.items[i].items;
    for (std::size_t j = 0; j < row.size(); ++j) mark(row[j], i != j, i != j);
  }
  mark(parameter, false, is_among(key, {"F", "B", "H", "position", "offset"}));
}

Setting ColumnFinder::marked(Setting table) {
  const bool of_formulas = is_formula(table);
  const Setting* declared = of_formulas ? table.find("parameters") : nullptr;
  for (Setting& item : table.items) {
    if (&item == declared) {
      for (Setting& parameter : item.items) mark_parameter(parameter, true);
    } else if (of_formulas ? declared != nullptr && declared->find(item.key) != nullptr
                           : !is_among(item.key, {"model", "dimensions", "columns", "control",
                                                  "states", "angles", "squared_sum"})) {
      mark_parameter(item, of_formulas);
    }
  }
  return table;
}

void ColumnFinder::find_in(AnyModel& model, std::size_t which,
                           std::vector<ColumnValue>& found) const {
  const std::span<double> values = editable_values(model);
  for (std::size_t position = 0; position < values.size(); ++position) {
    const auto mark = std::ranges::find(marks_, values[position], &Mark::value);
    if (mark == marks_.end()) continue;
    found.push_back({which, position, mark->column, mark->may_be_negative});
    values[position] = mark->value > 1 ? 1 : 0;
  }
}

}  // namespace kfbank::detail
