// A mixture's models with their checks passed, in plain types.
#pragma once

#include <vector>

#include "kernels/filter/transfer.hpp"
#include "kernels/mixture/planes.hpp"
#include "kfbank/any_model.hpp"

namespace kfbank {
struct Imm;
struct Reduction;
}  // namespace kfbank

namespace kfbank::detail {

struct MixtureSpec {
  std::vector<Motion> models;  ///< One, or for an IMM one for each component.
  // These two only describe states.
  Motion common;
  Motion all;
  int components = 1;
  bool switching = false;
  int controls = 0;
  std::vector<StateMap> maps{};
  StateMap common_map{};
  std::vector<double> transition{};  ///< By rows.
  std::vector<double> probabilities{};
  double prune = 0;
  double merge = 0;

  const Motion& model(int component) const { return models[switching ? component : 0]; }
  const StateMap& map(int component) const { return maps[switching ? component : 0]; }
  /// Enough for any mixture stage.
  int scratch_fields() const;
  Imm imm() const;
};

MixtureSpec specify_imm(const Imm& imm);
MixtureSpec specify_mixture(const Motion& motion, int components, const Reduction& reduction);

/// Priors over all states, as one model reads them.
template <class T>
Priors<T> picked(Priors<T> priors, const StateMap& map) {
  priors.picks = map.among_all;
  priors.picked = true;
  return priors;
}

}  // namespace kfbank::detail
