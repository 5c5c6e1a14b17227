// All that a model's header needs to include. docs/models.md shows how to write one.
#pragma once

#include <initializer_list>
#include <string_view>

#include "kfbank/math.hpp"
#include "kfbank/matrix.hpp"

namespace kfbank {

inline constexpr int max_states = 32;
inline constexpr int max_linear_states = max_states;
inline constexpr int max_measurements = 12;
inline constexpr int max_controls = 8;
inline constexpr int max_parameter_values = 288;

/// The name of a state entry, a measurement component or a parameter. A parameter that is a vector
/// or a matrix also gives its shape: {"sigma", 3} or {"F", 4, 4}.
struct Name {
  std::string_view text;
  int rows = 1;
  int columns = 1;
  bool by_control = false;  ///< Has a column for each control, like B; callers may use fewer.
  bool deviation = false;   ///< Is a standard deviation, and so is refused if it is negative.

  constexpr Name() = default;
  constexpr Name(const char* name, int row_count = 1, int column_count = 1,
                 bool column_for_each_control = false)
      : text(name), rows(row_count), columns(column_count), by_control(column_for_each_control) {}

  constexpr int size() const { return rows * columns; }
};

namespace detail {

/// That a model's function takes as an argument.
inline constexpr int most_noises = 12;
/// How many of one model's parameters may come from arrays in a call.
inline constexpr int most_parameter_arrays = 12;

constexpr Name deviation(const char* text, int rows = 1) {
  Name name(text, rows);
  name.deviation = true;
  return name;
}

/// σ², but with the sign of σ: where no one could refuse a negative σ, its filter gets a status.
template <class Real>
KFBANK_FN Real variance_of(const Real& sigma) {
  return sigma * kfbank::abs(sigma);
}

}  // namespace detail

/// A short list of names, made at compile time: Names states{"x", "y", "heading"}.
class Names {
 public:
  static constexpr int capacity = max_states;

  constexpr Names() = default;
  constexpr Names(std::initializer_list<Name> names) {
    for (const Name& name : names) add(name);
  }

  constexpr void add(const Name& name) { names_[size_++] = name; }
  constexpr int size() const { return size_; }
  constexpr const Name& operator[](int i) const { return names_[i]; }
  constexpr const Name* begin() const { return names_; }
  constexpr const Name* end() const { return names_ + size_; }

  /// The position of a name, or -1.
  constexpr int find(std::string_view text) const {
    for (int i = 0; i < size_; ++i) {
      if (names_[i].text == text) return i;
    }
    return -1;
  }

  /// The first `count` names.
  constexpr Names first(int count) const {
    Names result = *this;
    result.size_ = count;
    return result;
  }

  /// How many numbers the names before position `i` stand for.
  constexpr int offset(int i) const {
    int total = 0;
    for (int k = 0; k < i; ++k) total += names_[k].size();
    return total;
  }

 private:
  Name names_[capacity];
  int size_ = 0;
};

/// Has `states`, `transition(x, dt)` or `transition(x, u, dt)`, and `noise`.
template <class Model>
concept MotionModel = std::is_trivially_copyable_v<Model> && requires { Model::states.size(); };

/// Has `inputs`, `outputs`, `measure(x)` and `noise()`.
template <class Model>
concept SensorModel = std::is_trivially_copyable_v<Model> && requires {
  Model::inputs.size();
  Model::outputs.size();
};

}  // namespace kfbank
