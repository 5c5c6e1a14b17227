// One filter into and out of its tile. The state's size is a run-time value, so the CPU and the GPU
// each compile this once.
#pragma once

#include "kernels/filter/launch.hpp"

namespace kfbank::detail {

/// The factors of a covariance's finite part, and its unknown directions. See diffuse.hpp.
KFBANK_FN constexpr int diffuse_fields(int n) { return triangle_size(n) + n * n + n; }

/// What is needed to read a bank's tiles.
struct Layout {
  int states = 0;
  Form form = Form::standard;  ///< Of the spread: never `information`.
  EntrySet angles = 0;
  /// The information form: diffuse_fields() follow a state in the standard form.
  bool informed = false;

  KFBANK_FN int fields() const {
    return state_fields(states) + (informed ? diffuse_fields(states) : 0);
  }
};

/// Filters `first` to `first + count`. Arrays that go with a range start at its first filter.
struct Range {
  Index first = 0;
  Index count = 0;
};

template <class T>
struct Priors {
  Field<const T> mean;
  Field<const T> covariance;
  /// If the rows have more states than the filters: the entry that each of a filter's takes.
  Vector<std::int8_t, max_states> picks{};
  bool picked = false;

  KFBANK_FN int entry(int i) const { return picked ? picks[i] : i; }
};

template <class T>
struct Readout {
  Field<T> mean;
  Field<T> variance;
  Field<T> covariance;
  Field<double> log_likelihood;
  Field<Status> status;

  bool wanted() const { return mean || variance || covariance || log_likelihood || status; }
};

/// For a kernel that stores the history of its steps itself.
template <class T>
struct RecordingLaunch : Launch<T> {
  Readout<T> history;
};

/// Whether the n × n matrix `entry` is a covariance; if so, `factors` receives its factors.
template <class Entries, class Factors>
KFBANK_FN Status check_covariance(const Entries& entry, int n, Factors& factors) {
  using T = std::remove_cvref_t<decltype(factors(0, 0))>;
  bool finite = true;
  bool symmetric = true;
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j <= i; ++j) {
      factors(i, j) = entry(i, j);
      finite = finite && is_finite(entry(i, j)) && is_finite(entry(j, i));
      const T scale =
          kfbank::sqrt(kfbank::abs(entry(i, i))) * kfbank::sqrt(kfbank::abs(entry(j, j)));
      symmetric =
          symmetric && kfbank::abs(entry(i, j) - entry(j, i)) <= scale * indefinite_level<T>;
    }
  }
  if (!finite) return Status::bad_input;
  return symmetric && factorise(factors, n) ? Status::ok : Status::not_positive_definite;
}

/// One row of Priors, checked. Its factors are worked out in `Factors`, which for many states on a
/// GPU is a triangle in memory: the driver reserves a kernel's local arrays for all the threads
/// that the card can hold.
template <class T, class Factors = Symmetric<T, max_states>>
class Import {
 public:
  KFBANK_FN Import(const Layout& layout, const Priors<T>& priors, Index row,
                   const Factors& room = {})
      : layout_(layout), covariance_{priors, row}, factors_(room) {
    const int n = layout.states;
    for (int i = 0; layout.informed && i < n; ++i) {
      if (covariance_(i, i) == infinity<T>) covariance_.unknown |= 1U << static_cast<unsigned>(i);
    }
    fault_ = check_covariance(covariance_, n, factors_);
    for (int i = 0; i < n; ++i) {
      if (!is_finite(mean(i))) fault_ = Status::bad_input;
    }
  }

  template <int Width>
  KFBANK_FN void store(T* tiles, Index filter) const {
    const int n = layout_.states;
    const auto fields = slot_of<Width>(tiles, layout_.fields(), filter);
    const StoredState stored(fields, n);
    if (fault_ != Status::ok) {
      stored.status = Flags<T>::encode(Flags<T>{stored.status}.decode() | fault_);
      return;
    }
    stored.status = Flags<T>::encode(Status::ok);
    stored.store(LogLikelihood<T>{});
    for (int i = 0; i < n; ++i) {
      stored.mean[i] = contains(layout_.angles, i) ? wrap_angle(mean(i)) : mean(i);
      for (int j = 0; j <= i; ++j)
        stored.spread(i, j) = layout_.form == Form::standard ? covariance_(i, j) : factors_(i, j);
      if (contains(covariance_.unknown, i)) stored.spread(i, i) = infinity<T>;
    }
    if (!layout_.informed) return;

    const auto diffuse = fields.from(state_fields(n));
    for (int k = triangle_size(n); k < diffuse_fields(n); ++k) diffuse[k] = 0;
    for (int i = 0; i < n; ++i) {
      for (int j = 0; j <= i; ++j) diffuse[triangle_index(i, j)] = factors_(i, j);
      diffuse[triangle_size(n) + i * n + i] = contains(covariance_.unknown, i) ? 1 : 0;
    }
  }

 private:
  /// The finite part, in which a state that is not known at all has zeros.
  struct Row {
    const Priors<T>& priors;
    Index row;
    EntrySet unknown = 0;

    KFBANK_FN T operator()(int i, int j) const {
      if (contains(unknown, i) || contains(unknown, j)) return 0;
      return priors.covariance.at(0, row,
                                  priors.entry(i) * priors.mean.components + priors.entry(j));
    }
  };

  KFBANK_FN T mean(int i) const {
    return covariance_.priors.mean.at(0, covariance_.row, covariance_.priors.entry(i));
  }

  Layout layout_;
  Row covariance_;
  Factors factors_;
  Status fault_;
};

template <int Width, class T>
KFBANK_FN void export_filter(const Layout& layout, T* tiles, Index filter, const Readout<T>& out,
                             Index step, Index row) {
  const int n = layout.states;
  const StoredState stored(slot_of<Width>(tiles, layout.fields(), filter), n);
  if (out.status) out.status.at(step, row, 0) = Flags<T>{stored.status}.decode();
  if (out.log_likelihood) {
    out.log_likelihood.at(step, row, 0) = stored.log_likelihood().total();
  }
  for (int i = 0; out.mean && i < n; ++i) out.mean.at(step, row, i) = stored.mean[i];
  for (int i = 0; out.variance && i < n; ++i) {
    out.variance.at(step, row, i) = covariance_entry(stored.spread, layout.form, i, i);
  }
  for (int i = 0; out.covariance && i < n; ++i) {
    for (int j = 0; j <= i; ++j) {
      const T entry = covariance_entry(stored.spread, layout.form, i, j);
      out.covariance.at(step, row, i * n + j) = entry;
      out.covariance.at(step, row, j * n + i) = entry;
    }
  }
}

/// With no `source_tiles`, the filter becomes zeros.
template <int Width, class T>
KFBANK_FN void copy_filter(int fields, const T* source_tiles, Index source, T* tiles,
                           Index filter) {
  const auto to = slot_of<Width>(tiles, fields, filter);
  for (int k = 0; k < fields; ++k) {
    to[k] = source_tiles == nullptr ? 0 : slot_of<Width>(source_tiles, fields, source)[k];
  }
}

/// Masks filters by `active` if that is given, and otherwise clears all flags but the mask.
struct StatusEdit {
  Field<const std::uint8_t> active;

  KFBANK_FN Status operator()(Status status, Index row) const {
    if (!active) return has(status, Status::inactive) ? Status::inactive : Status::ok;
    if (active.at(0, row, 0) == 0) return status | Status::inactive;
    return without(status, Status::inactive);
  }

  template <int Width, class T>
  KFBANK_FN void apply(T* tiles, int fields, Index filter, Index row) const {
    T& word = slot_of<Width>(tiles, fields, filter)[0];
    word = Flags<T>::encode((*this)(Flags<T>{word}.decode(), row));
  }
};

}  // namespace kfbank::detail
