#include "host/support/chi_square.hpp"

#include <boost/math/distributions/chi_squared.hpp>

namespace kfbank::detail {

double chi_square_quantile(double degrees_of_freedom, double probability) {
  return boost::math::quantile(boost::math::chi_squared(degrees_of_freedom), probability);
}

}  // namespace kfbank::detail
