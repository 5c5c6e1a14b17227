#include "host/estimators/bank/sparsity.hpp"

#include <algorithm>

#include "host/support/lasting.hpp"

namespace kfbank::detail {
namespace {

char kind_of_entry(double value) {
  if (value == 0) return always_zero;
  if (value == 1) return always_one;
  return value == -1 ? always_minus_one : any_value;
}

}  // namespace

const Sparsity* SparsityMemory::of(const AnyModel& model) {
  if (!model.type().matrices) return nullptr;
  const std::span<const double> values = model.values();
  const bool full = count_ == known_.size();
  const auto serves = [&](char kind, double value) {
    return kind == kind_of_entry(value) || (full && kind == any_value);
  };
  for (const Sparsity* each : std::span(known_).first(count_)) {
    if (std::ranges::equal(*each, values, serves)) return each;
  }

  Sparsity sparsity(values.size(), any_value);
  std::ranges::transform(values, sparsity.begin(), &kind_of_entry);
  if (!full) return known_[count_++] = lasting(sparsity);

  const auto is_alike = [&](const Sparsity* each) { return each->size() == sparsity.size(); };
  for (const Sparsity* each : known_) {
    for (std::size_t k = 0; is_alike(each) && k < sparsity.size(); ++k)
      sparsity[k] = sparsity[k] == (*each)[k] ? sparsity[k] : any_value;
  }
  const auto replaced = std::ranges::find_if(known_, is_alike);
  std::rotate(known_.begin(), std::min(replaced, known_.end() - 1),
              std::min(replaced + 1, known_.end()));
  return known_.front() = lasting(sparsity);
}

bool is_too_dense_to_trace(const KernelSpec& spec) {
  const ModelShape& motion = spec.motion;
  constexpr int always_traced = 8;
  if (!motion.type->matrices || spec.states <= always_traced) return false;
  // The choice is that for a dense P, so that no filter's rounding depends on another's prior.
  const int n = spec.states;
  const auto F = std::span(*motion.sparsity).first(static_cast<std::size_t>(n) * n);
  const auto entries =
      n * n - (contains(motion.per_filter, 0) ? 0 : std::ranges::count(F, always_zero));
  const auto operations = entries * n * 3 / 2 + n * n * (spec.form == Form::standard ? 2 : n);
  return operations > (spec.on_gpu ? 2000 : 7000);
}

}  // namespace kfbank::detail
