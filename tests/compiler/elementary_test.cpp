// The traced functions against the C library's in long double. docs/numerics.md states these
// bounds.
#include <gtest/gtest.h>

#include <cmath>
#include <random>

#include "compiler/random_programs.hpp"
#include "host/compiler/passes.hpp"
#include "host/compiler/tracer.hpp"

namespace kfbank::test {
namespace {

template <class T>
class Elementary : public testing::Test {
 protected:
  using Points = std::vector<std::array<T, 2>>;
  static constexpr bool single = sizeof(T) == 4;
  static constexpr T infinite = std::numeric_limits<T>::infinity();

  /// f(x, y), as a kernel.
  template <class Function>
  static std::vector<T> values(const Points& points, const Function& f) {
    constexpr int array = detail::local_array + 1;
    detail::Program program(detail::precision_of<T>);
    program.arrays.push_back({"point", detail::ArrayKind::tiles});
    detail::Tracer<T> tracer(program);
    tracer.block([&] {
      detail::Traced<T>* point = tracer.fields(array, 2);
      point[0] = f(point[0], point[1]);
    });
    optimise(program);
    std::vector<Fields<T>> filters;
    for (const auto& [x, y] : points) filters.push_back({{}, {}, {}, {x, y}});
    std::vector<T> results;
    for (const Fields<T>& filter : run(program, *make_pack_code(program), filters))
      results.push_back(filter[array][0]);
    return results;
  }

  template <class Draw>
  static Points points(const Draw& draw) {
    std::mt19937 random(1);  // NOLINT(bugprone-random-generator-seed): the same points every time
    std::uniform_real_distribution<double> uniform(-1, 1);
    Points all(100'000);
    for (auto& point : all)
      point = {static_cast<T>(draw(uniform(random))), static_cast<T>(draw(uniform(random)))};
    return all;
  }

  /// In units of the last place of the exact value, or of `floor` if that is larger.
  template <class Function, class Exact>
  static double worst_error(const Points& all, const Function& f, const Exact& exact, T floor = 0) {
    const std::vector<T> got = values(all, f);
    long double worst = 0;
    for (std::size_t k = 0; k < all.size(); ++k) {
      const long double expected = exact(all[k][0], all[k][1]);
      const T size = std::max(std::abs(static_cast<T>(expected)), floor);
      const long double error =
          std::abs(got[k] - expected) / (std::nextafter(size, infinite) - size);
      worst = std::isnan(error) ? HUGE_VAL : std::max(worst, error);
    }
    std::cout << "worst error: " << worst << " ulp\n";
    return static_cast<double>(worst);
  }
};

using Widths = testing::Types<float, double>;
TYPED_TEST_SUITE(Elementary, Widths);

using Long = long double;

TYPED_TEST(Elementary, Exp) {
  const auto f = [](auto x, auto /*y*/) { return kfbank::exp(x); };
  const double range = this->single ? 96 : 727;  // Down to the subnormal numbers.
  const auto all = this->points([&](double u) { return u * range - (this->single ? 7.5 : 17.5); });
  EXPECT_LE(this->worst_error(all, f, [](Long x, Long) { return std::exp(x); }), 1.5);
  const auto ends =
      this->values({{0, 0}, {-1e30F, 0}, {1e30F, 0}, {-this->infinite, 0}, {NAN, 0}}, f);
  EXPECT_EQ(std::vector(ends.begin(), ends.end() - 1),
            (std::vector<TypeParam>{1, 0, this->infinite, 0}));
  EXPECT_TRUE(std::isnan(ends.back()));
}

TYPED_TEST(Elementary, Log) {
  const auto f = [](auto x, auto /*y*/) { return kfbank::log(x); };
  const auto exact = [](Long x, Long) { return std::log(x); };
  EXPECT_LE(this->worst_error(this->points([](double u) { return 1.5 + u; }), f, exact), 1.5);
  const auto wide = this->points(
      [&](double u) { return this->single ? std::exp(95 * u - 7) : std::exp(726 * u - 17); });
  EXPECT_LE(this->worst_error(wide, f, exact), 1.5);
  const auto ends = this->values({{1, 0}, {0, 0}, {this->infinite, 0}, {-1, 0}, {NAN, 0}}, f);
  EXPECT_EQ(std::vector(ends.begin(), ends.begin() + 3),
            (std::vector<TypeParam>{0, -this->infinite, this->infinite}));
  EXPECT_TRUE(std::isnan(ends[3]) && std::isnan(ends[4]));
}

TYPED_TEST(Elementary, SinAndCos) {
  const auto sine = [](auto x, auto /*y*/) { return kfbank::sin(x); };
  const auto cosine = [](auto x, auto /*y*/) { return kfbank::cos(x); };
  for (const double range : {4.0, this->single ? 1e4 : 1e8}) {
    const auto all = this->points([&](double u) { return u * range; });
    const TypeParam floor = range > 4 ? 0.5F : 0;
    EXPECT_LE(this->worst_error(all, sine, [](Long x, Long) { return std::sin(x); }, floor), 2.5);
    EXPECT_LE(this->worst_error(all, cosine, [](Long x, Long) { return std::cos(x); }, floor), 2.5);
  }
}

TYPED_TEST(Elementary, Atan2) {
  const auto f = [](auto y, auto x) { return kfbank::atan2(y, x); };
  const auto all = this->points([](double u) { return u * u * u; });
  EXPECT_LE(this->worst_error(all, f, [](Long y, Long x) { return std::atan2(y, x); }), 3.5);
  EXPECT_TRUE(std::isnan(this->values({{0, 0}}, f)[0]));
}

TYPED_TEST(Elementary, SqrtIsRoundedCorrectly) {
  const auto all = this->points([](double u) { return std::exp(20 * u); });
  EXPECT_LE(this->worst_error(
                all, [](auto x, auto) { return kfbank::sqrt(x); },
                [](Long x, Long) { return std::sqrt(x); }),
            0.5);
}

}  // namespace
}  // namespace kfbank::test
