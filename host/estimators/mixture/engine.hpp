// What a back end does for a bank of mixtures. Every argument has been checked by then.
#pragma once

#include "host/estimators/mixture/steps.hpp"

namespace kfbank::detail {

template <class T>
class MixtureEngine {
 public:
  MixtureEngine() = default;
  MixtureEngine(const MixtureEngine&) = delete;
  MixtureEngine& operator=(const MixtureEngine&) = delete;
  virtual ~MixtureEngine() = default;

  virtual void resize(Index size) = 0;
  virtual void gather(std::span<const Index> sources) = 0;
  /// Setting the mixtures takes a write() for each component, and then set_weights().
  virtual void write(int component, const Priors<T>& priors) = 0;
  virtual void set_weights(const Field<const T>& weights) = 0;
  virtual void read(int plane, Range range, const Readout<T>& readout) = 0;
  virtual void read_weights(const Field<T>& weights) = 0;
  virtual std::vector<Index> restarts() = 0;
  virtual std::vector<Parked> park(Range range) = 0;
  virtual void resume(std::span<const Parked* const> mixtures) = 0;
  virtual void step(const MixtureJob<T>& job) = 0;
};

template <class T>
std::unique_ptr<MixtureEngine<T>> make_tile_mixtures(const MixtureSpec& spec,
                                                     const Options& options,
                                                     MixtureSteps<T>& steps);
template <class T>
std::unique_ptr<MixtureEngine<T>> make_reference_mixtures(const MixtureSpec& spec,
                                                          const Options& options);

}  // namespace kfbank::detail
