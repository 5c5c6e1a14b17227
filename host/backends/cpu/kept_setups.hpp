// What traced kernels have made of a job's uniform values, kept from one launch to the next.
#pragma once

#include <array>
#include <memory>
#include <optional>

#include "host/backends/cpu/pack_runner.hpp"
#include "host/support/aligned.hpp"

namespace kfbank::detail {

class KeptSetups {
 public:
  struct Setup {
    const void* kernel = nullptr;
    AlignedArray<std::byte> scratch;
    TiledArray arrays[most_passed_arrays] = {};
    std::optional<PackRunner> runner;
  };

  /// Every launch is for the same filters, with its arrays in the same places.
  bool arrays_stay = false;

  /// The values have changed. The memory stays.
  void forget() { count_ = 0; }

  /// Null if the kernel has not run with these values.
  Setup* find(const void* kernel) {
    for (std::size_t k = 0; k < count_; ++k) {
      if (setups_[k]->kernel == kernel) return setups_[k].get();
    }
    return nullptr;
  }

  Setup& add(const void* kernel, std::size_t bytes) {
    std::unique_ptr<Setup>& setup = setups_.at(count_);
    if (setup == nullptr) setup = std::make_unique<Setup>();
    setup->scratch.reserve(static_cast<Index>(bytes));
    setup->kernel = kernel;
    ++count_;
    return *setup;
  }

 private:
  std::array<std::unique_ptr<Setup>, 16> setups_;  ///< As many as a job has stages.
  std::size_t count_ = 0;
};

}  // namespace kfbank::detail
