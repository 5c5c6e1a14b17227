// What a bank remembers in order to smooth: for each filter, a ring with a slot for each
// prediction.
//
// A slot holds either a ReverseModel, for the RTS smoother, or an Episode, for the forward-backward
// one. The way back can change from the second to the first but not the other way round, so once a
// filter has an Episode, all its later slots are Episodes too.
#pragma once

#include "kernels/filter/linear_prediction.hpp"
#include "kernels/filter/transfer.hpp"
#include "kernels/smoother/equations.hpp"

namespace kfbank::detail {

/// What a slot holds: its first field. The second is the filter's status before the prediction.
enum class SlotKind : std::uint8_t {
  absent,  ///< The filter was not there at the time.
  reverse_model,
  episode,
  last_episode,  ///< The filter restarted after this prediction, so nothing later bears on it.
};

template <class Real>
KFBANK_FN Real encode(SlotKind kind) {
  return Real(static_cast<int>(kind));
}

template <class Real>
KFBANK_FN MaskOf<Real> is_episode(const Real& kind) {
  return kind >= encode<Real>(SlotKind::episode);
}

template <class T>
struct SlotRing {
  T* tiles = nullptr;  ///< Of the job's first filter. Null if the job keeps no past.
  int slots = 0;
  int slot_fields = 0;
  int tile_width = 0;
  int offset = 0;        ///< Into each slot: where a candidate's Episode lies beside its filter's.
  int first_slot = 0;    ///< That of the job's first step.
  int direction = 1;     ///< −1 on the way back.
  int past = 0;          ///< The slots in use before the job.
  bool predicts = true;  ///< Otherwise the job adds to the newest slot.
  bool goes_on = false;  ///< The way back began with an earlier job.
  bool only_episodes = false;  ///< No Reverse stage has chosen the kind of a new slot.

  T* later =
      nullptr;  ///< On the way back: Equations for what each filter's later measurements say.

  /// The first field of this step's slot, or of the one `age` steps before it.
  KFBANK_FN int first_field(const Launch<T>& launch, int age = 0) const {
    Index position = first_slot + direction * launch.step_number - age;
    if (position < 0 || position >= slots) position = (position % slots + slots) % slots;
    return static_cast<int>(position) * slot_fields + offset;
  }
  template <class Team>
  KFBANK_FN auto slot(const Team& team, const Launch<T>& launch, int age = 0) const {
    return own(team, launch, tiles, slots * slot_fields).from(first_field(launch, age));
  }

  /// How many slots are in use, with that of this step.
  KFBANK_FN int used(const Launch<T>& launch) const {
    const Index all = past + (predicts ? launch.step_number + 1 : 0);
    return all < slots ? static_cast<int>(all) : slots;
  }

  template <class Team>
  static KFBANK_FN auto own(const Team& team, const Launch<T>& launch, T* array, int fields) {
    return team.slot(array + launch.first_filter * fields, fields);
  }
};

struct RingStage : TeamStage {
  template <class T>
  using Context = SlotRing<T>;
};

/// Whether a prediction will take place, as far as its linear form shows.
template <class Real, int Stride>
KFBANK_FN MaskOf<Real> will_move(const StoredState<Real, Stride>& filter,
                                 const StoredLinearPrediction<Real, Stride>& linear_prediction) {
  return !Flags<Real>{filter.status}.has(Status::inactive) &&
         !linear_prediction.has(Status::failed);
}

/// Blanks the smoothed estimates from before a filter's start.
template <class Team, class Real, int Stride>
KFBANK_FN void blank_absent(const Team& team, const Real& kind,
                            const StoredState<Real, Stride>& smoothed) {
  const MaskOf<Real> absent = kind == encode<Real>(SlotKind::absent);
  if (!team.any(absent)) return;
  team.each(team.states() + triangle_size(team.states()), [&](int k) {
    smoothed.mean[k] = kfbank::select(absent, Real(not_a_number<Real>), smoothed.mean[k]);
    if (k > 0) return;
    smoothed.status =
        kfbank::select(absent, Flags<Real>::encode(Status::inactive), smoothed.status);
  });
}

/// The model that runs backwards, x = mean + G (x' − predicted) + noise.
template <class Fields>
struct ReverseModel {
  Fields head;
  Fields mean;
  Fields predicted;
  Fields variance;  ///< A smoothed variance that is sharp beside this one has lost its digits.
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

/// A prediction as a linear model, and the updates before the next one.
template <class Fields>
struct Episode {
  Fields head;
  Fields mean;       ///< Before the prediction.
  Fields predicted;  ///< With F = I and Q = 0 where the filter stood still.
  TriangleIn<Fields> Q;
  MatrixIn<Fields> F;
  Fields anchor;               ///< The mean after the updates.
  Equations<Fields> learnt;    ///< What they said about x − anchor.
  Diffuse<Fields> covariance;  ///< Before the prediction.

  KFBANK_FN Episode(Fields fields, int n, bool informed)
      : head(fields),
        mean(fields.from(2)),
        predicted(mean.from(n)),
        Q{predicted.from(n)},
        F{Q.fields.from(triangle_size(n)), n},
        anchor(F.fields.from(n * n)),
        learnt(anchor.from(n), n),
        covariance(anchor.from(n + equations_fields(n)), n, informed) {}
};

/// Never fewer than reverse_model_fields().
KFBANK_FN constexpr int episode_fields(int n, bool informed) {
  return 2 + 3 * n + triangle_size(n) + n * n + equations_fields(n) +
         (informed ? diffuse_fields(n) : triangle_size(n));
}

}  // namespace kfbank::detail
