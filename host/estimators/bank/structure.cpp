#include "host/estimators/bank/structure.hpp"

#include <algorithm>
#include <cmath>

#include "host/support/checksum.hpp"
#include "kernels/filter/reach.hpp"

namespace kfbank::detail {

std::array<double, max_states> noise_reach(const Motion& motion) {
  std::array<double, max_states> reach{};
  if (!motion.type().matrices) return reach;
  const int n = motion.size();
  const double* F = motion.values().data();
  const double* Q = F + static_cast<std::ptrdiff_t>(n) * n;
  spread_noise(MatrixIn<const double*>{F, n}, MatrixIn<const double*>{Q, n}, n, reach);
  return reach;
}

EntrySet curved_states(const Motion& motion) {
  if (motion.type().linear) return 0;
  const int n = motion.size();
  std::array<double, max_controls> control{};
  control.fill(0.7);
  const auto slopes_at = [&](int moved) {
    // A point with nothing special about it.
    std::array<double, max_states> x{};
    for (int i = 0; i < n; ++i) x[i] = 0.3 + 0.07 * i + (i == moved ? 0.5 : 0);
    return motion.type().evaluate(motion.values().data(), x.data(), control.data(), 1);
  };
  const Evaluation centre = slopes_at(-1);
  EntrySet curved = 0;
  for (int j = 0; j < n; ++j) {
    const Evaluation aside = slopes_at(j);
    for (int i = 0; i < n; ++i) {
      const double slope = centre.jacobian[i * n + j];
      if (!(std::abs(aside.jacobian[i * n + j] - slope) <= 1e-9 * std::abs(slope)))
        curved |= 1U << static_cast<unsigned>(j);
    }
  }
  return curved;
}

bool has_exact_component(const Sensor& matrices) {
  const int m = matrices.size();
  const std::span<const double> R = matrices.values().last(static_cast<std::size_t>(m) * m);
  for (int i = 0; i < m; ++i) {
    if (R[i * m + i] == 0) return true;
  }
  return false;
}

int key_of(const Sensor& sensor) {
  Checksum checksum;
  checksum.add(sensor.type().name);
  if (sensor.type().from_formulas) {
    for (const Names* names : {&sensor.type().inputs, &sensor.type().outputs}) {
      for (const Name& name : *names) checksum.add(name.text);
    }
  }
  const auto size_of_H = static_cast<std::size_t>(sensor.size()) * sensor.columns();
  for (const double slope : sensor.values().first(size_of_H)) checksum.add(slope == 0 ? "0" : "1");
  constexpr std::uint64_t exact_in_float = 1U << 24U;
  return static_cast<int>(checksum.value() % exact_in_float);
}

}  // namespace kfbank::detail
