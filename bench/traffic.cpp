// Ten steps of 4,096 filters with 6 states and 3 measurements, in float, on CUDA. It times nothing:
// run it under a profiler to count the step kernel's memory traffic.
#include <kfbank/kfbank.hpp>

#include <iostream>
#include <vector>

int main() {
  if (!kfbank::is_available(kfbank::Backend::cuda)) {
    std::cerr << "this needs the cuda back end\n";
    return 1;
  }
  constexpr kfbank::Index filters = 4096;
  kfbank::Bank<float> bank(kfbank::ConstantVelocity<3>{}, filters,
                           {.backend = kfbank::Backend::cuda});
  const std::vector<float> z(3 * filters, 1);
  for (int step = 0; step < 10; ++step) bank.step(0.1, kfbank::Position<3>{{1, 1, 1}}, z);
  std::cout << bank.summary() << '\n';
}
