// A bank's step as text, for `kfbank compile` and the benchmarks. It needs no GPU.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "host/support/precision.hpp"
#include "kfbank/any_model.hpp"
#include "kfbank/gaussian.hpp"
#include "kfbank/options.hpp"

namespace kfbank::detail {

enum class Listing : std::uint8_t { graph, cuda_step, cuda_run, avx2, avx512 };

struct StepListing {
  std::string text;
  int operations;  ///< For one filter, on the usual path.
};

/// For filters that start from this covariance, or else from a diagonal one. It refuses a step that
/// is not one traced kernel.
StepListing list_step(const Motion& motion, const Sensor& sensor, Options options,
                      Precision precision, const std::optional<MatrixX>& covariance,
                      Listing listing);

}  // namespace kfbank::detail
