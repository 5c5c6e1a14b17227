#include "host/app/cli/world.hpp"

#include <omp.h>

#include <algorithm>
#include <cstdlib>
#include <thread>

#if KFBANK_HAS_MPI
#include "kfbank/mpi.hpp"
#endif

namespace kfbank::cli {
namespace {

/// What Open MPI's or MPICH's launcher says about the job; 0 if it says nothing.
int from_launcher(const char* open_mpi, const char* mpich) {
  const char* text = std::getenv(open_mpi);
  if (text == nullptr) text = std::getenv(mpich);
  return text == nullptr ? 0 : static_cast<int>(std::strtol(text, nullptr, 10));
}

}  // namespace

World::World() {
  const int size = from_launcher("OMPI_COMM_WORLD_SIZE", "PMI_SIZE");
  if (size <= 1) return;
#if KFBANK_HAS_MPI
  int provided = 0;
  MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided);
  launched_ = true;
  ranks_ = mpi_ranks();
  const int on_this_node =
      std::max(from_launcher("OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS"), 1);
  threads_ = std::clamp(static_cast<int>(std::thread::hardware_concurrency()) / on_this_node, 1,
                        omp_get_max_threads());
#else
  throw InputError("this kfbank was built without MPI, so it cannot share a study between ranks");
#endif
}

World::~World() {
#if KFBANK_HAS_MPI
  if (launched_) MPI_Finalize();
#endif
}

Ranks World::ranks() {
  Ranks ranks = ranks_;
  if (!launched_) return ranks;
  ranks.sum = [this](std::span<double> values) {
    agree(0);
    ranks_.sum(values);
  };
  return ranks;
}

void World::agree(int status) {
  if (!launched_ || std::exchange(agreed_, true)) return;
  std::vector<double> statuses(ranks_.size);
  statuses[ranks_.rank] = status;
  ranks_.sum(statuses);
  const auto first =
      std::find_if(statuses.begin(), statuses.end(), [](double each) { return each != 0; });
  if (first != statuses.end() && first - statuses.begin() != ranks_.rank)
    throw ReportedElsewhere(static_cast<int>(*first));
}

}  // namespace kfbank::cli
