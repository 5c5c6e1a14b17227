#include "host/backends/cpu/pack_runner.hpp"

#include <algorithm>

#include "host/support/aligned.hpp"

namespace kfbank::detail {
namespace {

std::byte* scratch_of_thread(const PackCode& code) {
  thread_local AlignedArray<std::byte> scratch;
  constexpr Index enough_for_most = Index{1} << 18;
  scratch.reserve(std::max(static_cast<Index>(code.scratch_bytes), enough_for_most));
  return scratch.data();
}

}  // namespace

PackRunner::PackRunner(const Program& program, const PackCode& code, const void* arguments,
                       std::span<const TiledArray> arrays, std::ptrdiff_t prefetch)
    : PackRunner(program, code, arguments, arrays, prefetch, scratch_of_thread(code)) {}

// NOLINTNEXTLINE(cppcoreguidelines-pro-type-member-init): aim() sets the cursors that are used
PackRunner::PackRunner(const Program& program, const PackCode& code, const void* arguments,
                       std::span<const TiledArray> arrays, std::ptrdiff_t prefetch,
                       std::byte* scratch)
    : code_(code),
      arrays_(arrays),
      has_usual_path_(program.usual.has_value()),
      lanes_(code.pack_bytes >> (program.precision() == Precision::f32 ? 2 : 3)) {
  call_.scratch = scratch;
  call_.arguments = arguments;
  call_.prefetch = prefetch;
  code.setup(call_);
}

void PackRunner::aim(Index first_pack, Index packs) {
  const Index offset = first_pack * code_.pack_bytes;
  const Index within = offset % tile_row_bytes;
  call_.packs = packs;
  for (std::size_t k = 0; k < arrays_.size(); ++k) {
    const auto& [data, tile_bytes] = arrays_[k];
    PackCall::Cursor& cursor = call_.arrays[k];
    cursor.pack = data + offset / tile_row_bytes * tile_bytes + within;
    cursor.tile_bytes = cursor.steps[0] = cursor.steps[1] = tile_bytes;
    if (code_.pack_bytes == tile_row_bytes) continue;
    cursor.steps[within == 0 ? 0 : 1] = code_.pack_bytes;
    cursor.steps[within == 0 ? 1 : 0] -= code_.pack_bytes;
  }
}

void PackRunner::run(Index first, Index end) {
  const auto packs_before = [&](Index filter) {
    return (filter + lanes_ - 1) >> __builtin_ctz(lanes_);
  };
  end_pack_ = packs_before(end);
  run_packs(packs_before(first), end_pack_);
}

void PackRunner::run_packs(Index first_pack, Index end_pack) {
  is_aimed_at_all_ = false;
  // Where the usual path keeps giving up, it is tried ever less often.
  Index detour = has_usual_path_ ? 1 : end_pack;
  for (Index pack = first_pack; pack < end_pack;) {
    if (has_usual_path_) {
      aim(pack, end_pack - pack);
      const Index stop = end_pack - code_.usual(call_);
      if (stop == end_pack) {
        is_aimed_at_all_ = pack == 0 && std::ssize(arrays_) <= code_.unspoiled_cursors;
        return;
      }
      detour = stop == pack ? 2 * detour : 1;
      pack = stop;
    }
    const Index packs = std::min(detour, end_pack - pack);
    aim(pack, packs);
    code_.general(call_);
    pack += packs;
  }
}

}  // namespace kfbank::detail
