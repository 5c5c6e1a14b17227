#include "host/simd/kernels.hpp"
#include "host/simd/loops.hpp"

namespace kfbank::detail {

template <InstructionSet Set, class T>
void forecast_readings(const ForecastLaunch<T>& launch) {
  PackRunner<Set>::template run<Forecast, Method::ekf, Form::standard, T>(launch);
}

template void forecast_readings<this_set>(const ForecastLaunch<float>&);
template void forecast_readings<this_set>(const ForecastLaunch<double>&);

}  // namespace kfbank::detail
