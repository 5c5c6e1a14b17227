// Splits a study or a scene over MPI ranks. Your program links MPI, and initialises it; the library
// does not.
#pragma once

#include <mpi.h>

#include "kfbank/shared_tracker.hpp"
#include "kfbank/study.hpp"

namespace kfbank {

/// Collective. Ranks on one node take its GPUs in turn. Messages between ranks have the tag `tag`.
inline Ranks mpi_ranks(MPI_Comm communicator = MPI_COMM_WORLD, int tag = 27494) {
  Ranks ranks;
  MPI_Comm_rank(communicator, &ranks.rank);
  MPI_Comm_size(communicator, &ranks.size);
  MPI_Comm node = MPI_COMM_NULL;
  MPI_Comm_split_type(communicator, MPI_COMM_TYPE_SHARED, ranks.rank, MPI_INFO_NULL, &node);
  MPI_Comm_rank(node, &ranks.device);
  MPI_Comm_free(&node);
  ranks.sum = [communicator](std::span<double> values) {
    MPI_Allreduce(MPI_IN_PLACE, values.data(), static_cast<int>(values.size()), MPI_DOUBLE, MPI_SUM,
                  communicator);
  };
  ranks.exchange = [communicator, tag](std::span<const int> peers,
                                       std::span<const std::string> messages) {
    std::vector<MPI_Request> sends(peers.size());
    std::vector<std::string> answers(peers.size());
    for (std::size_t k = 0; k < peers.size(); ++k)
      MPI_Isend(messages[k].data(), static_cast<int>(messages[k].size()), MPI_BYTE, peers[k], tag,
                communicator, &sends[k]);
    for (std::size_t k = 0; k < peers.size(); ++k) {
      MPI_Status status;
      int size = 0;
      MPI_Probe(peers[k], tag, communicator, &status);
      MPI_Get_count(&status, MPI_BYTE, &size);
      answers[k].resize(size);
      MPI_Recv(answers[k].data(), size, MPI_BYTE, peers[k], tag, communicator, MPI_STATUS_IGNORE);
    }
    MPI_Waitall(static_cast<int>(sends.size()), sends.data(), MPI_STATUSES_IGNORE);
    return answers;
  };
  return ranks;
}

}  // namespace kfbank
