// A filter under study that is no single traced kernel: an IMM, or a large dense linear model.
#pragma once

#include <map>

#include "host/estimators/mixture/steps.hpp"
#include "host/estimators/study/simulation.hpp"

namespace kfbank::detail {

/// The fields of a filter with this model at the start. `map` is null unless it is one of an IMM's.
template <class T>
std::vector<T> start_fields(const FilterSpec& filter, const Motion& motion, const StateMap* map);

template <class T>
class StagedFilter {
 public:
  /// `batch` has the tiles for its estimates, and the arrays for readings and innovations.
  StagedFilter(const Simulation<T>& simulation, const FilterSpec& spec, const StudyLaunch<T>& batch,
               Index capacity);

  /// A little more than it needs.
  static Index fields_of_a_run(const FilterSpec& spec);

  void start(Index count);
  void step(const StudyLaunch<T>& batch);

 private:
  void set_up_imm(const MixtureSpec& imm, const StudyLaunch<T>& batch, Index capacity);
  /// Jobs are planned with no arrays, and get the batch's here.
  void run(Job<T> job, const StudyLaunch<T>& batch, int sensor, T* tiles);
  template <class U>
  Field<U> from_component(Field<U> field, int first) const;

  const Simulation<T>& simulation_;
  const FilterSpec& spec_;
  Planner<T> planner_;
  std::unique_ptr<MixtureSteps<T>> imm_;
  std::vector<StudyLaunch<T>> planes_;  ///< What starts each model's filters, and the ledger.
  T* workspace_;
  T* scratch_;
  std::map<const T*, const T*> matrices_on_gpu_;
};

}  // namespace kfbank::detail
