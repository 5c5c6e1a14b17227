// What a bank remembers in order to smooth: for each filter, a ring with a slot for each
// prediction.
#pragma once

#include "kfbank/detail/team/algebra.hpp"
#include "kfbank/detail/transit.hpp"

namespace kfbank::detail {

template <class T>
struct Tape {
  T* tiles = nullptr;  ///< Of the job's first filter.
  int slots = 0;
  int slot_fields = 0;
  int first_slot = 0;  ///< That of the job's first step.
  int direction = 1;   ///< −1 on the way back.

  // On the way back, for the forward-backward smoother.
  T* later = nullptr;    ///< What the later measurements say: Equations for each filter.
  T* present = nullptr;  ///< The bank's own tiles.

  /// This step's slot. Its first field is 1, or 0 if the filter was not there at the time.
  template <class Team>
  KFBANK_FN auto slot(const Team& team, const Launch<T>& launch) const {
    Index position = first_slot + direction * launch.step_number;
    if (position < 0 || position >= slots) position = (position % slots + slots) % slots;
    return own(team, launch, tiles, slots * slot_fields)
        .from(static_cast<int>(position) * slot_fields);
  }

  template <class Team>
  static KFBANK_FN auto own(const Team& team, const Launch<T>& launch, T* array, int fields) {
    return team.slot(array + launch.first_filter * fields, fields);
  }
};

struct TapeStage : TeamStage {
  template <class T>
  using Context = Tape<T>;
};

/// Whether the prediction that a transit describes will take place, as far as the transit shows.
template <class Real, int Stride>
KFBANK_FN MaskOf<Real> will_move(const StoredState<Real, Stride>& filter,
                                 const StoredTransit<Real, Stride>& transit) {
  return !Flags<Real>{filter.status}.has(Status::inactive) && !transit.has(Status::failed);
}

/// Blanks the smoothed estimates from before a filter's start.
template <class Team, class Real, int Stride>
KFBANK_FN void blank_absent(const Team& team, const MaskOf<Real>& absent,
                            const StoredState<Real, Stride>& smoothed) {
  if (!team.any(absent)) return;
  team.each(team.states() + triangle_size(team.states()), [&](int k) {
    smoothed.mean[k] = kfbank::select(absent, Real(not_a_number<Real>), smoothed.mean[k]);
    if (k > 0) return;
    smoothed.status =
        kfbank::select(absent, Flags<Real>::encode(Status::inactive), smoothed.status);
  });
}

/// A slot of the RTS smoother: the model that runs backwards, x = mean + G (x' − predicted) +
/// noise.
template <class Fields>
struct ReverseModel {
  Fields head;  ///< Whether the filter was there, and its status.
  Fields mean;
  Fields predicted;
  Fields variance;  ///< The filtered one, against which precision is judged.
  MatrixIn<Fields> G;
  TriangleIn<Fields> noise;  ///< In the bank's form.

  KFBANK_FN ReverseModel(Fields fields, int n)
      : head(fields),
        mean(fields.from(2)),
        predicted(mean.from(n)),
        variance(predicted.from(n)),
        G{variance.from(n), n},
        noise{G.fields.from(n * n)} {}
};

KFBANK_FN constexpr int reverse_model_fields(int n) { return 2 + 3 * n + n * n + triangle_size(n); }

KFBANK_FN constexpr int equations_fields(int n) { return triangle_size(n) + n; }

/// A slot of the forward-backward smoother.
template <class Fields>
struct Episode {
  Fields head;     ///< Whether the filter was there.
  Fields before;   ///< All its fields before the prediction.
  Fields transit;  ///< The identity where it stood still.
  Fields anchor;   ///< Its mean after the prediction and the updates that followed.
  Fields learnt;   ///< What those updates said about x − anchor: Equations.

  KFBANK_FN Episode(Fields fields, int n, int state)
      : head(fields),
        before(fields.from(1)),
        transit(before.from(state)),
        anchor(transit.from(transit_fields(n))),
        learnt(anchor.from(n)) {}
};

KFBANK_FN constexpr int episode_fields(int n, int state) {
  return 1 + state + transit_fields(n) + n + equations_fields(n);
}

}  // namespace kfbank::detail
