// How mixtures lie in memory. Component k of every mixture is one plane: the tiles of an ordinary
// bank, which ordinary stages move. A component's log-likelihood is the logarithm of its weight, so
// an update reweights it as a matter of course.
#pragma once

#include "kernels/filter/recovery_rules.hpp"
#include "kernels/filter/team_algebra.hpp"

namespace kfbank::detail {

inline constexpr int most_components = 32;
inline constexpr int most_models = 8;

/// Stands for the logarithm of 0, which would turn a Kahan sum into NaN.
inline constexpr double log_of_nothing = -1e30;

/// Where a model's states stand among those of all models.
struct StateMap {
  int states = 0;
  EntrySet angles = 0;
  Vector<std::int8_t, max_states> among_all;
  Vector<std::int8_t, max_states> entry_of;  ///< The other way; −1 where it has none.
};

template <class T>
struct Planes {
  int count = 0;
  bool switching = false;  ///< An IMM: each plane has its own model.
  Vector<T*, most_components> tiles;
  T* ledger = nullptr;  ///< Each mixture's status and likelihood: a filter with no states.
  /// With recovery, each component has a candidate. The streaks after theirs count the mixture's
  /// restarts.
  Vector<T*, most_components + 1> streaks;
  Vector<StateMap, most_models> maps;
  StateMap common;
  Matrix<T, most_models, most_models> transition;
  T prune = 0;
  T merge = 0;

  KFBANK_FN const StateMap& map(int k) const { return maps[switching ? k : 0]; }
};

/// One mixture, or one pack of them.
template <class Team, class T>
struct StoredMixture {
  using Real = typename Team::Real;
  using Filter = StoredState<Real, Team::tile_stride>;

  const Team& team;
  const Launch<T>& launch;
  const Planes<T>& planes;

  KFBANK_FN Form form() const { return launch.form; }
  KFBANK_FN const StateMap& map(int k) const { return planes.map(k); }
  KFBANK_FN Filter in(T* tiles, int n) const {
    return {team.slot(tiles + launch.first_filter * state_fields(n), state_fields(n)), n};
  }
  KFBANK_FN Filter operator[](int k) const { return in(planes.tiles[k], planes.map(k).states); }
  KFBANK_FN Filter ledger() const { return in(planes.ledger, 0); }

  KFBANK_FN Streak<Real> streak(int k) const {
    return Streak<Real>(
        team.slot(planes.streaks[k] + launch.first_filter * streak_fields, streak_fields));
  }

  KFBANK_FN Real log_weight(int k) const {
    const Filter component = (*this)[k];
    return component.sum - component.excess - kfbank::log(component.significand) * Real(0.5);
  }
  KFBANK_FN MaskOf<Real> is_live(int k) const { return (*this)[k].sum > Real(log_of_nothing / 2); }
  /// Once Weigh has followed the latest update, the sum alone is the logarithm.
  KFBANK_FN Real weight(int k) const { return only_where(is_live(k), kfbank::exp((*this)[k].sum)); }

  /// A dead component of an IMM can be revived. Any other is masked, and so keeps its weight.
  KFBANK_FN void set_log_weight(int k, const Real& value) const {
    const Filter component = (*this)[k];
    const auto live = value > Real(log_of_nothing / 2);
    component.store(LogLikelihood<Real>{kfbank::select(live, value, Real(log_of_nothing))});
    if (planes.switching) return;
    Flags<Real> status{component.status};
    status.raise(!live, Status::inactive);
    component.status = status.word;
  }
};

struct MixtureStage : TeamStage {
  static constexpr bool shared_out = false;
  template <class T>
  using Context = Planes<T>;

  template <class T>
  static int scratch(const Launch<T>& launch) {
    const auto& planes = *static_cast<const Planes<T>*>(launch.context);
    int fields = 2 * planes.count;
    for (int k = 0; k < (planes.switching ? planes.count : 2); ++k) {
      fields += state_fields(planes.map(k).states);
    }
    return fields;
  }
};

}  // namespace kfbank::detail
