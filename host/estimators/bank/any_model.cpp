#include "kfbank/any_model.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "host/support/text.hpp"

namespace kfbank {
namespace detail {

AnyModel::AnyModel(const ModelType& type, std::span<const double> values, EntrySet angles)
    : type_(&type), count_(values.size()), angles_(angles) {
  if (count_ > small_.size()) large_.resize(count_);
  std::copy(values.begin(), values.end(), editable_values(*this).begin());
  check_values(*this);
}

void check_values(const AnyModel& model) {
  const Names& names = model.type().parameters;
  const std::span<const double> values = model.values();
  const auto is_plain = [](double value) { return value >= 0 && std::isfinite(value); };
  if (std::ranges::all_of(values, is_plain)) return;

  const auto refuse_value = [&](int group, double value, std::string_view expected) {
    refuse("the parameter {} of {} holds {}; expected {}", names[group].text, model.type().name,
           value, expected);
  };
  for (std::size_t k = 0, group_end = 0, group = 0; k < values.size(); ++k) {
    // The last parameter ends the list, even where its size is known only at run time.
    while (k >= group_end && std::cmp_less(group, names.size()))
      group_end += names[static_cast<int>(group++)].size();
    const int position = static_cast<int>(group) - 1;
    if (!std::isfinite(values[k])) refuse_value(position, values[k], "a finite number");
    if (values[k] < 0 && names[position].deviation)
      refuse_value(position, values[k], "a standard deviation, 0 or more");
  }
}

void set_time(AnyModel& model, double time) {
  if (model.type().time >= 0) editable_values(model).back() = time;
}

}  // namespace detail

void Motion::describe(int controls, const std::vector<std::string>& states) {
  controls_ = controls;
  named_ = !type().anonymous || !states.empty();
  states_ = states.empty() ? detail::to_strings(type().outputs) : states;

  // A linear model's Q is the same at every state, so a negative q shows at once.
  if (!type().linear) return;
  const std::array<double, max_states> zeros{};
  const detail::Evaluation sample = type().evaluate(values().data(), zeros.data(), zeros.data(), 1);
  for (int i = 0; i < size(); ++i) {
    const double variance = sample.noise[i * size() + i];
    if (variance < 0) {
      detail::refuse("the parameters of {} give {} a negative noise variance ({:.6g} at dt = 1)",
                     type().name, states_[i], variance);
    }
  }
}

int Motion::find(std::string_view state) const {
  const auto found = std::find(states_.begin(), states_.end(), state);
  return found == states_.end() ? -1 : static_cast<int>(found - states_.begin());
}

}  // namespace kfbank
