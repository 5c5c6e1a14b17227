// The processes that run a job together: those of mpirun, or this one alone.
#pragma once

#include "host/app/cli/jobs.hpp"
#include "kfbank/error.hpp"
#include "kfbank/study.hpp"

namespace kfbank::cli {

class World {
 public:
  /// Initialises MPI only if a launcher started this process.
  World();
  World(const World&) = delete;
  World& operator=(const World&) = delete;
  ~World();

  bool leads() const { return ranks_.rank == 0; }
  /// This rank's share of its node's cores; 0 leaves the choice to OpenMP.
  int threads() const { return threads_; }

  /// The ranks for a study. Before their first sum they agree that none has failed.
  Ranks ranks();

  /// Runs `work` on every rank. If it throws on any, it throws on all, and nobody waits for ever.
  template <class Work>
  void together(const Work& work) {
    agreed_ = false;
    try {
      work();
    } catch (const ReportedElsewhere&) {
      throw;
    } catch (const InputError&) {
      agree(2);
      throw;
    } catch (...) {
      agree(1);
      throw;
    }
    agree(0);
  }

 private:
  /// Takes this rank's exit status so far. Returns if all are 0, or on the first rank whose is not.
  void agree(int status);

  Ranks ranks_;
  int threads_ = 0;
  bool launched_ = false;
  bool agreed_ = false;
};

}  // namespace kfbank::cli
