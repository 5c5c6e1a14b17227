// Which back ends there are here.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "kfbank/devices.hpp"

namespace kfbank::detail {

/// Settles `automatic`. Throws, with the reason, if the back end asked for is not there.
Backend resolve(Backend backend);
inline Options resolve(Options options) {
  options.backend = resolve(options.backend);
  return options;
}

/// A job that is known whole.
struct Workload {
  Index filters = 1;  ///< That can run side by side.
  double filter_steps = 0;
  int states = 0;
  bool is_single = false;
  double numbers_moved = 0;  ///< Between the host and the filters, for each filter and step.
  int threads = 0;           ///< That the CPU would use; 0 for all.
};

struct GpuFacts {
  std::string name;
  double float_operations;  ///< In a second, at the peak.
  double double_operations;
  std::string versions;
};
GpuFacts gpu_facts();

/// Estimates, which docs/bank.md explains.
double seconds_on_cpu(const Workload& work);
double seconds_on_gpu(const Workload& work, const GpuFacts& gpu);

/// `automatic` is the back end that is likely to be faster. `gpu` is as for enter_gpu().
Backend resolve_job(Backend backend, const Workload& work, int gpu = -1);

/// Why this thread's latest `automatic` has not taken a GPU.
struct PassedOver {
  std::string reason{};      ///< Empty if it has, or if there is none.
  bool is_unusable = false;  ///< The job would have repaid it.
};
/// Forgets it.
PassedOver take_passed_over();

/// The same for a bank, whose steps are not known. One that is empty or has a stream is for a GPU.
Options resolve_bank(Options options, Index size);

/// What one chunk of a long job may take: on CUDA a quarter of the free memory, and else any
/// amount.
Index spare_bytes(Backend backend);
Index cuda_free_bytes();

/// One entry for each GPU, or one that says why there is none.
std::vector<Device> cuda_devices();

/// Why the current GPU cannot run this build's kernels; empty if it can.
std::string cuda_obstacle();

int current_gpu();
/// Makes a GPU current while the result lives: this one modulo their number, or for -1 the current.
/// Does nothing if there is none. It does not go back to a GPU that has never been used.
std::shared_ptr<void> enter_gpu(int device);
/// For a process with one GPU of its own: from now on that stays current, and no other is touched.
void keep_entered_gpus();
bool has_gpu_driver();
/// Usable or not.
bool sees_gpu();
/// Does nothing during a capture.
void wait_for_stream(CUstream_st* stream);

enum class Residence : char { host, both, device };
struct Location {
  Residence residence = Residence::host;
  int gpu = -1;
};
Location location_of(const void* data);

std::string describe_cpu();

/// Whether this is the CPU, and its kernels run in the interpreter.
bool is_interpreted(Backend backend);
/// For summaries: "cpu", or "cpu, interpreted".
std::string describe(Backend backend, bool interpreted);
inline std::string describe(Backend backend) { return describe(backend, is_interpreted(backend)); }

}  // namespace kfbank::detail
