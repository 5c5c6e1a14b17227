#include "host/app/cli/world.hpp"

#include <omp.h>

#include <algorithm>
#include <cstdlib>
#include <thread>

#include "host/support/together.hpp"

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
  ranks_ = mpi_ranks();
  const int on_this_node =
      std::max(from_launcher("OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS"), 1);
  threads_ = std::clamp(static_cast<int>(std::thread::hardware_concurrency()) / on_this_node, 1,
                        omp_get_max_threads());
#else
  throw InputError("this kfbank was built without MPI, so it cannot share a job between ranks");
#endif
}

World::~World() {
#if KFBANK_HAS_MPI
  if (ranks_.sum) MPI_Finalize();
#endif
}

const World& World::get() {
  static const World world;
  return world;
}

void World::together(const std::function<void()>& work) const {
  try {
    detail::together(ranks_, work);
  } catch (const std::exception& error) {
    if (leads()) throw;
    throw ReportedElsewhere(dynamic_cast<const InputError*>(&error) != nullptr ? 2 : 1);
  }
}

}  // namespace kfbank::cli
