#include "kfbank/models/linear.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "host/estimators/bank/checks.hpp"
#include "host/support/text.hpp"

namespace kfbank {
namespace {

using detail::refuse;

void check_count(std::string_view matrix, Eigen::Index count, std::string_view noun, int most) {
  if (count < 1 || count > most) {
    refuse("{} has {}; expected 1 to {}", matrix, detail::counted(count, noun), most);
  }
}

/// Appends a matrix by rows, each padded with zeros to `width`.
void append(std::vector<double>& values, std::string_view name, const MatrixX& matrix,
            Eigen::Index rows, Eigen::Index width) {
  for (Eigen::Index i = 0; i < rows; ++i) {
    for (Eigen::Index j = 0; j < width; ++j) {
      const double entry = j < matrix.cols() ? matrix(i, j) : 0;
      if (!std::isfinite(entry))
        refuse("{}({}, {}) is {}; expected a finite number", name, i, j, entry);
      values.push_back(entry);
    }
  }
}

detail::EntrySet angle_set(const std::vector<int>& angles, Eigen::Index size) {
  detail::EntrySet set = 0;
  for (const int entry : angles) {
    if (entry < 0 || entry >= std::min<Eigen::Index>(size, max_states)) {
      refuse("angles holds {}; expected positions from 0 to {}", entry, size - 1);
    }
    set |= 1U << static_cast<unsigned>(entry);
  }
  return set;
}

void check_state_names(const std::vector<std::string>& names, int n) {
  if (!names.empty() && std::ssize(names) != n) {
    refuse("states has {}; expected {}, one for each row of F",
           detail::counted(std::ssize(names), "name"), n);
  }
  for (const std::string& name : names) {
    if (name.empty() || std::count(names.begin(), names.end(), name) > 1) {
      refuse("states holds {}; expected names that differ and are not empty", detail::quote(name));
    }
  }
}

detail::Evaluation evaluate_matrices(std::ptrdiff_t n, const double* F, const double* x,
                                     const double* u) {
  const double* Q = F + n * n;
  const double* B = Q + n * n;
  detail::Evaluation result;
  std::copy(F, Q, result.jacobian);
  for (std::ptrdiff_t i = 0; i < n; ++i) {
    const double push = std::inner_product(u, u + max_controls, B + i * max_controls, 0.0);
    result.value[i] = std::inner_product(x, x + n, F + i * n, push);
    for (std::ptrdiff_t j = 0; j < n; ++j)
      result.noise[i * n + j] = Q[std::max(i, j) * n + std::min(i, j)];
  }
  return result;
}

const detail::ModelType& motion_type(const MatrixX& F) {
  static std::array<std::string, max_states> names;
  static const auto types = [] {
    std::vector<detail::ModelType> all(max_states + 1);
    for (int n = 1; n <= max_states; ++n) {
      detail::ModelType& type = all[n] = all[n - 1];
      names.at(n - 1) = fmt::format("x{}", n - 1);
      type.outputs.add(names.at(n - 1).c_str());
      type.inputs = type.outputs;
      type.name = "LinearMotion";
      type.parameters = {{"F", n, n}, {"Q", n, n}, {"B", n, max_controls, true}};
      type.linear = type.anonymous = type.matrices = true;
      type.evaluate_with_noise = [n](const double* values, const double* x, const double* u,
                                     double /*dt*/, const double* /*w*/) {
        return evaluate_matrices(n, values, x, u);
      };
    }
    return all;
  }();
  check_count("F", F.rows(), "row", max_states);
  return types[F.rows()];
}

std::vector<double> motion_values(const MatrixX& F, const MatrixX& Q,
                                  const LinearMotionOptions& options) {
  check_count("F", F.rows(), "row", max_states);
  const int n = static_cast<int>(F.rows());
  detail::check_shape("F", F, n, n);
  detail::check_covariance("Q", Q, n);
  if (options.B.cols() != 0) {
    check_count("B", options.B.cols(), "column", max_controls);
    detail::check_shape("B", options.B, n, options.B.cols());
  }
  check_state_names(options.states, n);

  std::vector<double> values;
  append(values, "F", F, n, n);
  append(values, "Q", Q, n, n);
  append(values, "B", options.B, n, max_controls);
  return values;
}

const detail::ModelType& sensor_type() {
  static const detail::ModelType type = [] {
    detail::ModelType given;
    given.name = "LinearSensor";
    given.parameters = {"H", "R"};
    given.linear = true;
    given.matrices = true;
    return given;
  }();
  return type;
}

std::vector<double> sensor_values(const MatrixX& H, const MatrixX& R) {
  check_count("H", H.rows(), "row", max_measurements);
  check_count("H", H.cols(), "column", max_states);
  detail::check_covariance("R", R, static_cast<int>(H.rows()));
  std::vector<double> values;
  append(values, "H", H, H.rows(), H.cols());
  append(values, "R", R, R.rows(), R.cols());
  return values;
}

}  // namespace

LinearMotion::LinearMotion(const MatrixX& F, const MatrixX& Q, const LinearMotionOptions& options)
    : Motion{motion_type(F), motion_values(F, Q, options), angle_set(options.angles, F.rows()),
             static_cast<int>(options.B.cols()), options.states} {}

LinearSensor::LinearSensor(const MatrixX& H, const MatrixX& R, const std::vector<int>& angles)
    : Sensor{sensor_type(), sensor_values(H, R), angle_set(angles, H.rows()),
             static_cast<int>(H.rows()), static_cast<int>(H.cols())} {}

}  // namespace kfbank
