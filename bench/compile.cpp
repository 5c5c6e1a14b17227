// How long a new 6/3 model waits for its first result. It prints medians over fresh models.
#include <fmt/core.h>

#include <algorithm>
#include <filesystem>

#include "bank_loop.hpp"
#include "host/backends/cuda/nvrtc.hpp"

namespace bench {
namespace {

constexpr int models = 9;

/// Each has other ones in its F, and so a kernel of its own.
kfbank::Motion fresh_motion(int number) {
  const Matrices given = matrices_of(Case::matrices_3d);
  kfbank::MatrixX F = matrix_of(given.n, given.F);
  for (int bit = 0; bit < 4; ++bit) F(bit, bit) = ((number >> bit) & 1) == 0 ? 1 : 0.99;
  return kfbank::LinearMotion(F, matrix_of(given.n, given.Q));
}

template <class Work>
void report(std::string_view what, const Work& work) {
  std::vector<double> seconds(models);
  for (int k = 0; k < models; ++k) seconds[k] = seconds_of([&] { work(fresh_motion(k)); });
  std::ranges::sort(seconds);
  fmt::print("{:<44}{:8.1f} ms; at most {:.1f}\n", what, 1e3 * seconds[models / 2],
             1e3 * seconds.back());
}

}  // namespace
}  // namespace bench

int main() {
  using namespace kfbank;
  const Sensor sensor = bench::sensor_of(bench::Case::matrices_3d);
  const std::vector<float> z(3, 1);
  for (const Form form : {Form::standard, Form::square_root}) {
    bench::report(
        fmt::format("CPU, first result, {} form", to_string(form)), [&](const Motion& motion) {
          Bank<float>(motion, 1, {.form = form, .backend = Backend::cpu}).step(1.0, sensor, z);
        });
  }
#if KFBANK_HAS_CUDA
  if (!detail::nvrtc_obstacle().empty()) return 0;
  std::string cache = std::filesystem::temp_directory_path() / "kfbank-bench-XXXXXX";
  if (mkdtemp(cache.data()) == nullptr) return 1;
  setenv("KFBANK_CACHE", cache.c_str(), 1);  // NOLINT(concurrency-mt-unsafe)
  for (const char* what :
       {"CUDA, tracing and a cubin for sm_80", "CUDA, the same from the cache on disk"}) {
    bench::report(what, [&](const Motion& motion) {
      const auto step = detail::list_step(motion, sensor, {}, detail::Precision::f32, {},
                                          detail::Listing::cuda_step);
      detail::compile_with_nvrtc(step.text, 80, detail::DeviceCode::cubin);
    });
  }
  std::filesystem::remove_all(cache);
#endif
}
