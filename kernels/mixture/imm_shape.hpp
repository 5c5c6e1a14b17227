// A whole step of an IMM as one traced kernel:
//
//   Switch → each model's prediction → Weigh → Combine and the probe → each model's update → Weigh
//   → Combine
#pragma once

#include <vector>

#include "kernels/filter/spec.hpp"
#include "kernels/mixture/planes.hpp"

namespace kfbank::detail {

/// All that the kernel depends on, beside the KernelSpec of the combined estimate.
struct ImmShape {
  /// For each model, and then for the combined estimate: where its states stand among all.
  std::vector<std::vector<int>> among_all{};
  std::vector<KernelSpec> predictions{};  ///< None, or one for each model.
  std::vector<KernelSpec> updates{};
  std::vector<KernelSpec> probes{};  ///< None or one; see MixtureJob.
  bool combines = false;
  bool stores_weights = false;

  auto operator<=>(const ImmShape&) const = default;
};

/// The context of its launch, which has the arrays of all its parts. Each part takes its uniform
/// values from the launch that it would have had alone.
template <class T>
struct ImmParts {
  static constexpr int first_update = most_models;
  static constexpr int probe = 2 * most_models;

  const Planes<T>* planes;
  std::array<const Launch<T>*, probe + 1> launches{};
};

}  // namespace kfbank::detail
