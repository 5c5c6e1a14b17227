// Splits a study over MPI ranks. Your program links MPI, and initialises it; the library does not.
#pragma once

#include <mpi.h>

#include "kfbank/study.hpp"

namespace kfbank {

/// Collective. Ranks on one node take its GPUs in turn. Every rank gets the whole result.
inline Ranks mpi_ranks(MPI_Comm communicator = MPI_COMM_WORLD) {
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
  return ranks;
}

}  // namespace kfbank
