// The public Gaussian algebra, against sums done by hand.
#include <cmath>

#include "support/banks.hpp"

namespace kfbank::test {
namespace {

template <int N>
Numbers flat(const Normal<double, N>& x) {
  Numbers all(x.mean.entries, x.mean.entries + N);
  all.insert(all.end(), std::begin(x.covariance.entries), std::end(x.covariance.entries));
  return all;
}

// Its determinant is 8, and its inverse [[3, -2], [-2, 4]] / 8.
const Normal<double, 2> pair{{1, 2}, {4, 2, 3}};

TEST(Algebra, AffineMapsAndMarginals) {
  EXPECT_EQ(flat(affine(pair, Matrix<double, 2, 2>{1, 1, 0, 2}, {10, 0})),
            (Numbers{13, 4, 11, 10, 12}));
  EXPECT_EQ(flat(marginal<1>(pair)), (Numbers{2, 3}));
  EXPECT_EQ(flat(marginal<1, 0>(pair)), (Numbers{2, 1, 3, 2, 4}));
}

TEST(Algebra, Conditionals) {
  EXPECT_LT(distance(flat(conditional<0>(pair, {3})), Numbers{3, 3, 0, 0, 2}), 1e-15);
  EXPECT_LT(distance(flat(conditional<1>(pair, {5})), Numbers{3, 5, 8.0 / 3, 0, 0}), 1e-15);
  EXPECT_LT(distance(flat(conditional<1, 0>(pair, {5, 6})), Numbers{6, 5, 0, 0, 0}), 1e-15);
}

TEST(Algebra, Densities) {
  const double expected = -std::log(2 * pi) - std::log(8) / 2 - 11.0 / 16;
  EXPECT_NEAR(log_density(pair, {2, 1}), expected, 1e-14);
  EXPECT_NEAR(density(pair, {2, 1}), std::exp(expected), 1e-15);
}

TEST(Algebra, TheCanonicalFormAndProducts) {
  const Canonical<double, 2> canonical = to_canonical(pair);
  EXPECT_LT(distance(flat<2>({canonical.information_vector, canonical.information}),
                     Numbers{-0.125, 0.75, 0.375, -0.25, 0.5}),
            1e-15);
  EXPECT_LT(distance(flat(to_moments(product(canonical, {}))), flat(pair)), 1e-15);

  const Normal<double, 2> other{{0, 5}, {1, -0.5, 2}};
  const auto [both, log_scale] = product(pair, other);
  EXPECT_LT(distance(flat(both), flat(to_moments(product(canonical, to_canonical(other))))), 1e-14);
  EXPECT_NEAR(log_scale + log_density(both, {3, -1}),
              log_density(pair, {3, -1}) + log_density(other, {3, -1}), 1e-13);
}

TEST(Algebra, TheUnscentedTransformIsExactForASquare) {
  const auto g = [](const Vector<double, 1>& x) {
    return Vector<double, 2>{x[0] * x[0], 3 * x[0]};
  };
  const auto [image, cross] = unscented<2>(Normal<double, 1>{{1}, {4}}, g);
  EXPECT_LT(distance(flat(image), Numbers{5, 3, 48, 24, 36}), 1e-14);
  EXPECT_LT(distance(Numbers{cross(0, 0), cross(0, 1)}, Numbers{8, 12}), 1e-14);
}

TEST(Algebra, WhatDoesNotExistIsNan) {
  EXPECT_TRUE(std::isnan(to_moments(Canonical<double, 2>{}).mean[0]));
  EXPECT_TRUE(std::isnan(log_density(Normal<double, 2>{{}, {1, 1, 1}}, {0, 1})));
  EXPECT_TRUE(std::isnan(product(pair, {{}, {1, 5, 1}}).normal.mean[0]));
  EXPECT_TRUE(std::isnan(conditional<0>(pair, {nan}).mean[1]));
}

}  // namespace
}  // namespace kfbank::test
