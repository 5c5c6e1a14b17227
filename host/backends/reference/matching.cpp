// Scan matching as a plain weighted least-squares problem. It shares the map with the other back
// ends.
#include "kernels/robots/matching.hpp"

#include <Eigen/LU>

#include <cmath>
#include <vector>

namespace kfbank::detail {

Match reference_match(const MapGrid& map, const MatchRules& rules, const std::vector<Point>& beams,
                      const Pose& guess) {
  using Eigen::Matrix2d, Eigen::Matrix3d, Eigen::Vector2d, Eigen::Vector3d;
  const Vector3d start(guess.mean.entries);
  const Matrix3d P = Matrix3d::NullaryExpr(
      [&](Index i, Index j) { return guess.spread(static_cast<int>(i), static_cast<int>(j)); });
  Vector3d pose = start;

  for (int iteration = 0;; ++iteration) {
    const bool last = iteration == rules.iterations;
    Matrix2d turn;
    turn << std::cos(pose(2)), -std::sin(pose(2)), std::sin(pose(2)), std::cos(pose(2));
    Matrix3d hessian = Matrix3d::Zero();
    Vector3d pull = Vector3d::Zero();
    double score = 0;
    for (const Point& beam : beams) {
      const Vector2d arm = turn * Vector2d(beam.entries);
      const Vector2d end = pose.head<2>() + arm;
      const std::int32_t cell = map.at({end(0), end(1)});
      const double if_missed =
          cell % 2 != 0 ? MatchRules::in_free_space : MatchRules::in_the_unknown;
      score += if_missed;
      if (cell < 0) continue;

      const Vector2d normal(map.surfels[cell / 2].normal.entries);
      const Vector2d miss = end - Vector2d(map.surfels[cell / 2].centre.entries);
      const bool flat = !normal.isZero(0);
      const Matrix2d across = flat ? Matrix2d(normal * normal.transpose()) : Matrix2d::Identity();
      const double distance =
          miss.dot((across + MatchRules::along_share * (Matrix2d::Identity() - across)) * miss);
      score += (MatchRules::hit - if_missed) /
               (1 + std::pow(std::sqrt(distance) / MatchRules::hit_distance, 4));

      const double doubt = P(0, 0) + P(1, 1) + P(2, 2) * arm.squaredNorm();
      const double scale =
          square(MatchRules::least_scale) + (last ? 0 : 4 * doubt / std::pow(3, iteration));
      const Matrix2d weight = across * (flat ? 1 : 0.5) / square(1 + distance / scale);
      Eigen::Matrix<double, 2, 3> J;
      J << 1, 0, -arm(1), 0, 1, arm(0);
      hessian += J.transpose() * weight * J;
      pull -= J.transpose() * weight * miss;
    }
    if (last) {
      return {{pose(0), pose(1), pose(2)},
              lower_triangle<double, 3>(hessian),
              {pull(0), pull(1), pull(2)},
              score / static_cast<double>(beams.size())};
    }
    const Matrix3d steadying = square(rules.sigma) * P.inverse();
    pose += (hessian + steadying).inverse() * (pull + steadying * (start - pose));
  }
}

}  // namespace kfbank::detail
