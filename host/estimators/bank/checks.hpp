// Checks of what callers pass. Each throws an InputError that says what was received and expected.
#pragma once

#include <string_view>

#include "kfbank/any_model.hpp"
#include "kfbank/gaussian.hpp"
#include "kfbank/options.hpp"

namespace kfbank::detail {

void check_shape(std::string_view name, const MatrixX& matrix, Eigen::Index rows,
                 Eigen::Index columns);

/// n × n, finite, symmetric and positive semi-definite.
void check_covariance(std::string_view name, const MatrixX& matrix, int n);

/// Of n states, and within the range of T. The information form allows infinite variances.
template <class T>
void check_gaussian(const Gaussian& gaussian, int n, Form form = Form::standard);

/// Of a bank.
void check_size(std::string_view name, Index size);

/// Refuses what only a Bank offers. `job` is such as "a tracker".
void check_plain_filter(std::string_view job, const Options& options);

/// Also that the method suits the model, and the sigma points the precision.
template <class T>
void check_options(const Options& options, const Motion& motion);

void check_time_fits_float(double time, double dt);
void check_threads(int threads);

void check_method(Method method, const AnyModel& model);

/// The state entry behind each of the sensor's inputs.
Vector<int, max_states> bind_sensor(const Sensor& sensor, const Motion& motion);

}  // namespace kfbank::detail
