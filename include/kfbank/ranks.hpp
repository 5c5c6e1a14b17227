// Processes that share a job. <kfbank/mpi.hpp> makes this from an MPI communicator.
#pragma once

#include <functional>
#include <span>
#include <string>
#include <vector>

namespace kfbank {

struct Ranks {
  int rank = 0;
  int size = 1;
  int device = -1;  ///< This rank's GPU, modulo their number. -1 is the current one.
  /// Replaces each number by its sum over all ranks.
  std::function<void(std::span<double>)> sum{};
  /// Sends each peer its message, of any bytes, and returns theirs. Each peer names this rank in a
  /// call of its own. Only a SharedTracker needs it.
  std::function<std::vector<std::string>(std::span<const int> peers,
                                         std::span<const std::string> messages)>
      exchange{};
};

}  // namespace kfbank
