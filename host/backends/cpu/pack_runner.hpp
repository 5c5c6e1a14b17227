// Takes filters through a program's code: on its usual path where that will do, and else on the
// general one.
#pragma once

#include <span>

#include "host/backends/cpu/pack_code.hpp"
#include "kfbank/index.hpp"

namespace kfbank::detail {

struct TiledArray {
  std::byte* data;
  std::ptrdiff_t tile_bytes;  ///< 0 if all filters share one tile.
};

class PackRunner {
 public:
  /// `arrays` are the program's passed ones. This runs the setup, in the thread's own scratch.
  PackRunner(const Program& program, const PackCode& code, const void* arguments,
             std::span<const TiledArray> arrays, std::ptrdiff_t prefetch = 0);
  /// In `scratch`, so that other runners may come between its runs.
  PackRunner(const Program& program, const PackCode& code, const void* arguments,
             std::span<const TiledArray> arrays, std::ptrdiff_t prefetch, std::byte* scratch);

  /// `first` starts a tile. The rest of the last tile may be done too.
  void run(Index first, Index end);
  /// The same filters as in the latest run(), which began with filter 0, in the same arrays.
  void run_again() {
    if (!is_aimed_at_all_) return run_packs(0, end_pack_);
    if (const Index left = code_.usual(call_); left > 0) run_packs(end_pack_ - left, end_pack_);
  }
  void fetch_ahead(std::ptrdiff_t bytes) { call_.prefetch = bytes; }

 private:
  void aim(Index first_pack, Index packs);
  void run_packs(Index first_pack, Index end_pack);

  const PackCode& code_;
  std::span<const TiledArray> arrays_;
  bool has_usual_path_;
  int lanes_;
  Index end_pack_ = 0;
  bool is_aimed_at_all_ = false;  ///< The usual path can take the call as it is.
  PackCall call_;
};

}  // namespace kfbank::detail
