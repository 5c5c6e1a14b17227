// Whole runs of a study in one kernel, for a fused pair whose filter has the truth's types. A
// thread keeps its truth and its filter in registers; only each block's sums reach global memory.
#pragma once

#include "kernels/lane.cuh"
#include "kernels/trial_sums.cuh"
#include "kfbank/detail/trial/stages.hpp"

namespace kfbank::detail {

/// A block's terms for one step. Four threads sum each row; the padding spreads them over the
/// banks.
template <class T, int Rows>
struct TermTable {
  static constexpr int team = 4;
  T terms[Rows][block_size + team];

  __device__ void add_rows_to(double* sums) {
    __syncthreads();
    for (int first = 0; first < Rows; first += block_size / team) {
      const int row = first + static_cast<int>(threadIdx.x) / team;
      double total = 0;
      if (row < Rows) {
        for (unsigned k = threadIdx.x % team; k < block_size; k += team) total += terms[row][k];
      }
      add_to<team>(sums + row, total);
    }
    __syncthreads();
  }
};

template <class Motion, class Sensor, class T>
struct FusedTrialArguments {
  static constexpr int N = MotionTraits<Motion>::size;
  static constexpr int M = SensorTraits<Sensor>::size;
  static constexpr int rows = StepSums{N, M}.size();

  TrialLaunch<T> launch;
  With<Motion, T> motion;
  With<Sensor, T> sensor;
  With<Motion, T> true_motion;
  With<Sensor, T> true_sensor;
};

template <class Motion, class Sensor, class T, int N, int... Input>
__device__ Vector<T, sizeof...(Input)> inputs_of(const Vector<T, N>& x,
                                                 std::integer_sequence<int, Input...> /*inputs*/) {
  return {x[input_entry<Motion, Sensor, Input>]...};
}

template <class Motion, class Sensor, Method method, Form form, class T>
__global__ void __launch_bounds__(block_size, 1)
    trial_kernel(const __grid_constant__ FusedTrialArguments<Motion, Sensor, T> arguments) {
  using Shape = FusedTrialArguments<Motion, Sensor, T>;
  using Model = With<Motion, T>;
  constexpr int N = Shape::N;
  constexpr int M = Shape::M;
  constexpr int W = Transition<Model>::noise_size;
  constexpr int V = Observation<With<Sensor, T>>::noise_size;
  constexpr DrawLayout layout{W > N ? W : N, V};
  constexpr EntrySet angles = MotionTraits<Motion>::angles;
  constexpr std::make_integer_sequence<int, SensorTraits<Sensor>::inputs> inputs;
  __shared__ TermTable<T, Shape::rows> table;

  const TrialLaunch<T>& launch = arguments.launch;
  const bool real = thread_index() < launch.count;
  const auto run = static_cast<std::uint32_t>(launch.first_run + thread_index());

  Vector<T, layout.size()> draws;
  Vector<T, N> truth;
  draw<T>(layout, launch.seed, run, 0, draws);
  start_truth(launch, N, angles, draws, truth);
  State<T, N> state = StoredState(Slot<T, 1>{const_cast<T*>(launch.start)}, N).template load<N>();
  Vector<T, Tally::size(M)> tally;
  tally[Tally::alive] = real ? 1 : 0;
  NoiseRoot<T, W> process_noise;
  NoiseRoot<T, V> sensor_noise;

  ThreadLane<T> lane{0, false};
  do {
    if constexpr (!is_single<T>) {  // In double, roots that were kept would spill.
      process_noise = {};
      sensor_noise = {};
    }
    draw<T>(layout, launch.seed, run, lane.step + 1, draws);
    const auto u = load_control<Model>(lane, launch);
    move_truth(truth, Transition<Model>{arguments.true_motion, u, launch.shared_dt}, process_noise,
               draws, angles);
    const Vector<T, M> z = observe_truth(inputs_of<Motion, Sensor>(truth, inputs),
                                         Observation<With<Sensor, T>>{arguments.true_sensor},
                                         sensor_noise, launch.mishaps, draws, layout);

    Vector<T, M> whitened;
    predict<method, form>(state, Transition<Model>{arguments.motion, u, launch.shared_dt},
                          launch.weights, angles);
    const Innovation<T, M> innovation =
        Update<Motion, With<Sensor, T>>::template apply<method, form>(
            state, arguments.sensor, z, launch.weights, launch.gate, RecallCopy{},
            [&](int row, const RowResidual<T>& residual) { whitened[row] = residual.whitened(); });

    score_step(state, truth, Scoring{form, (1U << N) - 1, angles}, whitened, innovation.nis, M,
               tally, [&](int row, T term) { table.terms[row][threadIdx.x] = term; });
    table.add_rows_to(launch.step_sums + Index{lane.step} * Shape::rows);
  } while (lane.next_step(launch.steps));

  add_run(launch, real ? end_run(tally, state.status.decode(), M, run) : RunEnd{});
}

template <class Motion, class Sensor>
struct FusedTrialRunner {
  /// Within the shared memory and the arguments that every GPU allows a kernel.
  static constexpr bool fits =
      sizeof(TermTable<double, FusedTrialArguments<Motion, Sensor, double>::rows>) <= 48 * 1024 &&
      sizeof(FusedTrialArguments<Motion, Sensor, double>) <= 4096;

  /// With more states, a truth and a filter in double would spill from a thread's registers.
  static constexpr bool fits_in_double = MotionTraits<Motion>::size <= 4;

  template <class Stage, Method method, Form form, class T>
  static void run(const Launch<T>& base) {
    using Moves = Parameters<With<Motion, T>>;
    using Senses = Parameters<With<Sensor, T>>;
    const auto& trial = static_cast<const TrialLaunch<T>&>(base);
    const FusedTrialArguments<Motion, Sensor, T> arguments{
        trial, Moves::make(trial.motion.values), Senses::make(trial.sensor.values),
        Moves::make(trial.true_motion), Senses::make(trial.true_sensor)};
    launch(trial_kernel<Motion, Sensor, method, form, T>, trial.count, trial.stream, arguments);
  }
};

}  // namespace kfbank::detail
