// The plain Kalman filter, and Durbin and Koopman's backward recursion, which takes singular
// covariances. The digits make up for all that cancels.
#include "numerics/oracle.hpp"

#include <boost/multiprecision/cpp_bin_float.hpp>

#include <cmath>
#include <numbers>

namespace kfbank::test {
namespace {

using Big = boost::multiprecision::number<boost::multiprecision::cpp_bin_float<150>,
                                          boost::multiprecision::et_off>;

struct Table {
  int rows;
  int columns;
  std::vector<Big> entries;

  Table(int height, int width)
      : rows(height), columns(width), entries(static_cast<std::size_t>(height) * width) {}
  Table(int height, const std::vector<double>& given)
      : rows(height),
        columns(static_cast<int>(given.size()) / height),
        entries(given.begin(), given.end()) {}

  Big& operator()(int i, int j) { return entries[i * columns + j]; }
  const Big& operator()(int i, int j) const { return entries[i * columns + j]; }
};

Table operator*(const Table& a, const Table& b) {
  Table product(a.rows, b.columns);
  for (int i = 0; i < a.rows; ++i) {
    for (int k = 0; k < a.columns; ++k) {
      if (a(i, k).is_zero()) continue;
      for (int j = 0; j < b.columns; ++j) product(i, j) += a(i, k) * b(k, j);
    }
  }
  return product;
}

/// a + factor·b
Table plus(Table a, const Big& factor, const Table& b) {
  for (std::size_t k = 0; k < a.entries.size(); ++k) a.entries[k] += factor * b.entries[k];
  return a;
}

Table transposed(const Table& a) {
  Table result(a.columns, a.rows);
  for (int i = 0; i < a.rows; ++i) {
    for (int j = 0; j < a.columns; ++j) result(j, i) = a(i, j);
  }
  return result;
}

/// A P Aᵀ, for a symmetric P.
Table carried(const Table& A, const Table& P) { return A * transposed(A * P); }

/// One component of a measurement, made independent of those before it.
struct Component {
  Table h;
  Big y;
  Big r;
  Table gain{0, 0};
  Big s = 0;
};

std::vector<Component> components_at(const LinearSeries& series, int step) {
  Table H(series.m, series.H);
  Table R(series.m, series.R);
  std::vector<int> present;
  std::vector<Big> z(series.m);
  for (int i = 0; i < series.m; ++i) {
    if (std::isnan(series.z[step * series.m + i])) continue;
    present.push_back(i);
    z[i] = series.z[step * series.m + i];
  }
  std::vector<Component> components;
  for (const int i : present) {
    components.push_back({Table(1, series.n), z[i], R(i, i)});
    for (int k = 0; k < series.n; ++k) components.back().h(0, k) = H(i, k);
    for (const int later : present) {
      if (later <= i || R(later, i).is_zero()) continue;
      const Big share = R(later, i) / R(i, i);
      z[later] -= share * z[i];
      for (int k = 0; k < series.n; ++k) H(later, k) -= share * H(i, k);
      for (int k = 0; k < series.m; ++k) R(later, k) -= share * R(i, k);
    }
  }
  return components;
}

}  // namespace

Exact solve_exactly(const LinearSeries& series) {
  const int n = series.n;
  const Table F(n, series.F);
  const Table Q(n, series.Q);
  Exact exact;

  struct Step {
    Table x;
    Table P;
    std::vector<Component> last_first;
  };
  std::vector<Step> steps;
  Table x(n, series.mean);
  Table P(n, series.covariance);
  for (int step = 0; step < series.steps(); ++step) {
    x = F * x;
    P = plus(carried(F, P), 1, Q);
    std::vector<Component> components = components_at(series, step);
    for (Component& each : components) {
      const Table cross = transposed(each.h * P);
      each.s = (each.h * cross)(0, 0) + each.r;
      each.y -= (each.h * x)(0, 0);
      each.gain = plus(Table(n, 1), 1 / each.s, cross);
      x = plus(x, each.y, each.gain);
      P = plus(P, -1, each.gain * transposed(cross));
      exact.log_likelihood -= (static_cast<double>(each.y * each.y / each.s) +
                               std::log(2 * std::numbers::pi * static_cast<double>(each.s))) /
                              2;
    }
    // An error that is not symmetric would grow under an unstable F.
    P = plus(plus(Table(n, n), 0.5, P), 0.5, transposed(P));
    for (int i = 0; i < n; ++i) {
      exact.filtered.mean.push_back(static_cast<double>(x(i, 0)));
      exact.filtered.variance.push_back(static_cast<double>(P(i, i)));
    }
    steps.push_back({x, P, {components.rbegin(), components.rend()}});
  }

  exact.smoothed = exact.filtered;
  const Table back = transposed(F);
  Table r(n, 1);
  Table N(n, n);
  for (int k = series.steps() - 1; k >= 0; --k) {
    const Step& step = steps[k];
    const Table mean = plus(step.x, 1, step.P * r);
    const Table PN = step.P * N;
    for (int i = 0; i < n; ++i) {
      Big variance = step.P(i, i);
      for (int j = 0; j < n; ++j) variance -= PN(i, j) * step.P(j, i);
      exact.smoothed.mean[k * n + i] = static_cast<double>(mean(i, 0));
      exact.smoothed.variance[k * n + i] = static_cast<double>(variance);
    }
    for (const Component& each : step.last_first) {
      const Table h = transposed(each.h);
      const Table gain = transposed(each.gain);
      r = plus(r, each.y / each.s - (gain * r)(0, 0), h);
      N = plus(N, -1, h * (gain * N));
      N = plus(plus(N, -1, (N * each.gain) * each.h), 1 / each.s, h * each.h);
    }
    r = back * r;
    N = carried(back, N);
  }
  return exact;
}

}  // namespace kfbank::test
