// bench_traffic step|run STEPS: 4,096 filters with 6 states and 3 measurements as matrices, in
// float, on CUDA with z on the device. It times nothing: run it under a profiler to count traffic,
// launches and waits.
#include <kfbank/kfbank.hpp>

#include <iostream>
#include <vector>

#include "bank_loop.hpp"
#include "gpu_timer.hpp"

int main(int argc, char** argv) {
  if (argc != 3 || !kfbank::is_available(kfbank::Backend::cuda)) {
    std::cerr << "usage: bench_traffic step|run STEPS, with a GPU\n";
    return 1;
  }
  constexpr kfbank::Index filters = 4096;
  const kfbank::Index steps = std::stoi(argv[2]);
  const kfbank::Index together = argv[1] == std::string_view("run") ? steps : 1;
  kfbank::Bank<float> bank(bench::motion_of(bench::Case::matrices_3d), filters,
                           {.backend = kfbank::Backend::cuda});
  const std::vector<float> z(3 * filters * together, 1);
  const std::shared_ptr<float> copy = bench::gpu_copy<float>(z);
  for (kfbank::Index step = 0; step < steps; step += together) {
    bank.run(together, 0.1, bench::sensor_of(bench::Case::matrices_3d),
             kfbank::on_device(copy.get(), z.size()));
  }
  std::cout << bank.summary() << '\n';
}
