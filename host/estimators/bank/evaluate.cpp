#include "host/estimators/bank/evaluate.hpp"

#include <algorithm>
#include <array>
#include <numeric>

namespace kfbank::detail {

Evaluation step_of(const Motion& motion, const double* x, double dt) {
  const std::array<double, max_controls> no_control{};
  return motion.type().evaluate(motion.values().data(), x, no_control.data(), dt);
}

Evaluation observe(const Sensor& sensor, const Vector<int, max_states>& entries,
                   std::span<const double> state) {
  const int m = sensor.size();
  const auto n = static_cast<int>(state.size());
  const double* values = sensor.values().data();
  Evaluation h;
  if (sensor.columns() != 0) {
    const double* R = values + std::ptrdiff_t{m} * n;
    std::copy(values, R, h.jacobian);
    std::copy_n(R, m * m, h.noise);
    for (std::ptrdiff_t i = 0; i < m; ++i) {
      h.value[i] = std::inner_product(state.begin(), state.end(), values + i * n, 0.0);
    }
    return h;
  }

  const int inputs = sensor.type().inputs.size();
  Vector<double, max_states> read;
  for (int k = 0; k < inputs; ++k) read[k] = state[entries[k]];
  const Evaluation by_input = sensor.type().evaluate(values, read.entries, nullptr, 0);
  std::copy_n(by_input.value, m, h.value);
  std::copy_n(by_input.noise, m * m, h.noise);
  std::fill_n(h.jacobian, m * n, 0.0);
  for (int i = 0; i < m; ++i) {
    for (int k = 0; k < inputs; ++k)
      h.jacobian[i * n + entries[k]] = by_input.jacobian[i * inputs + k];
  }
  return h;
}

}  // namespace kfbank::detail
