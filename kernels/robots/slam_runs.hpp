// How SLAM runs lie in memory. Each has room for `room` landmarks, and a dense lower triangle whose
// rows are contiguous.
#pragma once

#include "kfbank/matrix.hpp"
#include "kfbank/status.hpp"
#include "kfbank/view.hpp"

namespace kfbank::detail {

struct LandmarkNote {
  Index id;
  Index sightings;
  Index last_scan;
};

/// What the host reads of every run.
struct SlamHead {
  Vector<double, 3> pose;
  Symmetric<double, 3> covariance;
  int landmarks = 0;
  Status status = Status::ok;
  Index updates = 0;
  Index added = 0;
  Index rejected = 0;
};

template <class T>
struct SlamRun {
  SlamHead& head;
  LandmarkNote* notes;
  int length;  ///< Of each of the arrays, and of a row of P.
  T* mean;
  T* first;  ///< Where Jacobians are taken: the predicted pose, and each landmark as first placed.
  T* u;      ///< Scratch, like v.
  T* v;
  T* rows;

  KFBANK_FN int size() const { return 3 + 2 * head.landmarks; }
  KFBANK_FN T& lower(int i, int j) const { return rows[Index{i} * length + j]; }
  KFBANK_FN T& P(int i, int j) const { return i >= j ? lower(i, j) : lower(j, i); }

  /// For one member to call.
  KFBANK_FN void publish() const {
    for (int i = 0; i < 3; ++i) {
      head.pose[i] = mean[i];
      for (int j = 0; j <= i; ++j) head.covariance(i, j) = lower(i, j);
    }
  }
};

template <class T>
struct SlamRuns {
  int room = 0;
  SlamHead* heads = nullptr;
  LandmarkNote* notes = nullptr;
  T* numbers = nullptr;

  /// Whole cache lines, and an odd number of them, so that a column does not fall into one set.
  KFBANK_FN int length() const { return ((3 + 2 * room + 15) / 16 | 1) * 16; }
  KFBANK_FN Index numbers_of_a_run() const { return Index{length()} * (4 + 3 + 2 * room); }

  KFBANK_FN SlamRun<T> operator[](Index run) const {
    T* own = numbers + run * numbers_of_a_run();
    const Index n = length();
    return {heads[run], notes + run * room, length(),    own,
            own + n,    own + 2 * n,        own + 3 * n, own + 4 * n};
  }
};

/// Moves each run to larger arrays; or with no `from`, starts it at the pose in its head.
template <class T>
struct CopyRun {
  SlamRuns<T> from;
  SlamRuns<T> to;

  template <class ThreadGroup>
  KFBANK_FN void operator()(const ThreadGroup& group, Index item) const {
    const SlamRun<T> run = to[item];
    if (from.numbers == nullptr) {
      group.each(3, [&](int i) { run.mean[i] = run.first[i] = static_cast<T>(run.head.pose[i]); });
      group.each_lower(
          3, [&](int i, int j) { run.lower(i, j) = static_cast<T>(run.head.covariance(i, j)); });
      return;
    }
    const SlamRun<T> old = from[item];
    group.each(run.head.landmarks, [&](int k) { run.notes[k] = old.notes[k]; });
    group.each(run.size(), [&](int i) {
      run.mean[i] = old.mean[i];
      run.first[i] = old.first[i];
    });
    group.each_lower(run.size(), [&](int i, int j) { run.lower(i, j) = old.lower(i, j); });
  }
};

}  // namespace kfbank::detail
