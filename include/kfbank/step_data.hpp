// What a step can take beside its measurements, and what it can give back.
#pragma once

#include <array>
#include <initializer_list>
#include <new>
#include <string_view>

#include "kfbank/error.hpp"
#include "kfbank/model.hpp"
#include "kfbank/status.hpp"
#include "kfbank/view.hpp"

namespace kfbank {

/// dt: one number for all filters, or an array.
template <class T>
struct Interval {
  double shared = 0;
  View<const T> each{};

  Interval(double dt) : shared(dt) {}
  template <std::convertible_to<View<const T>> Array>
  Interval(const Array& dt) : each(dt) {}
};

/// Arrays that stand in for a model's parameters, by name: {{"q", q_of_each_filter}}. Formulas
/// that read the time need it as "t": that of the measurement, at the end of the step.
template <class T>
class Overrides {
 public:
  struct Entry {
    std::string_view name;
    View<const T> values;
  };

  // NOLINTNEXTLINE(modernize-use-equals-default): that would fill the entries in every call
  Overrides() {}
  Overrides(std::initializer_list<Entry> entries) {
    for (const Entry& entry : entries) add(entry.name, entry.values);
  }

  void add(std::string_view name, const View<const T>& values) {
    if (size_ == detail::most_parameter_arrays)
      throw InputError("at most 12 of a model's parameters can vary by filter or step");
    new (entries_ + size_++) Entry{name, values};
  }
  const Entry* begin() const { return entries_; }
  const Entry* end() const { return entries_ + size_; }

 private:
  union {
    Entry entries_[detail::most_parameter_arrays];  ///< Only the first `size_` exist.
  };
  std::size_t size_ = 0;
};

/// Arrays to fill with the filters' state. Give only those you want.
template <class T>
struct Record {
  View<T> mean{};        ///< n numbers in a row.
  View<T> variance{};    ///< The n diagonal entries of P.
  View<T> covariance{};  ///< All n × n entries of P, whichever form the bank keeps.
  View<double> log_likelihood{};
  View<Status> status{};
};

/// Arrays to fill with what a sensor is expected to read. The variances include its noise.
template <class T>
struct ExpectedReading {
  View<T> mean{};
  View<T> variance{};
};

template <class T>
struct StepData {
  View<const T> control{};  ///< u. None means zeros.
  Overrides<T> motion{};
  Overrides<T> sensor{};
  View<T> innovation{};  ///< Receives z − ẑ, with angles wrapped; NaN where z is missing.
  /// Receives L⁻¹(z − ẑ), where S = L Lᵀ: independent and standard normal if the filter is right.
  /// It has a meaning only where the NIS has.
  View<T> whitened{};
  View<T> nis{};       ///< Receives the normalised innovation squared; NaN where there is none.
  Record<T> record{};  ///< Receives the state after each step.
};

namespace detail {

/// The default of a step's last argument, which a small bank tells by its address.
template <class T>
inline const StepData<T> no_step_data{};

}  // namespace detail
}  // namespace kfbank
