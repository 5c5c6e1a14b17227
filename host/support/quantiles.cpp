#include "host/support/quantiles.hpp"

#include <boost/math/distributions/chi_squared.hpp>
#include <boost/math/distributions/normal.hpp>
#include <boost/math/distributions/students_t.hpp>

#include <cmath>

namespace kfbank::detail {

using InDouble = boost::math::policies::policy<boost::math::policies::promote_double<false>>;

double chi_square_quantile(double degrees_of_freedom, double probability) {
  if (degrees_of_freedom < 1e4)
    return quantile(boost::math::chi_squared_distribution<double, InDouble>(degrees_of_freedom),
                    probability);
  // Wilson and Hilferty's cube is good to seven digits here, where the exact search gets slow.
  const double spread = 2 / (9 * degrees_of_freedom);
  const double normal = quantile(boost::math::normal_distribution<double, InDouble>(), probability);
  return degrees_of_freedom * std::pow(1 - spread + normal * std::sqrt(spread), 3);
}

double chi_square_tail(double degrees_of_freedom, double value) {
  return cdf(complement(boost::math::chi_squared_distribution<double, InDouble>(degrees_of_freedom),
                        value));
}

double student_quantile(double degrees_of_freedom, double probability) {
  return quantile(boost::math::students_t_distribution<double, InDouble>(degrees_of_freedom),
                  probability);
}

}  // namespace kfbank::detail
