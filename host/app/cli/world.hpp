// The processes that run a job together: those of mpirun, or this one alone.
#pragma once

#include "host/app/cli/jobs.hpp"
#include "kfbank/error.hpp"
#include "kfbank/ranks.hpp"

namespace kfbank::cli {

class World {
 public:
  /// Initialises MPI only if a launcher started this process. The ranks part only after main() has
  /// printed an error, since a launcher kills them all as soon as one exits with a failure.
  static const World& get();
  World(const World&) = delete;
  World& operator=(const World&) = delete;
  ~World();

  bool leads() const { return ranks_.rank == 0; }
  /// This rank's share of its node's cores; 0 leaves the choice to OpenMP.
  int threads() const { return threads_; }

  const Ranks& ranks() const { return ranks_; }

  /// Runs `work` on every rank. If it throws on any, it throws on all, and rank 0 alone has the
  /// message.
  void together(const std::function<void()>& work) const;

 private:
  World();

  Ranks ranks_;
  int threads_ = 0;
};

}  // namespace kfbank::cli
