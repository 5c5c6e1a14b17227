// What the program's jobs need of the estimators beyond their public calls.
#pragma once

#include <span>

#include "host/backends/parked.hpp"
#include "kfbank/bank.hpp"
#include "kfbank/mixture.hpp"

namespace kfbank {

template <class T>
class Tracker;

namespace detail {

class ArchiveReader;
class ArchiveWriter;

template <class T>
struct Internals<Bank<T>> {
  static std::vector<Parked> park(Bank<T>& bank, Index first, Index count);
  /// One for each filter, from a bank with the same states and options.
  static void resume(Bank<T>& bank, std::span<const Parked* const> filters);

  /// Moves the oldest `count` predictions of the past to the host, where they take far less room.
  /// `count` is always the same, and divides max_lag. False if a restart may yet change them.
  static bool set_aside(Bank<T>& bank, Index count);
  /// After a smoothed_path() through all of the past: the same for the latest steps set aside.
  static void smoothed_before(Bank<T>& bank, Index count, const Record<T>& record);
};

template <class T>
struct Internals<MixtureBank<T>> {
  static std::vector<Parked> park(MixtureBank<T>& bank, Index first, Index count);
  static void resume(MixtureBank<T>& bank, std::span<const Parked* const> mixtures);
};

/// As the last part of another checkpoint.
template <class T>
struct Internals<Tracker<T>> {
  static void save(const Tracker<T>& tracker, ArchiveWriter& archive);
  static void load(Tracker<T>& tracker, ArchiveReader& archive);
};

}  // namespace detail
}  // namespace kfbank
