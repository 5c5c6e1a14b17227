// Scan matching by iteratively reweighted least squares. Each beam's end is drawn towards the
// nearest surface of the map, with the Geman-McClure weight 1 / (1 + d²/s²)². The scale s starts at
// what the guess's uncertainty allows that beam, and shrinks. The guess's own information steadies
// the search but is left out of the result, which is what the scan alone says.
#pragma once

#include <cstdint>

#include "kfbank/detail/inverse.hpp"
#include "kfbank/detail/state.hpp"
#include "kfbank/view.hpp"

namespace kfbank::detail {

using Pose = Estimate<double, 3>;
using Point = Vector<double, 2>;

/// A patch of surface. Its normal is 0 where the surroundings form no line.
struct Surfel {
  Point centre;
  Point normal;
};

struct MapGrid {
  /// A cell holds its nearest surfel's position, times 2, plus 1 if a beam has passed through it.
  static constexpr std::int32_t no_surfel = -2;

  Point corner;
  double side = 1;
  int columns = 0;
  int rows = 0;
  const std::int32_t* cells = nullptr;
  const Surfel* surfels = nullptr;

  /// −1 outside.
  KFBANK_FN Index cell_of(const Point& p) const {
    const double column = (p[0] - corner[0]) / side;
    const double row = (p[1] - corner[1]) / side;
    if (!(column >= 0 && column < columns && row >= 0 && row < rows)) return -1;
    return static_cast<Index>(row) * columns + static_cast<Index>(column);
  }
  KFBANK_FN std::int32_t at(const Point& p) const {
    const Index cell = cell_of(p);
    return cell < 0 ? no_surfel : cells[cell];
  }
};

struct Match {
  Vector<double, 3> pose;
  Symmetric<double, 3> hessian;  ///< Σ w JᵀJ
  Vector<double, 3> pull;        ///< −Σ w Jᵀ e, at `pose`.
  /// The mean over the beams of the log of how much likelier their ends are from the right pose
  /// than from a wrong one.
  double score = 0;
};

struct MatchRules {
  static constexpr double least_scale = 0.1;
  static constexpr double hit_distance = 0.12;
  /// Along a surface, distance counts this much as across it: far walls have sparse surfels.
  static constexpr double along_share = 0.05;
  // The scores of a beam that ends on a surface, in space that the map saw free, and elsewhere.
  static constexpr double hit = 1;
  static constexpr double in_free_space = -1.7;
  static constexpr double in_the_unknown = -0.6;

  double sigma = 1;
  int iterations = 0;
};

struct MatchScan {
  MapGrid map;
  MatchRules rules;
  const Point* beams;
  int beam_count;
  const Pose* guesses;
  Match* matches;

  static constexpr int pull = triangle_size(3);
  static constexpr int score = pull + 3;
  using Sums = Vector<double, score + 1>;

  static KFBANK_FN void add_row(Sums& sums, const Point& normal, const Point& arm,
                                const Point& miss, double weight) {
    const Vector<double, 3> slope{normal[0], normal[1], normal[1] * arm[0] - normal[0] * arm[1]};
    const double error = normal[0] * miss[0] + normal[1] * miss[1];
    KFBANK_UNROLL
    for (int i = 0; i < 3; ++i) {
      sums[pull + i] -= weight * slope[i] * error;
      KFBANK_UNROLL
      for (int j = 0; j <= i; ++j) sums[triangle_index(i, j)] += weight * slope[i] * slope[j];
    }
  }

  /// `arm` leads from the laser to the beam's end, in the map's frame.
  KFBANK_FN Sums terms(const Vector<double, 3>& pose, const Point& arm,
                       double scale_squared) const {
    const Point end{pose[0] + arm[0], pose[1] + arm[1]};
    const std::int32_t cell = map.at(end);
    Sums sums;
    sums[score] = (cell & 1) != 0 ? MatchRules::in_free_space : MatchRules::in_the_unknown;
    if (cell < 0) return sums;

    const auto& [centre, normal] = map.surfels[cell / 2];
    const Point miss{end[0] - centre[0], end[1] - centre[1]};
    const bool flat = normal[0] != 0 || normal[1] != 0;
    const double whole = square(miss[0]) + square(miss[1]);
    const double across = flat ? square(normal[0] * miss[0] + normal[1] * miss[1]) : whole;
    const double distance_squared = across + MatchRules::along_share * (whole - across);
    sums[score] += (MatchRules::hit - sums[score]) /
                   (1 + square(distance_squared / square(+MatchRules::hit_distance)));

    const double weight = 1 / square(1 + distance_squared / scale_squared);
    add_row(sums, flat ? normal : Point{1, 0}, arm, miss, flat ? weight : weight / 2);
    if (!flat) add_row(sums, {0, 1}, arm, miss, weight / 2);
    return sums;
  }

  template <class ThreadGroup>
  KFBANK_FN void operator()(const ThreadGroup& group, Index item) const {
    const Pose guess = guesses[item];
    Symmetric<double, 3> steadying = guess.spread;
    invert(steadying, 3);
    Match match{guess.mean, {}, {}, 0};
    double slack = 4;

    for (int done = 0;; ++done, slack /= 3) {
      const bool last = done == rules.iterations;
      const SinCos<double> heading = kfbank::sincos(match.pose[2]);
      const Sums sums = group.sum(beam_count, [&](int k) {
        const Point beam = beams[k];
        const double doubt = guess.spread(0, 0) + guess.spread(1, 1) +
                             guess.spread(2, 2) * (square(beam[0]) + square(beam[1]));
        return terms(match.pose,
                     {heading.cos * beam[0] - heading.sin * beam[1],
                      heading.sin * beam[0] + heading.cos * beam[1]},
                     square(+MatchRules::least_scale) + (last ? 0 : slack * doubt));
      });
      for (int k = 0; k < pull; ++k) match.hessian.entries[k] = sums[k];
      for (int i = 0; i < 3; ++i) match.pull[i] = sums[pull + i];
      match.score = sums[score] / beam_count;
      if (last) break;
      step(match, guess, steadying);
    }
    group.each(1, [&](int /*only*/) { matches[item] = match; });
  }

  KFBANK_FN void step(Match& match, const Pose& guess,
                      const Symmetric<double, 3>& steadying) const {
    const double variance = square(rules.sigma);
    Symmetric<double, 3> normal = match.hessian;
    Vector<double, 3> total = match.pull;
    for (int k = 0; k < pull; ++k) normal.entries[k] += variance * steadying.entries[k];
    for (int k = 0; k < 9; ++k) {
      total[k / 3] += variance * steadying(k / 3, k % 3) * (guess.mean[k % 3] - match.pose[k % 3]);
    }
    invert(normal, 3);
    for (int k = 0; k < 9; ++k) match.pose[k / 3] += normal(k / 3, k % 3) * total[k % 3];
  }
};

}  // namespace kfbank::detail
