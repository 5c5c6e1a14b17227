// The step kernel for 6 states and 3 measurements in float, alone, for registers.sh.
#include "kernels/stages.cuh"
#include "kfbank/models/motion.hpp"
#include "kfbank/models/sensors.hpp"

namespace kfbank::detail {
template void CudaRunner::run<Step<ConstantVelocity<3>, Position<3>>, Method::ekf, Form::standard,
                              float>(const Launch<float>&);
}
