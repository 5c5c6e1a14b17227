#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "kfbank/index.hpp"
#include "kfbank/method.hpp"

struct CUstream_st;  // What a cudaStream_t points to.

namespace kfbank {

namespace detail {
template <class Estimator>
struct Internals;
}  // namespace detail

enum class Backend : std::uint8_t {
  automatic,  ///< CUDA if there is a usable device and the job repays it, else the CPU.
  cuda,       ///< One GPU thread for each filter, on the device that is current at construction.
  cpu,        ///< One SIMD lane for each filter, on OpenMP threads.
  reference,  ///< Textbook Eigen code in double, one filter at a time. For checking the others.
};

struct Options {
  Method method = Method::ekf;
  Form form = Form::standard;
  Backend backend = Backend::automatic;
  SigmaPoints sigma_points{};
  Iterations iterations{};
  /// The share of true measurements that the χ² gate lets through, such as 0.999. None: no gate.
  std::optional<double> gate{};
  Index max_lag = 0;                  ///< How many predictions back Bank::smoothed() can look.
  Smoother smoother = Smoother::rts;  ///< The information form always goes forward and backward.
  int threads = 0;                    ///< For the CPU. 0 takes OpenMP's default.
  CUstream_st* stream = nullptr;      ///< For CUDA: the stream that all of the bank's work goes to.
  /// With a gate: a filter restarts from gated measurements that agree with each other.
  bool recover = false;
};

std::string_view to_string(Backend backend);
std::string_view to_string(Method method);
std::string_view to_string(Form form);

}  // namespace kfbank
