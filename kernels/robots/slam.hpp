// The steps of EKF-SLAM. A motion changes the first three columns of P, in O(n). A sighting reads
// five columns and takes a matrix of rank 2 from all of it, in O(n²).
//
// With first estimates (Huang, Mourikis and Roumeliotis), every Jacobian is taken where its
// variable was first estimated. The linearised system then has the same unobservable directions as
// the true one: shifting and turning robot and map together.
#pragma once

#include "kernels/robots/slam_runs.hpp"
#include "kfbank/detail/noise.hpp"
#include "kfbank/models/robots.hpp"

namespace kfbank::detail {

template <class ThreadGroup, class Body>
KFBANK_FN void by_one(const ThreadGroup& group, const Body& body) {
  group.each(1, [&](int /*only*/) { body(); });
}

template <class T>
struct MoveRobot {
  SlamRuns<T> runs;
  VelocityMotion<T> motion;
  bool first_estimates;
  T dt;
  const double* controls;

  template <class ThreadGroup>
  KFBANK_FN void operator()(const ThreadGroup& group, Index item) const {
    const SlamRun<T> run = runs[item];
    const Vector<T, 2> u{static_cast<T>(controls[2 * item]),
                         static_cast<T>(controls[2 * item + 1])};
    const Transition<VelocityMotion<T>> f{motion, u, dt};
    const Vector<T, 3> pose{run.mean[0], run.mean[1], run.mean[2]};
    const Estimate<T, 3> next{f(pose), added_noise<3, false>(f, pose)};
    if (!is_finite(mean_and_diagonal_sum(next))) {
      by_one(group, [&] { run.head.status = run.head.status | Status::not_finite; });
      return;
    }

    // F is the identity, but for how an error in heading swings the step.
    const T* origin = first_estimates ? run.first : run.mean;
    const Vector<T, 2> swing{origin[1] - next.mean[1], next.mean[0] - origin[0]};
    group.each(run.size() - 3, [&](int k) {
      T* row = &run.lower(3 + k, 0);
      row[0] += swing[0] * row[2];
      row[1] += swing[1] * row[2];
    });
    by_one(group, [&] {
      const Vector<T, 3> with_heading{run.P(0, 2), run.P(1, 2), run.P(2, 2)};
      for (int i = 0; i < 3; ++i) {
        run.mean[i] = run.first[i] = i == 2 ? wrap_angle(next.mean[i]) : next.mean[i];
        for (int j = 0; j <= i; ++j) {
          const T a = i < 2 ? swing[i] : 0;
          const T b = j < 2 ? swing[j] : 0;
          run.lower(i, j) +=
              a * with_heading[j] + b * (with_heading[i] + a * with_heading[2]) + next.spread(i, j);
        }
      }
      run.publish();
    });
  }
};

struct Seen {
  Index landmark;
  double range;
  double bearing;
};

struct SlamRules {
  bool first_estimates;
  double gate;  ///< On the NIS, like the next.
  double new_landmark;
  int confirmation;
  int patience;
};

template <class T>
struct TakeSightings {
  SlamRuns<T> runs;
  LandmarkSensor<T> sensor;
  SlamRules rules;
  const Seen* sightings;
  int count;  ///< For each run.
  Index scan;

  /// A sighting of one landmark as two independent readings of unit variance. Their columns are
  /// those of the pose, then the landmark's.
  struct Rows {
    Vector<int, 5> entries;
    Matrix<T, 2, 5> H;
    Vector<T, 2> y;

    KFBANK_FN T nis() const { return square(y[0]) + square(y[1]); }
  };

  KFBANK_FN Rows compare(const SlamRun<T>& run, int landmark, const Seen& seen) const {
    const int at = 3 + 2 * landmark;
    const auto look = [&](const T* from) {
      LandmarkSensor<T> aimed = sensor;
      aimed.position = {from[at], from[at + 1]};
      return differentiate<2>(Observation<LandmarkSensor<T>>{aimed},
                              Vector<T, 3>{from[0], from[1], from[2]});
    };
    const Tangent<T, 2, 3> now = look(run.mean);
    const Matrix<T, 2, 3> slope = rules.first_estimates ? look(run.first).product : now.product;
    Rows rows{{0, 1, 2, at, at + 1},
              {slope(0, 0), slope(0, 1), slope(0, 2), -slope(0, 0), -slope(0, 1), slope(1, 0),
               slope(1, 1), slope(1, 2), -slope(1, 0), -slope(1, 1)},
              {static_cast<T>(seen.range) - now.value[0],
               wrap_angle(static_cast<T>(seen.bearing) - now.value[1])}};

    Symmetric<T, 2> S = lower_triangle<T, 2>(sensor.noise());
    for (int a = 0; a < 5; ++a) {
      for (int b = 0; b < 5; ++b) {
        const T covariance = run.P(rows.entries[a], rows.entries[b]);
        S(0, 0) += rows.H(0, a) * covariance * rows.H(0, b);
        S(1, 0) += rows.H(1, a) * covariance * rows.H(0, b);
        S(1, 1) += rows.H(1, a) * covariance * rows.H(1, b);
      }
    }
    const T share = S(1, 0) / S(0, 0);
    const T first_scale = 1 / kfbank::sqrt(S(0, 0));
    const T second_scale = 1 / kfbank::sqrt(S(1, 1) - share * S(1, 0));
    const auto whiten = [&](T& first, T& second) {
      second = (second - share * first) * second_scale;
      first *= first_scale;
    };
    whiten(rows.y[0], rows.y[1]);
    for (int a = 0; a < 5; ++a) whiten(rows.H(0, a), rows.H(1, a));
    return rows;
  }

  template <class ThreadGroup>
  KFBANK_FN void update(const ThreadGroup& group, const SlamRun<T>& run, int landmark,
                        const Seen& seen) const {
    const Rows rows = compare(run, landmark, seen);
    if (!(rows.nis() <= rules.gate)) {
      by_one(group, [&] {
        ++run.head.rejected;
        if (!is_finite(rows.nis())) run.head.status = run.head.status | Status::not_finite;
      });
      return;
    }
    group.each(run.size(), [&](int i) {
      run.u[i] = run.v[i] = 0;
      for (int a = 0; a < 5; ++a) {
        run.u[i] += run.P(i, rows.entries[a]) * rows.H(0, a);
        run.v[i] += run.P(i, rows.entries[a]) * rows.H(1, a);
      }
      run.mean[i] += run.u[i] * rows.y[0] + run.v[i] * rows.y[1];
    });
    group.each_lower(run.size(), [run](int i, int j) {
      run.lower(i, j) -= run.u[i] * run.u[j] + run.v[i] * run.v[j];
    });
    by_one(group, [&] {
      run.mean[2] = wrap_angle(run.mean[2]);
      ++run.head.updates;
      ++run.notes[landmark].sightings;
      run.notes[landmark].last_scan = scan;
    });
  }

  template <class ThreadGroup>
  KFBANK_FN void add(const ThreadGroup& group, const SlamRun<T>& run, const Seen& seen) const {
    if (run.head.landmarks == runs.room) return by_one(group, [&] { ++run.head.rejected; });
    const int at = run.size();
    const auto range = static_cast<T>(seen.range);
    const SinCos<T> ray = kfbank::sincos(run.mean[2] + static_cast<T>(seen.bearing));
    const Vector<T, 2> along{ray.cos, ray.sin};
    const Vector<T, 2> across{-ray.sin * range, ray.cos * range};
    const Vector<T, 2> place{run.mean[0] + range * ray.cos, run.mean[1] + range * ray.sin};
    const T* origin = rules.first_estimates ? run.first : run.mean;
    const Vector<T, 2> swing{origin[1] - place[1], place[0] - origin[0]};

    group.each(at, [&](int j) {
      for (int i = 0; i < 2; ++i) run.lower(at + i, j) = run.P(i, j) + swing[i] * run.P(2, j);
    });
    by_one(group, [&] {
      for (int i = 0; i < 2; ++i) {
        run.mean[at + i] = run.first[at + i] = place[i];
        for (int j = 0; j <= i; ++j) {
          run.lower(at + i, at + j) = run.lower(at + i, j) + swing[j] * run.lower(at + i, 2) +
                                      square(sensor.sigma_range) * along[i] * along[j] +
                                      square(sensor.sigma_bearing) * across[i] * across[j];
        }
      }
      run.notes[run.head.landmarks++] = {seen.landmark >= 0 ? seen.landmark : run.head.added, 1,
                                         scan};
      ++run.head.added;
    });
  }

  /// The nearest landmark by NIS. A sighting that two could have made, or that lies just outside a
  /// gate, would do more harm if it were wrong than good if it were right.
  template <class ThreadGroup>
  KFBANK_FN void associate(const ThreadGroup& group, const SlamRun<T>& run,
                           const Seen& seen) const {
    const int landmarks = run.head.landmarks;
    group.each(landmarks, [&](int k) {
      run.u[k] = run.notes[k].last_scan == scan ? infinity<T> : compare(run, k, seen).nis();
    });
    int best = -1;
    int inside = 0;
    for (int k = 0; k < landmarks; ++k) {
      inside += run.u[k] <= rules.gate ? 1 : 0;
      if (run.u[k] <= rules.new_landmark && (best < 0 || run.u[k] < run.u[best])) best = k;
    }
    if (best < 0) return add(group, run, seen);
    if (inside == 1) return update(group, run, best, seen);
    by_one(group, [&] { ++run.head.rejected; });
  }

  /// Puts the last landmark in this one's place.
  template <class ThreadGroup>
  KFBANK_FN void drop(const ThreadGroup& group, const SlamRun<T>& run, int landmark) const {
    const int at = 3 + 2 * landmark;
    const int last = run.size() - 2;
    group.each(last, [&](int j) {
      const int source = j == at || j == at + 1 ? j - at + last : j;
      for (int i = j == at + 1 ? 1 : 0; i < 2 && at < last; ++i)
        run.P(at + i, j) = run.P(last + i, source);
    });
    by_one(group, [&] {
      for (int i = 0; i < 2; ++i) {
        run.mean[at + i] = run.mean[last + i];
        run.first[at + i] = run.first[last + i];
      }
      run.notes[landmark] = run.notes[--run.head.landmarks];
    });
  }

  template <class ThreadGroup>
  KFBANK_FN void operator()(const ThreadGroup& group, Index item) const {
    const SlamRun<T> run = runs[item];
    for (int k = 0; k < count; ++k) {
      const Seen seen = sightings[item * count + k];
      if (!is_present(seen.range)) continue;
      int known = run.head.landmarks - 1;
      while (known >= 0 && run.notes[known].id != seen.landmark) --known;
      if (seen.landmark < 0) {
        associate(group, run, seen);
      } else {
        known >= 0 ? update(group, run, known, seen) : add(group, run, seen);
      }
    }
    for (int k = run.head.landmarks - 1; k >= 0; --k) {
      const LandmarkNote note = run.notes[k];
      if (note.sightings < rules.confirmation && scan - note.last_scan > rules.patience)
        drop(group, run, k);
    }
    by_one(group, [&] { run.publish(); });
  }
};

}  // namespace kfbank::detail
