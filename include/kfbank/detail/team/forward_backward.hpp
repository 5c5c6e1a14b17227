// The forward-backward smoother. An information filter runs backwards from no knowledge, so that no
// measurement counts twice. At each step its equations go into the filtered estimate as one more
// measurement, by the bank's own Correct stage. Both passes use the forward pass's linearisations.
//
//   forwards:   Transit → OpenEpisode → predict → NotePrediction → Linearise → correct → NoteUpdate
//   backwards:  StepBack → correct → Relabel
#pragma once

#include "kfbank/detail/team/information.hpp"
#include "kfbank/detail/team/tape.hpp"

namespace kfbank::detail {

struct EpisodeStage : TapeStage {
  static constexpr bool shared_out = false;

  template <class Team, class T>
  static KFBANK_FN auto episode_of(const Team& team, const Launch<T>& launch, const Tape<T>& tape) {
    return Episode(tape.slot(team, launch), team.states(), launch.fields);
  }
};

struct OpenEpisode : EpisodeStage {
  template <class Team, class T>
  static KFBANK_FN void run(const Team& team, const Launch<T>& launch, const Tape<T>& tape) {
    using Real = typename Team::Real;
    const int n = team.states();
    const auto fields = team.slot(launch.tiles, launch.fields);
    const auto given = team.slot(launch.workspace, transit_fields(n));
    const auto episode = episode_of(team, launch, tape);
    episode.head[0] = Real(1);
    for (int k = 0; k < launch.fields; ++k) episode.before[k] = fields[k];
    for (int k = 0; k < transit_fields(n); ++k) episode.transit[k] = given[k];
    Equations(episode.learnt, n).clear();
  }
};

/// Runs after the prediction, whose outcome it records.
struct NotePrediction : EpisodeStage {
  template <class Team, class T>
  static KFBANK_FN void run(const Team& team, const Launch<T>& launch, const Tape<T>& tape) {
    using Real = typename Team::Real;
    const int n = team.states();
    const StoredState filter(team.slot(launch.tiles, launch.fields), n);
    const auto episode = episode_of(team, launch, tape);
    const StoredTransit transit(episode.transit, n);
    const auto still = Flags<Real>{filter.status}.has(Status::inactive | Status::prediction_failed);
    for (int i = 0; i < n; ++i) transit.mean[i] = episode.anchor[i] = filter.mean[i];
    if (!any(still)) return;
    team.each(n, n, [&](int i, int j) {
      transit.F(i, j) = kfbank::select(still, Real(i == j ? 1 : 0), transit.F(i, j));
      transit.Q(i, j) = only_where(!still, transit.Q(i, j));
    });
  }
};

struct NoteUpdate : EpisodeStage {
  template <class Team, class T>
  static KFBANK_FN void run(const Team& team, const Launch<T>& launch, const Tape<T>& tape) {
    using Real = typename Team::Real;
    const int n = team.states();
    const int m = launch.measurements;
    const StoredState filter(team.slot(launch.tiles, launch.fields), n);
    const StoredMeasurement rows(team.slot(launch.workspace, measurement_fields(m, n)), m, n);
    const auto episode = episode_of(team, launch, tape);
    const Equations learnt(episode.learnt, n);
    const auto applied =
        !Flags<Real>{filter.status}.has(Status::inactive | Status::gated | Status::update_failed);
    const auto scratch = team.pool().vector(n);
    for (int row = 0; row < m; ++row) learn(learnt, rows, row, scratch, applied);
    learnt.move_anchor([&](int k) {
      return wrapped_if(contains(launch.state_angles, k), episode.anchor[k] - filter.mean[k]);
    });
    for (int i = 0; i < n; ++i) episode.anchor[i] = filter.mean[i];
  }
};

/// Puts the filtered estimate of one prediction earlier into `launch.tiles`, and what the later
/// measurements say about it into the workspace.
struct StepBack : EpisodeStage {
  template <class Team, class T>
  static KFBANK_FN void run(const Team& team, const Launch<T>& launch, const Tape<T>& tape) {
    using Real = typename Team::Real;
    const int n = team.states();
    const auto episode = episode_of(team, launch, tape);
    const StoredTransit transit(episode.transit, n);
    const Equations later(tape.own(team, launch, tape.later, equations_fields(n)), n);
    auto pool = team.pool();
    const auto noise = pool.triangle(n);

    later.add_all(Equations(episode.learnt, n), noise.fields);
    later.move_anchor([&](int k) {
      return wrapped_if(contains(launch.state_angles, k), episode.anchor[k] - transit.mean[k]);
    });
    factorise_copy(team, pool, transit.Q, noise, n);
    take_last(pass_through<Passage::backward>(pool, later, transit.F, noise), later);

    const auto fields = team.slot(launch.tiles, launch.fields);
    for (int k = 0; k < launch.fields; ++k) fields[k] = episode.before[k];
    StoredState(fields, n).status = Flags<Real>::encode(Status::ok);

    const StoredMeasurement rows(team.slot(launch.workspace, measurement_fields(n, n)), n, n);
    Flags<Real> faults;
    faults.raise(!is_finite(checksum_of(later) + checksum_of(later.values, later.factors, n)),
                 Status::not_finite);
    rows.fault_word = faults.word;
    for (int j = 0; j < n; ++j) {
      const Real root = kfbank::sqrt(later.factors(j, j));
      rows.y[j] = kfbank::select(root > Real(0), root * later.values[j], Real(not_a_number<Real>));
      rows.R(j, j) = Real(1);
      for (int k = 0; k < n; ++k) rows.H(j, k) = root * later.coefficient(j, k);
    }
  }
};

/// Gives a smoothed estimate its step's status, with any trouble since, and the bank's likelihood.
struct Relabel : EpisodeStage {
  template <class Team, class T>
  static KFBANK_FN void run(const Team& team, const Launch<T>& launch, const Tape<T>& tape) {
    using Real = typename Team::Real;
    const int n = team.states();
    const StoredState smoothed(team.slot(launch.tiles, launch.fields), n);
    const auto episode = episode_of(team, launch, tape);
    Flags<Real> status{smoothed.status};
    status.clear(Status::missed | Status::update_failed);
    status.raise(MaskOf<Real>(true), Flags<Real>{StoredState(episode.before, n).status});
    smoothed.status = status.word;
    smoothed.store(
        StoredState(tape.own(team, launch, tape.present, launch.fields), n).log_likelihood());
    blank_absent(team, episode.head[0] == Real(0), smoothed);
  }
};

}  // namespace kfbank::detail
