#include "kernels/cuda/study.hpp"
#include "kernels/cuda/study_sums.cuh"

namespace kfbank::detail {
namespace {

constexpr int width = cuda_tile_width;
/// Each warp sums one term over this many tiles, to keep the atomic additions few.
constexpr int tiles_for_a_warp = 16;

template <class T>
__global__ void draw_kernel(const __grid_constant__ StudyLaunch<T> study) {
  const Index run = thread_index();
  if (run >= study.count) return;
  const auto words = slot_of<width>(study.words, study.word_count, run);
  draw_words<T>(study.word_count / 4, study.seed, study.first_run + run, study.step, words);
}

template <class T>
__global__ void start_filter_kernel(const __grid_constant__ StudyLaunch<T> study) {
  if (thread_index() < study.count) start_stored_filter<width>(study, thread_index());
}

template <class T>
__global__ void sum_kernel(const __grid_constant__ StudyLaunch<T> study) {
  const int terms = study.term_count;
  const Index warp = thread_index() / width;
  const int term = static_cast<int>(warp % terms);
  Index run = warp / terms * tiles_for_a_warp * width + threadIdx.x % width;
  T total = 0;
  for (int tile = 0; tile < tiles_for_a_warp && run < study.count; ++tile, run += width) {
    total += slot_of<width>(study.terms, terms, run)[term];
  }
  add_to<width>(study.step_sums + term, total);
}

template <class T>
__global__ void end_kernel(const __grid_constant__ StudyLaunch<T> study) {
  add_run(study,
          thread_index() < study.count ? end_stored_run<width>(study, thread_index()) : RunEnd{});
}

}  // namespace

template <class T>
void StudyKernels<T>::draw(const StudyLaunch<T>& truth) {
  launch(draw_kernel<T>, truth.count, truth.stream, truth);
}

template <class T>
void StudyKernels<T>::start_filter(const StudyLaunch<T>& filter) {
  launch(start_filter_kernel<T>, filter.count, filter.stream, filter);
}

template <class T>
void StudyKernels<T>::sum_terms(const StudyLaunch<T>& filter) {
  const Index threads_for_a_term =
      padded(filter.count, tiles_for_a_warp * width) / tiles_for_a_warp;
  launch(sum_kernel<T>, threads_for_a_term * filter.term_count, filter.stream, filter);
}

template <class T>
void StudyKernels<T>::end_runs(const StudyLaunch<T>& filter) {
  launch(end_kernel<T>, filter.count, filter.stream, filter);
}

template struct StudyKernels<float>;
template struct StudyKernels<double>;

}  // namespace kfbank::detail
