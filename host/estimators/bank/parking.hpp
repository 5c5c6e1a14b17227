// Filters from their tiles to the host, one by one, and back.
#pragma once

#include "host/backends/tile_device.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {

template <class T>
class Parking {
 public:
  explicit Parking(TileDevice<T>& device) : device_(device) {}

  /// The first field of `filters` is a status, which is kept as a whole number.
  void add_filters(const TileArray<T>& filters) { add(filters, true); }
  void add_numbers(const TileArray<T>& numbers) { add(numbers, false); }

  std::vector<Parked> park(Range range) const {
    const Index before = range.first % device_.tile_width();
    std::vector<Parked> filters(range.count);
    for (Parked& filter : filters) filter.numbers.reserve(fields_);
    for (const auto& [array, has_status] : arrays_) {
      const std::vector<T> rows =
          array->template rows<T>({range.first - before, before + range.count});
      const T* row = &rows[before * array->fields()];
      for (Parked& filter : filters) {
        filter.numbers.push_back(has_status ? static_cast<double>(Flags<T>{*row}.decode()) : *row);
        filter.numbers.insert(filter.numbers.end(), row + 1, row + array->fields());
        row += array->fields();
      }
    }
    return filters;
  }

  void resume(std::span<const Parked* const> filters) const {
    Index offset = 0;
    for (const auto& [array, has_status] : arrays_) {
      std::vector<T> rows;
      rows.reserve(filters.size() * array->fields());
      for (const Parked* filter : filters) {
        if (std::ssize(filter->numbers) != fields_) refuse("a saved filter is of another kind");
        const double* row = &filter->numbers[offset];
        rows.push_back(has_status ? status_word(*row) : static_cast<T>(*row));
        rows.insert(rows.end(), row + 1, row + array->fields());
      }
      const std::vector<T> tiles =
          retile<T, T>(rows, 1, device_.tile_width(), array->fields(), std::ssize(filters));
      device_.copy(tiles.data(), array->data(), std::ssize(tiles));
      device_.synchronize();
      offset += array->fields();
    }
  }

 private:
  void add(const TileArray<T>& array, bool has_status) {
    if (array.fields() > 0) arrays_.emplace_back(&array, has_status);
    fields_ += array.fields();
  }

  static T status_word(double number) {
    const bool is_status = number >= 0 && number < 2 * static_cast<double>(Status::restarted);
    return Flags<T>::encode(is_status ? static_cast<Status>(static_cast<std::uint32_t>(number))
                                      : Status::not_finite);
  }

  TileDevice<T>& device_;
  std::vector<std::pair<const TileArray<T>*, bool>> arrays_;
  Index fields_ = 0;
};

}  // namespace kfbank::detail
