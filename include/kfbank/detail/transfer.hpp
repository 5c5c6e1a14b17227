// One filter into and out of its tile. The state's size is a run-time value, so the CPU and the GPU
// each compile this once.
#pragma once

#include "kfbank/detail/launch.hpp"

namespace kfbank::detail {

/// What is needed to read a bank's tiles.
struct Layout {
  int states = 0;
  Form form = Form::standard;
  EntrySet angles = 0;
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

/// Whether the n × n matrix `entry` is a covariance; if so, `factors` receives its factors.
template <class T, class Entries>
KFBANK_FN Status check_covariance(const Entries& entry, int n, Symmetric<T, max_states>& factors) {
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

/// One row of Priors, checked and in the bank's form.
template <class T>
class Import {
 public:
  KFBANK_FN Import(const Layout& layout, const Priors<T>& priors, Index row) : n_(layout.states) {
    const Row covariance{priors.covariance, row, n_};
    fault_ = check_covariance(covariance, n_, estimate_.spread);
    for (int i = 0; i < n_; ++i) {
      const T mean = priors.mean.at(0, row, i);
      if (!is_finite(mean)) fault_ = Status::bad_input;
      estimate_.mean[i] = contains(layout.angles, i) ? wrap_angle(mean) : mean;
      if (layout.form == Form::square_root) continue;
      for (int j = 0; j <= i; ++j) estimate_.spread(i, j) = covariance(i, j);
    }
  }

  template <int Width>
  KFBANK_FN void store(T* tiles, Index filter) const {
    const StoredState stored(slot_of<Width>(tiles, state_fields(n_), filter), n_);
    if (fault_ != Status::ok) {
      stored.status = Flags<T>::encode(Flags<T>{stored.status}.decode() | fault_);
      return;
    }
    stored.status = Flags<T>::encode(Status::ok);
    stored.store(LogLikelihood<T>{});
    for (int i = 0; i < n_; ++i) stored.mean[i] = estimate_.mean[i];
    for (int k = 0; k < triangle_size(n_); ++k) {
      stored.spread.fields[k] = estimate_.spread.entries[k];
    }
  }

 private:
  struct Row {
    const Field<const T>& matrices;
    Index row;
    int n;
    KFBANK_FN T operator()(int i, int j) const { return matrices.at(0, row, i * n + j); }
  };

  int n_;
  Status fault_;
  Estimate<T, max_states> estimate_;
};

template <int Width, class T>
KFBANK_FN void export_filter(const Layout& layout, T* tiles, Index filter, const Readout<T>& out,
                             Index step, Index row) {
  const int n = layout.states;
  const StoredState stored(slot_of<Width>(tiles, state_fields(n), filter), n);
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

template <int Width, class T>
KFBANK_FN void copy_filter(int fields, const T* source_tiles, Index source, T* tiles,
                           Index filter) {
  const auto from = slot_of<Width>(source_tiles, fields, source);
  const auto to = slot_of<Width>(tiles, fields, filter);
  for (int k = 0; k < fields; ++k) to[k] = from[k];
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
