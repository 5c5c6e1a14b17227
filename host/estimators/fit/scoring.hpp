// Many small maximisations of likelihoods in step, by Fisher's scoring.
//
// A round asks for one batch: the value, gradient and information at one point of each problem. The
// steps are taken in the noises themselves and not in their logarithms, since a likelihood is
// nearer to a parabola there, and a noise that belongs at 0 gets there in few rounds.
#pragma once

#include "host/estimators/fit/maximise.hpp"

namespace kfbank::detail {

struct Score {
  double value = 0;  ///< NaN where there is none.
  std::vector<double> gradient{};
  std::vector<double> information{};  ///< A packed triangle.
};

using ScoredObjective = std::function<std::vector<Score>(const std::vector<Probe>&)>;

/// The results have no standard errors, and are not known to have converged: maximise() goes on
/// from them.
std::vector<Maximum> approach_by_scoring(const std::vector<Maximum>& starts,
                                         const std::vector<bool>& is_logarithm,
                                         const ScoredObjective& objective, const Search& search);

}  // namespace kfbank::detail
