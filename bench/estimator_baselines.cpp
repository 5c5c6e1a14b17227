#include "estimator_baselines.hpp"

#include <utility>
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

struct TwoModels {
  Filter<float, 4> filters[2];
  float weights[2] = {0.5F, 0.5F};
  double log_likelihood = 0;

  /// With two models, the spread of the means is one outer product.
  void mix() {
    const Vector<float, 4> gap = filters[1].x - filters[0].x;
    const Matrix<float, 4> outer = gap * gap.transpose();
    const Filter<float, 4> first = filters[0];
    const Matrix<float, 4> difference = filters[1].P - first.P;
    const float from_second[] = {weights[1] * (1 - imm_stay), weights[1] * imm_stay};
    const float from_first[] = {weights[0] * imm_stay, weights[0] * (1 - imm_stay)};
    for (int k = 0; k < 2; ++k) {
      weights[k] = from_first[k] + from_second[k];
      const float share = from_second[k] / weights[k];
      filters[k].x = first.x + share * gap;
      filters[k].P = first.P + share * difference + share * (1 - share) * outer;
      filters[k].log_likelihood = 0;
    }
  }

  void weigh() {
    const int best = filters[1].log_likelihood > filters[0].log_likelihood ? 1 : 0;
    weights[1 - best] *= std::exp(
        static_cast<float>(filters[1 - best].log_likelihood - filters[best].log_likelihood));
    const float total = weights[0] + weights[1];
    for (float& weight : weights) weight /= total;
    log_likelihood += filters[best].log_likelihood + std::log(total);
  }
};

}  // namespace

double imm_with_eigen(int filters, int steps, std::span<const float> z) {
  Velocity<float, 2> models[2];
  models[1].Q *= agile_noise;
  const Filter<float, 4> prior{Vector<float, 4>::Zero(), Matrix<float, 4>::Identity()};
  std::vector<TwoModels> all(filters, {{prior, prior}});
  const float* next = z.data();
  for (int step = 0; step < steps; ++step) {
    for (TwoModels& imm : all) {
      const Vector<float, 2> reading(std::exchange(next, next + 2));
      imm.mix();
      for (int k = 0; k < 2; ++k) models[k].predict(imm.filters[k]);
      if (reading.hasNaN()) continue;
      for (int k = 0; k < 2; ++k) models[k].update(imm.filters[k], reading);
      imm.weigh();
    }
  }
  double total = 0;
  for (const TwoModels& imm : all) total += imm.log_likelihood;
  return total;
}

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
