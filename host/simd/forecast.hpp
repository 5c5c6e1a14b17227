#pragma once

#include "kfbank/detail/tracking/forecast.hpp"

namespace kfbank::detail {

/// The Forecast stage, compiled for the CPU's vector instructions.
void cpu_forecast(const ForecastLaunch<float>& launch);
void cpu_forecast(const ForecastLaunch<double>& launch);

}  // namespace kfbank::detail
