// A filter inside your own kernel: each thread follows one target, and keeps it in registers.
#include <kfbank/devices.hpp>
#include <kfbank/filter.hpp>
#include <kfbank/models/motion.hpp>
#include <kfbank/models/sensors.hpp>
#include <thrust/device_vector.h>

#include <iostream>

__global__ void estimate_speeds(float* speeds) {
  using Motion = kfbank::ConstantVelocity<1, float>;
  kfbank::Filter<Motion> filter(Motion{.q = 0.1F}, {0, 0}, {100, 0, 100});
  const kfbank::Position<1, float> sensor{.sigma = {0.5F}};

  const auto speed = static_cast<float>(threadIdx.x);
  for (int second = 1; second <= 20; ++second) {
    filter.predict(1);
    filter.update(sensor, {speed * static_cast<float>(second)});
  }
  speeds[threadIdx.x] = filter.mean()[1];
}

int main() {
  if (!kfbank::is_available(kfbank::Backend::cuda)) {
    std::cout << "skipped: this example needs a GPU\n";
    return 0;
  }
  thrust::device_vector<float> speeds(32);
  estimate_speeds<<<1, 32>>>(speeds.data().get());
  std::cout << "target 7 moves at " << speeds[7] << " m/s\n";
}
