#include "host/app/cli/world.hpp"

#include <fmt/core.h>
#include <omp.h>
#include <sched.h>

#include <algorithm>
#include <cstdlib>

#include "host/backends/backends.hpp"
#include "host/support/together.hpp"

#if KFBANK_HAS_MPI
#include "kfbank/mpi.hpp"
#endif

namespace kfbank::cli {
namespace {

/// 0 if it is not set.
long from_environment(const char* name) {
  const char* text = std::getenv(name);
  return text == nullptr ? 0 : std::strtol(text, nullptr, 10);
}

/// Those of Open MPI's and MPICH's launchers, and of Slurm's srun.
long announced_ranks() {
  return std::max({from_environment("OMPI_COMM_WORLD_SIZE"), from_environment("PMI_SIZE"),
                   from_environment("SLURM_STEP_NUM_TASKS"), from_environment("PMIX_RANK") + 1});
}

/// PMIx gives a process its rank, and leaves their number to MPI.
bool has_mpi_launcher() {
  const bool by_pmix =
      std::getenv("PMIX_RANK") != nullptr && std::getenv("OMPI_COMM_WORLD_SIZE") == nullptr;
  return by_pmix || from_environment("OMPI_COMM_WORLD_SIZE") > 1 ||
         from_environment("PMI_SIZE") > 1;
}

#if KFBANK_HAS_MPI
/// Each core that this rank may run on counts in equal parts for all ranks that may.
int share_of_cores() {
  cpu_set_t bound;
  CPU_ZERO(&bound);
  sched_getaffinity(0, sizeof bound, &bound);
  std::vector<int> users(CPU_SETSIZE);
  for (int core = 0; core < CPU_SETSIZE; ++core) users[core] = CPU_ISSET(core, &bound) ? 1 : 0;
  MPI_Comm node = MPI_COMM_NULL;
  MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node);
  MPI_Allreduce(MPI_IN_PLACE, users.data(), CPU_SETSIZE, MPI_INT, MPI_SUM, node);
  MPI_Comm_free(&node);
  double share = 0;
  for (int core = 0; core < CPU_SETSIZE; ++core)
    share += CPU_ISSET(core, &bound) ? 1.0 / users[core] : 0;
  // OpenMP has narrowed this thread's binding to its first place, and knows the process's.
  if (omp_get_proc_bind() != omp_proc_bind_false)
    share *= static_cast<double>(omp_get_num_procs()) / CPU_COUNT(&bound);
  return std::clamp(static_cast<int>(share + 1e-6), 1, omp_get_max_threads());
}
#endif

}  // namespace

World::World() {
  if (!has_mpi_launcher()) {
    if (announced_ranks() <= 1) return;
    fmt::print(stderr,
               "kfbank: warning: srun has started {} tasks without MPI, so each does a whole job; "
               "to share one, give it --mpi=pmix\n",
               announced_ranks());
    return;
  }
#if KFBANK_HAS_MPI
  int provided = 0;
  MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided);
  ranks_ = mpi_ranks();
  threads_ = share_of_cores();
  omp_set_num_threads(threads_);
  detail::keep_entered_gpus();
#else
  if (announced_ranks() > 1)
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
