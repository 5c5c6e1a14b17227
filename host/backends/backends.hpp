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

/// The same for a job that is known whole: `automatic` is the CPU if it is too small for a GPU.
Backend resolve_job(Backend backend, Index filters, double filter_steps);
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
/// Does nothing if there is none.
std::shared_ptr<void> enter_gpu(int device);

enum class Residence : char { host, both, device };
Residence residence_of(const void* data);

std::string describe_cpu();

/// Whether this is the CPU, and its kernels run in the interpreter.
bool is_interpreted(Backend backend);
/// For summaries: "cpu", or "cpu, interpreted".
std::string describe(Backend backend, bool interpreted);
inline std::string describe(Backend backend) { return describe(backend, is_interpreted(backend)); }

}  // namespace kfbank::detail
