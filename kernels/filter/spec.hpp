// All that a traced kernel depends on. It holds structure and never a parameter's value, so a fit,
// a sweep or a new dt compiles nothing.
#pragma once

#include <algorithm>
#include <array>
#include <compare>
#include <cstdint>
#include <cstring>
#include <string>

#include "kfbank/detail/model_type.hpp"
#include "kfbank/method.hpp"

namespace kfbank::detail {

enum class KernelKind : std::uint8_t {
  step,  ///< A prediction and an update.
  predict,
  update,
  // For looped kernels to go on from.
  linearise,
  linear_prediction,
  // Looped kernels, traced for one size.
  reverse,  ///< With its linear prediction.
  rts_step_back,
  predict_information,
  update_information,
  imm_step,  ///< With the stages of its ImmShape.
  // For a run with a shared covariance.
  shared_step,
  take_spread,
  // For the tracker.
  forecast,
  study,  ///< With the stages of its StudyShape.
};

/// Which states may covary: those of one group. The other entries of P, or of its factors, are 0.
/// At first all states are in one group.
class Coupling {
 public:
  /// Each of n states on its own.
  static Coupling none(int n) {
    Coupling result;
    for (int i = 0; i < n; ++i) result.group_[i] = static_cast<std::int8_t>(i);
    return result;
  }

  bool couples(int i, int j) const { return group_[i] == group_[j]; }
  void join(int i, int j) {
    const std::int8_t kept = std::min(group_[i], group_[j]);
    const std::int8_t dropped = std::max(group_[i], group_[j]);
    for (std::int8_t& group : group_) group = group == dropped ? kept : group;
  }

  auto operator<=>(const Coupling&) const = default;

 private:
  std::array<std::int8_t, max_states> group_{};  ///< Its first state.
};

/// For each value of a model that is given by matrices: one of the next four.
using Sparsity = std::string;
inline constexpr char always_zero = '0';
inline constexpr char always_one = '1';
inline constexpr char always_minus_one = '-';
inline constexpr char any_value = '*';

struct ModelShape {
  const ModelType* type = nullptr;
  const Sparsity* sparsity = nullptr;  ///< From lasting().
  int outputs = 0;
  int controls = 0;  ///< 0 if none are given.
  EntrySet angles = 0;
  EntrySet per_filter = 0;                        ///< The parameters that come from arrays.
  std::array<std::int8_t, max_states> entries{};  ///< The state behind each input of a sensor.

  auto operator<=>(const ModelShape&) const = default;
};

/// The histories that a GPU's kernel stores after each step.
struct Recorded {
  bool mean = false;
  bool variance = false;
  bool covariance = false;
  bool status = false;

  auto operator<=>(const Recorded&) const = default;
};

struct FitShape;
struct ImmShape;
struct StudyShape;

struct KernelSpec {
  KernelKind kind = KernelKind::step;
  Method method = Method::ekf;
  Form form = Form::standard;  ///< Never `information`.
  bool on_gpu = false;
  bool many_steps = false;  ///< On a GPU: a launch may take more than one.
  bool gated = false;
  bool dt_per_filter = false;
  bool reach_per_filter = false;

  // What it stores beside the filter.
  bool keeps_rows = false;
  bool innovation = false;
  bool whitened = false;
  bool nis = false;

  int states = 0;
  EntrySet state_angles = 0;
  Recorded recorded{};
  ModelShape motion{};
  ModelShape sensor{};
  Coupling coupling{};
  // These come from lasting().
  const StudyShape* study = nullptr;
  const ImmShape* imm = nullptr;
  const FitShape* fit = nullptr;

  auto operator<=>(const KernelSpec&) const = default;
  /// Every call of a bank asks this.
  bool operator==(const KernelSpec& other) const {
    return std::memcmp(this, &other, sizeof other) == 0;
  }
};
static_assert(std::has_unique_object_representations_v<KernelSpec>);

}  // namespace kfbank::detail
