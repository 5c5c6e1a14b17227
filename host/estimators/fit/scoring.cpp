#include "host/estimators/fit/scoring.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "kfbank/detail/inverse.hpp"

namespace kfbank::detail {
namespace {

/// The most that a step changes a variable by, at first and at best.
constexpr double first_reach = 2;
constexpr double longest_reach = 5;
constexpr double shortest_reach = 1e-3;

bool is_usable(const Score& score) {
  const auto sum = [](const std::vector<double>& all) {
    return std::reduce(all.begin(), all.end());
  };
  return std::isfinite(score.value + sum(score.gradient) + sum(score.information));
}

/// The top of the parabola  gᵀδ − ½ δᵀ I δ, within bounds. The variable that is farthest out is
/// held at its bound, and the others are solved for again.
Point bounded_step(const Score& score, const Point& lowest, const Point& highest) {
  const auto size = static_cast<int>(lowest.size());
  const auto information = [&](int i, int j) { return score.information[triangle_index(i, j)]; };
  Point step(size);
  std::vector<int> loose;
  for (int i = 0; i < size; ++i) {
    if (information(i, i) > smallest_normal<double>) loose.push_back(i);
  }
  while (!loose.empty()) {
    const auto count = static_cast<int>(loose.size());
    for (const int i : loose) step[i] = 0;
    Symmetric<double, most_unknowns> inverse;
    Point pull(count);
    for (int a = 0; a < count; ++a) {
      pull[a] = score.gradient[loose[a]];
      for (int j = 0; j < size; ++j) pull[a] -= information(loose[a], j) * step[j];
      for (int b = 0; b <= a; ++b) inverse(a, b) = information(loose[a], loose[b]);
      inverse(a, a) *= 1 + 1e-9;  // Two numbers may have the same effect.
    }
    invert(inverse, count);

    int farthest = -1;
    double excess = 1;
    for (int a = 0; a < count; ++a) {
      const int i = loose[a];
      for (int b = 0; b < count; ++b) step[i] += inverse(a, b) * pull[b];
      const double share = step[i] / (step[i] < 0 ? lowest[i] : highest[i]);
      if (share <= excess) continue;
      excess = share;
      farthest = a;
    }
    if (farthest < 0) break;
    step[loose[farthest]] /= excess;
    loose.erase(loose.begin() + farthest);
  }
  return step;
}

class Approach {
 public:
  Maximum best;
  Point trial;

  explicit Approach(const Maximum& start) : best(start), trial(start.point) {}

  /// Takes the score of the trial, and sets the next. False if that would gain nothing.
  bool go_on(Score score, const std::vector<bool>& is_logarithm, const Search& search) {
    if (at_best_.gradient.empty()) {
      best.value = score.value;
      if (!is_usable(score)) return false;
      at_best_ = std::move(score);
    } else {
      judge(std::move(score));
    }
    for (; reach_ > shortest_reach && best.rounds < search.most_rounds - 1; reach_ /= 4) {
      plan(is_logarithm);
      if (promised_ >= 0) return promised_ > search.tolerance / 10;
    }
    return false;
  }

 private:
  void judge(Score score) {
    ++best.rounds;
    const double gain = is_usable(score) ? score.value - best.value : -1;
    if (gain > promised_ / 2) reach_ = std::min(2 * reach_, longest_reach);
    if (gain < promised_ / 10) {
      double longest = 0;
      for (std::size_t i = 0; i < trial.size(); ++i)
        longest = std::max(longest, std::abs(trial[i] - best.point[i]));
      reach_ = longest / 3;
    }
    if (gain <= 0) return;
    best.point = trial;
    best.value = score.value;
    at_best_ = std::move(score);
  }

  /// A step δ in a noise's own units multiplies it by 1 + δ.
  void plan(const std::vector<bool>& is_logarithm) {
    const auto size = static_cast<int>(trial.size());
    Point lowest(size);
    Point highest(size);
    for (int i = 0; i < size; ++i) {
      lowest[i] = is_logarithm[i] ? std::expm1(-reach_) : -reach_;
      highest[i] = is_logarithm[i] ? std::expm1(reach_) : reach_;
    }
    const Point step = bounded_step(at_best_, lowest, highest);
    promised_ = 0;
    for (int i = 0; i < size; ++i) {
      trial[i] = best.point[i] + (is_logarithm[i] ? std::log1p(step[i]) : step[i]);
      promised_ += at_best_.gradient[i] * step[i];
      for (int j = 0; j < size; ++j)
        promised_ -= step[i] * at_best_.information[triangle_index(i, j)] * step[j] / 2;
    }
  }

  Score at_best_;
  double reach_ = first_reach;
  double promised_ = 0;  ///< The gain at the trial, by the parabola.
};

}  // namespace

std::vector<Maximum> approach_by_scoring(const std::vector<Maximum>& starts,
                                         const std::vector<bool>& is_logarithm,
                                         const ScoredObjective& objective, const Search& search) {
  std::vector<Approach> all(starts.begin(), starts.end());
  std::vector<Probe> open;
  for (const Maximum& start : starts) open.push_back({open.size(), start.point});
  while (!open.empty()) {
    std::vector<Score> scores = objective(open);
    std::vector<Probe> next;
    for (std::size_t k = 0; k < open.size(); ++k) {
      Approach& approach = all[open[k].problem];
      if (approach.go_on(std::move(scores[k]), is_logarithm, search))
        next.push_back({open[k].problem, approach.trial});
    }
    open = std::move(next);
  }
  std::vector<Maximum> maxima;
  for (const Approach& approach : all) maxima.push_back(approach.best);
  return maxima;
}

}  // namespace kfbank::detail
