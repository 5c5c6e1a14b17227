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

  /// `first` starts a tile. The rest of the last tile may be done too.
  void run(Index first, Index end);

 private:
  void aim(Index first_pack, Index packs);

  const PackCode& code_;
  std::span<const TiledArray> arrays_;
  bool has_usual_path_;
  int lanes_;
  PackCall call_;
};

}  // namespace kfbank::detail
