// A step of a bank of mixtures, as a sequence of jobs on its planes. Banks and studies both run it.
#pragma once

#include <deque>
#include <functional>

#include "host/estimators/bank/planner.hpp"
#include "host/estimators/mixture/spec.hpp"

namespace kfbank::detail {

/// In place of a component: the tiles that the combined estimates are written to.
inline constexpr int combined_plane = -1;

template <class T>
struct MixtureJob {
  std::vector<Job<T>> predictions;  ///< None, or one for each model.
  std::vector<Job<T>> updates;
  Job<T> probe;    ///< An update of the combined prediction, for its innovation alone.
  Job<T> combine;  ///< Has the history and the weights.
  bool probes = false;
  bool combines = false;
  Kernel<T> whole;  ///< If there is one, it does all of those, which then have no stages.

  const Job<T>& prediction(int k) const { return predictions[predictions.size() > 1 ? k : 0]; }
  const Job<T>& update(int k) const { return updates[updates.size() > 1 ? k : 0]; }

  /// Moves each array on by one step.
  void next_step() {
    const auto move_on = [](Job<T>& job) { job = part_of(job, {1, 1}, {0, job.launch.count}); };
    for (Job<T>& job : predictions) move_on(job);
    for (Job<T>& job : updates) move_on(job);
    move_on(probe);
    move_on(combine);
  }
};

template <class T>
class MixtureSteps {
 public:
  /// Runs a job on one plane.
  using Run = std::function<void(const Job<T>&, int)>;

  MixtureSteps(const MixtureSpec& spec, const Options& options);

  const Site& site() const { return combined_.site(); }
  /// Its owner says here where the tiles are.
  Planes<T>& planes() { return planes_; }

  /// The first step of the request. It combines the estimates if that needs it, or if asked to.
  MixtureJob<T> plan(const Request<T>& request, const View<T>& weights, bool combines = false);
  void step(const MixtureJob<T>& job, const Run& run) const;
  /// A job of one mixture stage.
  Job<T> stage(Kernel<T> MixtureKernels<T>::* kernel, Index mixtures) const;

 private:
  /// Those of a call's arrays that are for this model's prediction.
  StepData<T> for_motion(const StepData<T>& data, int model) const;
  bool takes_one_kernel(const StepData<T>& data) const;
  Kernel<T> whole_step(const MixtureJob<T>& job);
  void run_whole(const MixtureJob<T>& job, const Run& run) const;

  const MixtureSpec& spec_;
  std::deque<Planner<T>> planners_;
  Planner<T> combined_;
  Planes<T> planes_;
};

}  // namespace kfbank::detail
