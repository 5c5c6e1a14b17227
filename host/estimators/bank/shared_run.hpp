// A run of filters that share one covariance.
#pragma once

#include "host/backends/engine.hpp"
#include "kfbank/gaussian.hpp"

namespace kfbank::detail {

/// Refuses a job in which the covariances could come to differ, or that asks for them.
template <class T>
void check_shared_run(const Job<T>& job, const Options& options);

/// Takes an ordinary job's steps, as if all filters started with this covariance.
template <class T>
void run_shared(Engine<T>& engine, Job<T> job, const Options& options, const MatrixX& covariance);

}  // namespace kfbank::detail
