#include "estimator_baselines.hpp"

#include <vector>

#include "eigen_filters.hpp"

namespace bench {
namespace {

template <int Rows, int Columns>
Matrix<float, Rows, Columns> by_rows(const float* entries) {
  return Eigen::Map<const Matrix<float, Columns, Rows>>(entries).transpose();
}

/// Filters take their steps side by side in groups, which hides their latencies and uses whole
/// cache lines of the arrays.
constexpr int group = 16;

}  // namespace

void smooth_with_eigen(int filters, int steps, std::span<const float> z, std::span<float> means,
                       std::span<float> variances) {
  struct Kept {
    Vector<float, 4> predicted_x, x;
    Matrix<float, 4> predicted_P, P;
  };
  const Velocity<float, 2> model;
  std::vector<Kept> history(static_cast<std::size_t>(steps) * group);
  for (int first = 0; first < filters; first += group) {
    const auto row = [&](int step, int k) {
      return static_cast<std::size_t>(step) * filters + first + k;
    };
    std::vector<Filter<float, 4>> members(group,
                                          {Vector<float, 4>::Zero(), Matrix<float, 4>::Identity()});
    for (int step = 0; step < steps; ++step) {
      for (int k = 0; k < group; ++k) {
        Filter<float, 4>& filter = members[k];
        Kept& kept = history[step * group + k];
        model.predict(filter);
        kept.predicted_x = filter.x;
        kept.predicted_P = filter.P;
        const Vector<float, 2> reading(&z[2 * row(step, k)]);
        if (!reading.hasNaN()) model.update(filter, reading);
        kept.x = filter.x;
        kept.P = filter.P;
      }
    }
    for (int step = steps - 1; step >= 0; --step) {
      for (int k = 0; k < group; ++k) {
        Filter<float, 4>& smoothed = members[k];
        if (step < steps - 1) {
          const Kept& now = history[step * group + k];
          const Kept& next = history[(step + 1) * group + k];
          const Matrix<float, 4> G = now.P * model.F.transpose() * next.predicted_P.inverse();
          smoothed.accept(now.x + G * (smoothed.x - next.predicted_x),
                          now.P + G * (smoothed.P - next.predicted_P) * G.transpose());
        }
        Vector<float, 4>::Map(&means[4 * row(step, k)]) = smoothed.x;
        Vector<float, 4>::Map(&variances[4 * row(step, k)]) = smoothed.P.diagonal();
      }
    }
  }
}

double filter_large_with_eigen(const LargeModel& model, int filters, int steps,
                               std::span<const float> z) {
  constexpr int N = large_states;
  constexpr int M = large_components;
  const Matrix<float, N> F = by_rows<N, N>(model.F);
  const Matrix<float, N> Q = by_rows<N, N>(model.Q);
  const Matrix<float, M, N> H = by_rows<M, N>(model.H);
  const Matrix<float, N> Ft = F.transpose();
  const Matrix<float, N, M> Ht = H.transpose();
  const Matrix<float, M> R = by_rows<M, M>(model.R);
  double total = 0;
  for (int k = 0; k < filters; ++k) {
    Filter<float, N> filter{Vector<float, N>::Zero(), Matrix<float, N>::Identity()};
    for (int step = 0; step < steps; ++step) {
      // At this size lazy products are quicker than Eigen's blocked ones.
      const Matrix<float, N> FP = F.lazyProduct(filter.P);
      filter.accept(F.lazyProduct(filter.x), FP.lazyProduct(Ft) + Q);
      const Vector<float, M> reading(&z[M * (static_cast<std::size_t>(step) * filters + k)]);
      if (reading.hasNaN()) continue;
      const Matrix<float, N, M> cross = filter.P.lazyProduct(Ht);
      filter.correct<M>(reading - H.lazyProduct(filter.x), H.lazyProduct(cross) + R, cross);
    }
    total += filter.log_likelihood;
  }
  return total;
}

}  // namespace bench
