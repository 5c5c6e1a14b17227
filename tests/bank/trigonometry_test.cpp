// The SIMD back end's own sin, cos, atan2 and exp against the C library's.
#include <gtest/gtest.h>

#include <cmath>

#include "host/backends/cpu/pack.hpp"

namespace kfbank::detail {
namespace {

template <class T>
T first_lane(const Pack<T>& pack) {
  T lanes[Pack<T>::size];
  pack.lanes.store_unaligned(lanes);
  return lanes[0];
}

template <class T>
void expect_few_rounding_errors() {
  constexpr double allowed = 3 * static_cast<double>(epsilon<T>);
  for (int step = -4000; step <= 4000; ++step) {
    const auto angle = static_cast<T>(step * std::abs(step) * 1e-5);
    const long double exact = angle;
    const SinCos<Pack<T>> both = kfbank::sincos(Pack<T>(angle));
    ASSERT_NEAR(first_lane(both.sin), static_cast<double>(std::sin(exact)), allowed) << angle;
    ASSERT_NEAR(first_lane(both.cos), static_cast<double>(std::cos(exact)), allowed) << angle;

    const T y = 7 * std::sin(angle);
    const T x = 7 * std::cos(angle);
    const auto direction = static_cast<double>(std::atan2(static_cast<long double>(y), x));
    ASSERT_NEAR(first_lane(kfbank::atan2(Pack<T>(y), x)), direction, allowed * std::abs(direction))
        << angle;
  }
  EXPECT_TRUE(std::isnan(first_lane(kfbank::atan2(Pack<T>(0), 0))));
}

TEST(Trigonometry, InFloat) { expect_few_rounding_errors<float>(); }
TEST(Trigonometry, InDouble) { expect_few_rounding_errors<double>(); }

TEST(Exponential, HasItsLimitsForHugeArguments) {
  EXPECT_DOUBLE_EQ(first_lane(kfbank::exp(Pack<double>(-700))), std::exp(-700.0));
  EXPECT_EQ(first_lane(kfbank::exp(Pack<double>(-1e30))), 0);
  EXPECT_EQ(first_lane(kfbank::exp(Pack<double>(1e30))), HUGE_VAL);
  EXPECT_TRUE(std::isnan(first_lane(kfbank::exp(Pack<double>(NAN)))));
}

}  // namespace
}  // namespace kfbank::detail
