#include "host/simd/forecast.hpp"

#include "host/simd/kernels.hpp"

namespace kfbank::detail {

void cpu_forecast(const ForecastLaunch<float>& launch) {
  CpuRunner::run<Forecast, Method::ekf, Form::standard, float>(launch);
}

void cpu_forecast(const ForecastLaunch<double>& launch) {
  CpuRunner::run<Forecast, Method::ekf, Form::standard, double>(launch);
}

}  // namespace kfbank::detail
