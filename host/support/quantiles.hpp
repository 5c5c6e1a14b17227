#pragma once

namespace kfbank::detail {

/// The value that a χ² variable stays under with this probability.
double chi_square_quantile(double degrees_of_freedom, double probability);

/// The probability that it exceeds this value.
double chi_square_tail(double degrees_of_freedom, double value);

/// The quantile of Student's t.
double student_quantile(double degrees_of_freedom, double probability);

}  // namespace kfbank::detail
