// A compiled model with its type erased. The bank knows models only in this form.
#pragma once

#include "kfbank/detail/instruction_set.hpp"
#include "kfbank/detail/model_traits.hpp"

namespace kfbank::detail {

struct KernelSet;

struct CompiledKernels {
  const KernelSet* cpu = nullptr;
  const KernelSet* cuda = nullptr;  ///< Null if the model was compiled without CUDA.
};

/// A model's function, its Jacobian and its noise covariance at one point. Matrices are by rows.
struct Evaluation {
  double value[max_states];
  double jacobian[max_measurements * max_linear_states];
  double noise[max_states * max_states];
};

struct ModelType {
  std::string_view name;
  Names inputs;   ///< The states it reads.
  Names outputs;  ///< The states it moves, or the components it measures.
  Names controls;
  Names parameters;
  EntrySet angles = 0;  ///< Among the outputs.
  bool linear = false;
  bool anonymous = false;
  bool noise_varies = false;  ///< Q or R depends on the state.
  /// Sensors ignore u and dt.
  Evaluation (*evaluate)(const double* parameters, const double* x, const double* u,
                         double dt) = nullptr;
  /// For a model whose function takes its noise w: the value at this w, the Jacobian by w, and the
  /// covariance of w. `evaluate` then gives the value at w = 0, and the noise to first order.
  Evaluation (*evaluate_with_noise)(const double* parameters, const double* x, const double* u,
                                    double dt, const double* w) = nullptr;
  int noises = 0;
  /// The size of a linear model that is too large to compile. It has no functions or kernels here.
  int large_states = 0;
  CompiledKernels kernels;
};

/// Named for the linker's message to someone who has left that CMake call out.
template <class Model>
const ModelType& compiled_by_kfbank_add_models();

/// A motion model and a sensor with a kernel of their own. Constructing one makes it known.
class FusedPair {
 public:
  FusedPair(const ModelType& motion, const ModelType& sensor, CompiledKernels kernels) noexcept;
  FusedPair(const FusedPair&) = delete;
  FusedPair& operator=(const FusedPair&) = delete;
  ~FusedPair() = default;

  /// Null if the two have to run as separate stages.
  static const CompiledKernels* find(const ModelType& motion, const ModelType& sensor);

 private:
  const ModelType* motion_;
  const ModelType* sensor_;
  CompiledKernels kernels_;
  const FusedPair* next_;
};

// The back ends, as template arguments.
struct CpuRunner;  // Stands for the PackRunner that suits this machine.
template <InstructionSet Set>
struct PackRunner;
struct CudaRunner;

// What can be compiled beside a model: the kernels of a pair, those that depend on the state's size
// alone, and those of z = H x + v with sizes known at run time.
template <class Motion, class Sensor>
struct Fused {};
template <int N>
struct StateSize {};
struct MatrixSensor {};

/// Instantiated in files that kfbank_add_models() writes.
template <class Runner, class Model>
const KernelSet* kernels_of();

template <class Sets, class Model>
const KernelSet* kernels_for_this_cpu() {
  const KernelSet* kernels = nullptr;
  Sets::run([&]<InstructionSet Set> { kernels = kernels_of<PackRunner<Set>, Model>(); });
  return kernels;
}

/// The library holds the kernels of each StateSize up to this. A larger model compiles its own.
inline constexpr int prebuilt_states = 9;
template <class Runner>
const KernelSet* prebuilt_kernels(int states);

template <class Model>
CompiledKernels compiled_kernels() {
#if KFBANK_HAS_CUDA
  return {kernels_of<CpuRunner, Model>(), kernels_of<CudaRunner, Model>()};
#else
  return {kernels_of<CpuRunner, Model>(), nullptr};
#endif
}

}  // namespace kfbank::detail
