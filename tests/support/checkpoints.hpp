// The runs that the tests of checkpoints break off and take up again. The files in
// tests/files/fixtures hold their first parts, so their numbers may not change.
#pragma once

#include <cmath>

#include "support/trackers.hpp"

namespace kfbank::test {

/// Steps `first` to `last` − 1, with a missing component now and then.
template <class T>
void take_steps(Bank<T>& bank, int first, int last) {
  for (int step = first; step < last; ++step) {
    Numbers z;
    for (int filter = 0; filter < bank.size(); ++filter) {
      z.push_back(step + (7 * step + filter) % 5);
      z.push_back((step + filter) % 4 == 3 ? nan : filter % 9 - 0.5 * step);
    }
    bank.step(0.5, radar, as<T>(z));
  }
}

inline Options recovering(Backend backend, Form form, Index max_lag) {
  return {.form = form, .backend = backend, .gate = 0.999, .max_lag = max_lag, .recover = true};
}

/// Steps `first` to `last` − 1 of targets that jump at step 3.
template <class T>
void take_steps_after_a_jump(Bank<T>& bank, int first, int last) {
  for (int step = first; step < last; ++step) {
    Numbers z;
    for (int filter = 0; filter < bank.size(); ++filter)
      z.insert(z.end(), {step + (step < 3 ? 0.0 : 900.0), 1.0 * ((step + filter) % 3)});
    bank.step(0.5, radar, as<T>(z));
  }
}

/// Two targets that cross, one of them missed at times, and one false detection.
template <class T>
void take_scans(Tracker<T>& tracker, int first, int last) {
  for (int scan = first; scan < last; ++scan) {
    const double wobble = scan * 7 % 5 - 2;
    Numbers z{10.0 * scan, 50 - 8.0 * scan + wobble, scan * 37 % 11 * 20.0, scan * 13 % 7 * 30.0};
    if (scan % 4 != 3) z.insert(z.end(), {10.0 * scan - wobble, 8.0 * scan - 50});
    tracker.scan(scan, as<T>(z));
  }
}

}  // namespace kfbank::test
