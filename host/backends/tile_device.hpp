// What the CPU and CUDA back ends do with tiles of filters. They own none: engines do.
#pragma once

#include <memory>
#include <span>

#include "host/backends/engine.hpp"

namespace kfbank::detail {

template <class T>
struct Tiles {
  T* data;
  Layout layout;

  /// `filter` is the first of a tile.
  Tiles from(Index filter) const { return {data + filter * layout.fields(), layout}; }
};

/// How to go through a bank in parts that need memory of their own.
struct Sharing {
  Index part;  ///< Whole tiles.
  int workers;
};

inline constexpr int every_worker = -1;

template <class T>
class TileDevice {
 public:
  TileDevice() = default;
  TileDevice(const TileDevice&) = delete;
  TileDevice& operator=(const TileDevice&) = delete;
  virtual ~TileDevice() = default;

  virtual int tile_width() const = 0;
  /// Uninitialised.
  virtual std::shared_ptr<T> allocate(Index numbers) = 0;
  virtual void clear(T* target, Index numbers) = 0;
  /// Either side may be the host's own memory.
  virtual void copy(const T* source, T* target, Index numbers) = 0;

  virtual void gather(int fields, const T* source, std::span<const Index> sources, T* target) = 0;
  virtual void clear_filters(int fields, T* tiles, Range range) = 0;
  virtual void write(const Tiles<T>& tiles, Range range, const Priors<T>& priors) = 0;
  virtual void read(const Tiles<T>& tiles, Range range, const Readout<T>& readout) = 0;
  virtual void edit_status(const Tiles<T>& tiles, Range range, const StatusEdit& edit) = 0;

  /// For the first `job.launch.count` filters. Workers from share_out() may call this at the same
  /// time, and read() for one part.
  virtual void advance(const Tiles<T>& tiles, const Job<T>& job, int worker) = 0;
  /// See Engine::prepare().
  virtual bool prepare(const Tiles<T>& /*tiles*/, const Job<T>& /*job*/,
                       std::unique_ptr<PreparedJob>& /*prepared*/) {
    return false;
  }
  virtual Sharing share_out(Index filters, Index bytes_for_each) const = 0;

  virtual void synchronize() {}
};

template <class T>
std::unique_ptr<TileDevice<T>> make_cpu_device(int threads);
template <class T>
std::unique_ptr<TileDevice<T>> make_cuda_device(CUstream_st* stream);

template <class T>
std::unique_ptr<TileDevice<T>> make_tile_device(const Options& options) {
#if KFBANK_HAS_CUDA
  if (options.backend == Backend::cuda) return make_cuda_device<T>(options.stream);
#endif
  return make_cpu_device<T>(options.threads);
}

/// Some fields for each filter, in tiles on a device. Copies share their memory, so an owner of
/// several arrays can make all the new ones before it gives up any of the old.
template <class T>
class TileArray {
 public:
  TileArray(TileDevice<T>& device, int fields) : device_(&device), fields_(fields) {}

  T* data() const { return memory_.get(); }
  int fields() const { return fields_; }
  Index numbers(Index filters) const { return padded(filters, device_->tile_width()) * fields_; }

  /// `filter` is the first of a tile.
  T* from(Index filter) const { return data() + numbers(filter); }

  /// Copies to the host, and waits. `block` starts with a tile.
  std::vector<T> download(Range block) const {
    std::vector<T> tiles(numbers(block.count));
    device_->copy(from(block.first), tiles.data(), std::ssize(tiles));
    device_->synchronize();
    return tiles;
  }
  /// The same, as a row for each filter.
  template <class Number>
  std::vector<Number> rows(Range block) const {
    return retile<Number, T>(download(block), device_->tile_width(), 1, fields_, block.count);
  }

  /// The same leading filters, with room for `size`.
  [[nodiscard]] TileArray resized(Index size) const {
    TileArray result = *this;
    if (numbers(size) > capacity_) {
      result.allocate(std::max(size, size_ + size_ / 2));
      if (size_ > 0) device_->copy(data(), result.data(), numbers(size_));
      device_->synchronize();
    }
    if (numbers(size) > numbers(size_)) result.clear_last_tile(size);
    result.size_ = size;
    return result;
  }

  [[nodiscard]] TileArray gathered(std::span<const Index> sources) const {
    const TileArray result = TileArray(*device_, fields_).resized(std::ssize(sources));
    if (result.capacity_ > 0) device_->gather(fields_, data(), sources, result.data());
    device_->synchronize();
    return result;
  }

 private:
  void allocate(Index filters) {
    capacity_ = numbers(filters);
    memory_ = device_->allocate(capacity_);
  }

  /// Kernels also run the lanes beyond the end, so those must hold numbers.
  void clear_last_tile(Index size) const {
    device_->clear(data() + numbers(size) - numbers(1), numbers(1));
  }

  TileDevice<T>* device_;
  int fields_;
  Index size_ = 0;
  Index capacity_ = 0;
  std::shared_ptr<T> memory_;
};

}  // namespace kfbank::detail
