#include "kernels/cuda/study.hpp"
#include "kernels/cuda/study_sums.cuh"

namespace kfbank::detail {
namespace {

constexpr int width = cuda_tile_width;
/// Each warp sums one term over this many tiles, to keep the atomic additions few.
constexpr int tiles_for_a_warp = 16;

template <class T>
__global__ void draw_kernel(const __grid_constant__ TrialLaunch<T> trial) {
  const Index run = thread_index();
  if (run >= trial.count) return;
  const auto draws = slot_of<width>(trial.draws, trial.layout.size(), run);
  draw<T>(trial.layout, trial.seed, trial.first_run + run, trial.step, draws);
}

template <class T>
__global__ void start_truth_kernel(const __grid_constant__ TrialLaunch<T> trial) {
  if (thread_index() < trial.count) start_stored_truth<width>(trial, thread_index());
}

template <class T>
__global__ void start_filter_kernel(const __grid_constant__ TrialLaunch<T> trial) {
  if (thread_index() < trial.count) start_stored_filter<width>(trial, thread_index());
}

template <class T>
__global__ void sum_kernel(const __grid_constant__ TrialLaunch<T> trial) {
  const int terms = trial.sums().size();
  const Index warp = thread_index() / width;
  const int term = static_cast<int>(warp % terms);
  Index run = warp / terms * tiles_for_a_warp * width + threadIdx.x % width;
  double total = 0;
  for (int tile = 0; tile < tiles_for_a_warp && run < trial.count; ++tile, run += width) {
    total += slot_of<width>(trial.terms, terms, run)[term];
  }
  add_to<width>(trial.step_sums + term, total);
}

template <class T>
__global__ void end_kernel(const __grid_constant__ TrialLaunch<T> trial) {
  add_run(trial,
          thread_index() < trial.count ? end_stored_run<width>(trial, thread_index()) : RunEnd{});
}

}  // namespace

template <class T>
void TrialKernels<T>::draw(const TrialLaunch<T>& truth) {
  launch(draw_kernel<T>, truth.count, truth.stream, truth);
}

template <class T>
void TrialKernels<T>::start_truth(const TrialLaunch<T>& truth) {
  launch(start_truth_kernel<T>, truth.count, truth.stream, truth);
}

template <class T>
void TrialKernels<T>::start_filter(const TrialLaunch<T>& filter) {
  launch(start_filter_kernel<T>, filter.count, filter.stream, filter);
}

template <class T>
void TrialKernels<T>::sum_terms(const TrialLaunch<T>& filter) {
  const Index threads_for_a_term =
      padded(filter.count, tiles_for_a_warp * width) / tiles_for_a_warp;
  launch(sum_kernel<T>, threads_for_a_term * filter.sums().size(), filter.stream, filter);
}

template <class T>
void TrialKernels<T>::end_runs(const TrialLaunch<T>& filter) {
  launch(end_kernel<T>, filter.count, filter.stream, filter);
}

template struct TrialKernels<float>;
template struct TrialKernels<double>;

}  // namespace kfbank::detail
