#pragma once

namespace kfbank::detail {

/// The value that a χ² variable stays under with this probability.
double chi_square_quantile(double degrees_of_freedom, double probability);

/// The same for Student's t.
double student_quantile(double degrees_of_freedom, double probability);

}  // namespace kfbank::detail
