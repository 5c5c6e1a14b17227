// The stages that make planes of filters into Gaussian mixtures and interacting multiple models.
#pragma once

#include "kernels/mixture/moments.hpp"
#include "kernels/mixture/planes.hpp"

namespace kfbank::detail {

/// The components as parts for match_moments(), in the states of `target`. A component that lacks
/// a state borrows its mean and variance from the component `own`, independent of the rest, so a
/// turn rate is not dragged to 0 by a model that has none.
template <class Mixture, class Weights>
struct ComponentsAs {
  const Mixture& mixture;
  Weights weights;
  const StateMap& target;
  int own;

  KFBANK_FN int entry(int k, int i) const { return mixture.map(k).entry_of[target.among_all[i]]; }
  KFBANK_FN auto weight(int k) const { return weights[k]; }
  KFBANK_FN auto mean(int k, int i) const {
    return entry(k, i) < 0 ? mixture[own].mean[i] : mixture[k].mean[entry(k, i)];
  }
  KFBANK_FN auto covariance(int k, int i, int j) const {
    const Form form = mixture.form();
    if ((entry(k, i) < 0) != (entry(k, j) < 0)) return typename Mixture::Real(0);
    if (entry(k, i) < 0) return covariance_entry(mixture[own].spread, form, i, j);
    return covariance_entry(mixture[k].spread, form, entry(k, i), entry(k, j));
  }
};

/// match_moments() into a mean and the spread that follows it, in the bank's form.
template <class Parts, class Fields>
KFBANK_FN void blend(const Parts& parts, int count, const StateMap& map, Form form, Fields mean) {
  TriangleIn<Fields> spread{mean.from(map.states)};
  match_moments(parts, count, map.states, map.angles, mean, spread);
  if (form == Form::square_root) factorise(spread, map.states);
}

/// Takes the weights in `launch.z`, for components that have just been set.
struct SetWeights : MixtureStage {
  template <class Team, class T>
  static KFBANK_FN void run(const Team& team, const Launch<T>& launch, const Planes<T>& planes) {
    using Real = typename Team::Real;
    const StoredMixture<Team, T> mixture{team, launch, planes};
    Real total = Real(0);
    MaskOf<Real> valid(true);
    Flags<Real> status;
    for (int k = 0; k < planes.count; ++k) {
      const Real weight = team.load(launch.z, k);
      total += weight;
      valid = valid && weight >= Real(0);
      status.raise(weight > Real(0), Flags<Real>{mixture[k].status});
    }
    valid = valid && total > Real(0) && is_finite(total);
    status.clear(static_cast<Status>(~static_cast<std::uint32_t>(Status::failed)));
    status.raise(!valid, Status::bad_input);
    mixture.ledger().status = status.word;
    mixture.ledger().store(LogLikelihood<Real>{});
    for (int k = 0; k < planes.count; ++k) {
      const Real share =
          kfbank::select(valid, team.load(launch.z, k) / total, Real(k == 0 ? 1 : 0));
      mixture[k].status = Flags<Real>::encode(Status::ok);
      mixture.set_log_weight(k, kfbank::log(share));
    }
  }
};

/// An IMM's interaction. Each model starts its prediction from all models' estimates, weighted by
/// the chance that the target has just switched from them.
struct Switch : MixtureStage {
  template <class Team, class T>
  static KFBANK_FN void run(const Team& team, const Launch<T>& launch, const Planes<T>& planes) {
    using Real = typename Team::Real;
    const StoredMixture<Team, T> mixture{team, launch, planes};
    const int count = planes.count;
    auto pool = team.pool();
    const auto before = pool.vector(count);
    const auto from = pool.vector(count);
    for (int k = 0; k < count; ++k) before[k] = mixture.weight(k);

    auto results = pool;
    for (int to = 0; to < count; ++to) {
      const StateMap& map = planes.map(to);
      Real chance = Real(0);
      for (int k = 0; k < count; ++k) chance += from[k] = before[k] * planes.transition(k, to);
      const auto reached = chance > Real(smallest_normal<Real>);
      for (int k = 0; k < count; ++k) {
        from[k] = kfbank::select(reached, from[k] / chance, Real(k == to ? 1 : 0));
      }
      // Without a way in from the others, a model keeps its weight, however far that has fallen.
      const Real alone = mixture[to].sum + Real(kfbank::log(planes.transition(to, to)));
      mixture.set_log_weight(to, kfbank::select(reached, kfbank::log(chance), alone));

      const auto mixed = pool.vector(map.states + triangle_size(map.states));
      for (int i = 0; i < map.states; ++i) mixed[i] = mixture[to].mean[i];
      blend(ComponentsAs<decltype(mixture), decltype(from)>{mixture, from, map, to}, count, map,
            launch.form, mixed);
    }
    for (int to = 0; to < count; ++to) {
      const int size = planes.map(to).states + triangle_size(planes.map(to).states);
      commit(team, MaskOf<Real>(false), results.vector(size), mixture[to].mean, size);
    }
  }
};

/// Normalises the weights after a prediction, or after an update if there are measurements. Where
/// some components took the step, those that failed or gated it get no weight. Where none did, the
/// weights stay and the mixture gets their statuses.
struct Weigh : MixtureStage {
  template <class Team, class T>
  static KFBANK_FN void run(const Team& team, const Launch<T>& launch, const Planes<T>& planes) {
    using Real = typename Team::Real;
    const StoredMixture<Team, T> mixture{team, launch, planes};
    const bool updated = launch.measurements > 0;
    constexpr Status of_update = Status::missed | Status::gated | Status::update_failed;
    const Status outcomes = Status::prediction_failed | (updated ? of_update : Status::ok);
    const auto took_step = [&](int k) {
      return mixture.is_live(k) && !Flags<Real>{mixture[k].status}.has(outcomes);
    };

    const auto logs = team.pool().vector(planes.count);
    Real greatest = Real(log_of_nothing);
    Flags<Real> of_takers;
    Flags<Real> of_all;
    MaskOf<Real> changed(updated);  // A prediction that all have taken leaves the total at 1.
    for (int k = 0; k < planes.count; ++k) {
      logs[k] = kfbank::select(took_step(k), mixture.log_weight(k), Real(log_of_nothing));
      greatest = kfbank::max(greatest, logs[k]);
      changed = changed || (mixture.is_live(k) && !took_step(k));
      of_takers.raise(took_step(k), Flags<Real>{mixture[k].status});
      of_all.raise(mixture.is_live(k), Flags<Real>{mixture[k].status});
    }
    const auto stepped = greatest > Real(log_of_nothing / 2);
    Real log_total = Real(0);
    if (updated || any(changed)) {
      Real total = Real(0);
      for (int k = 0; k < planes.count; ++k) total += kfbank::exp(logs[k] - greatest);
      log_total = kfbank::log(total);
      for (int k = 0; k < planes.count; ++k) {
        const Real share = kfbank::select(took_step(k), logs[k] - greatest - log_total, logs[k]);
        mixture.set_log_weight(k, kfbank::select(stepped && changed, share, mixture.log_weight(k)));
      }
    }

    const auto ledger = mixture.ledger();
    Flags<Real> status{ledger.status};
    status.clear(outcomes | (updated ? Status::restarted : Status::ok));
    of_takers.clear(Status::failed | of_update);
    if (!updated) {
      of_takers.clear(Status::restarted);
      of_all.clear(of_update | Status::restarted);
    }
    status.raise(stepped, of_takers);
    status.raise(!stepped, of_all);
    ledger.status = status.word;
    if (!updated) return;
    const auto restarted = status.has(Status::restarted);
    const Real evidence = only_where(stepped && !restarted, greatest + log_total);
    ledger.store(ledger.log_likelihood().plus(evidence * Real(-2), 0, {}));
    if (planes.streaks[0] == nullptr) return;

    // A component restarts only while the whole mixture is lost.
    mixture.streak(planes.count).restarts += only_where(restarted, Real(1));
    for (int k = 0; k < planes.count; ++k) {
      const Streak<Real> streak = mixture.streak(k);
      const auto found = stepped && streak.sensor == Real(launch.sensor_key);
      streak.components = only_where(!found && !restarted, streak.components);
    }
  }
};

/// Drops light components, and merges those whose means lie close together.
struct Reduce : MixtureStage {
  template <class Mixture, class Real>
  struct Pair {
    const Mixture& mixture;
    int first;
    int second;
    Real share_of_first;

    KFBANK_FN Real weight(int k) const { return k == 0 ? share_of_first : 1 - share_of_first; }
    KFBANK_FN Real mean(int k, int i) const { return mixture[k == 0 ? first : second].mean[i]; }
    KFBANK_FN Real covariance(int k, int i, int j) const {
      return covariance_entry(mixture[k == 0 ? first : second].spread, mixture.launch.form, i, j);
    }
  };

  /// Narrows `close` to where the means are within `limit` of each other, in the sum of their
  /// covariances. One state alone settles most pairs.
  template <class Both, class Fields, class Mask, class T>
  static KFBANK_FN Mask narrow(Mask close, const Both& pair, const StateMap& map, T limit,
                               Pool<Fields> pool) {
    using Real = decltype(pair.weight(0));
    const int n = map.states;
    const Fields gap = pool.vector(n);
    TriangleIn<Fields> sum = pool.triangle(n);
    for (int i = 0; i < n; ++i) {
      if (!any(close)) return close;
      gap[i] = wrapped_if(contains(map.angles, i), pair.mean(0, i) - pair.mean(1, i));
      for (int j = 0; j <= i; ++j) sum(i, j) = pair.covariance(0, i, j) + pair.covariance(1, i, j);
      close = close && square(gap[i]) <= sum(i, i) * square(limit);
    }
    factorise(sum, n);
    Real distance = Real(0);
    for (int i = 0; i < n; ++i) {
      for (int j = 0; j < i; ++j) gap[i] -= sum(i, j) * gap[j];
      distance += only_where(gap[i] != Real(0), square(gap[i]) / sum(i, i));
    }
    return close && distance <= Real(square(limit));
  }

  template <class Team, class T>
  static KFBANK_FN void run(const Team& team, const Launch<T>& launch, const Planes<T>& planes) {
    using Real = typename Team::Real;
    const StoredMixture<Team, T> mixture{team, launch, planes};
    const StateMap& map = planes.common;
    const int size = map.states + triangle_size(map.states);
    auto pool = team.pool();
    const auto merged = pool.vector(size);

    for (int first = 0; planes.merge > 0 && first < planes.count; ++first) {
      for (int second = first + 1; second < planes.count; ++second) {
        Pair<decltype(mixture), Real> pair{mixture, first, second, Real(0)};
        const auto close = narrow(mixture.is_live(first) && mixture.is_live(second), pair, map,
                                  planes.merge, pool);
        if (!any(close)) continue;
        const Real a = mixture[first].sum;
        const Real b = mixture[second].sum;
        const Real both = kfbank::max(a, b) + kfbank::log(1 + kfbank::exp(-kfbank::abs(a - b)));
        pair.share_of_first = kfbank::exp(a - both);
        for (int i = 0; i < map.states; ++i) merged[i] = pair.mean(0, i);
        blend(pair, 2, map, launch.form, merged);
        commit(team, !close, merged, mixture[first].mean, size);
        mixture.set_log_weight(first, kfbank::select(close, both, a));
        mixture.set_log_weight(second, kfbank::select(close, Real(log_of_nothing), b));
      }
    }
    if (planes.prune > 0) prune(mixture);
  }

  /// The limit is under 1 / count, so the heaviest component stays.
  template <class Mixture>
  static KFBANK_FN void prune(const Mixture& mixture) {
    using Real = typename Mixture::Real;
    const Real least = Real(kfbank::log(mixture.planes.prune));
    Real lost = Real(0);
    for (int k = 0; k < mixture.planes.count; ++k) {
      lost += only_where(mixture[k].sum < least, kfbank::exp(mixture[k].sum));
    }
    const Real log_kept = kfbank::log(1 - lost);
    for (int k = 0; k < mixture.planes.count; ++k) {
      const Real old = mixture[k].sum;
      mixture.set_log_weight(k, kfbank::select(old < least, Real(log_of_nothing), old - log_kept));
    }
  }
};

/// Writes each mixture as one filter over the common states into `launch.tiles`, and its weights
/// into `launch.extra`.
struct Combine : MixtureStage {
  template <class Team, class T>
  static KFBANK_FN void run(const Team& team, const Launch<T>& launch, const Planes<T>& planes) {
    using Real = typename Team::Real;
    const StoredMixture<Team, T> mixture{team, launch, planes};
    const int n = planes.common.states;
    const StoredState whole(team.slot(launch.tiles, state_fields(n)), n);
    const auto weights = team.pool().vector(planes.count);
    const ComponentsAs<decltype(mixture), decltype(weights)> parts{mixture, weights, planes.common,
                                                                   0};

    Real heaviest = Real(-1);
    for (int k = 0; k < planes.count; ++k) {
      weights[k] = mixture.weight(k);
      if (launch.extra) team.store(launch.extra, k, weights[k]);
      for (int i = 0; i < n; ++i) {
        whole.mean[i] =
            k == 0 ? parts.mean(0, i)
                   : kfbank::select(weights[k] > heaviest, parts.mean(k, i), whole.mean[i]);
      }
      heaviest = kfbank::max(heaviest, weights[k]);
    }
    blend(parts, planes.count, planes.common, launch.form, whole.mean);
    whole.status = mixture.ledger().status;
    whole.store(mixture.ledger().log_likelihood());
  }
};

}  // namespace kfbank::detail
