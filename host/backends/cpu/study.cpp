// One thread's memory for a study on the CPU.
#include <cstring>
#include <vector>

#include "host/backends/cpu/instruction_sets.hpp"
#include "host/backends/cpu/loops.hpp"
#include "host/backends/study_device.hpp"
#include "host/support/aligned.hpp"

namespace kfbank::detail {
namespace {

template <class T>
class CpuStudyDevice final : public StudyDevice<T> {
 public:
  void* allocate(std::size_t bytes) override {
    return std::memset(buffers_.emplace_back(static_cast<Index>(bytes)).data(), 0, bytes);
  }
  void copy_in(void* target, const void* source, std::size_t bytes) override {
    std::memcpy(target, source, bytes);
  }
  void copy_out(void* target, const void* source, std::size_t bytes) override {
    std::memcpy(target, source, bytes);
  }

  void draw(const StudyLaunch<T>& truth) override {
    LibrarySets::run([&]<InstructionSet Set> { StudyLoops<Set, T>::draw(truth); });
  }
  void start_filter(const StudyLaunch<T>& filter) override {
    for (Index run = 0; run < padded(filter.count, width); ++run)
      start_stored_filter<width>(filter, run);
  }
  void sum_terms(const StudyLaunch<T>& filter) override {
    LibrarySets::run([&]<InstructionSet Set> { StudyLoops<Set, T>::sum(filter); });
  }
  void end_runs(const StudyLaunch<T>& filter) override {
    for (Index run = 0; run < filter.count; ++run) {
      const RunEnd end = end_stored_run<width>(filter, run);
      for (int k = 0; k < RunSums::size; ++k) filter.run_sums[k] += end.terms[k];
      keep_worst(filter.worst, end.key);
    }
  }

 private:
  static constexpr int width = cpu_tile_width<T>;
  std::vector<AlignedArray<std::byte>> buffers_;
};

}  // namespace

template <class T>
std::unique_ptr<StudyDevice<T>> make_cpu_study_device() {
  return std::make_unique<CpuStudyDevice<T>>();
}

template std::unique_ptr<StudyDevice<float>> make_cpu_study_device();
template std::unique_ptr<StudyDevice<double>> make_cpu_study_device();

}  // namespace kfbank::detail
