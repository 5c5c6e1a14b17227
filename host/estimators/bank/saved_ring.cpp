#include "host/estimators/bank/saved_ring.hpp"

#include <algorithm>

#include "host/backends/version_one.hpp"
#include "kernels/filter/recovery_rules.hpp"

namespace kfbank::detail {
namespace {

template <class T>
int fields_in_use(const RingShape& shape, T kind) {
  if (is_episode(kind)) return shape.own_fields();
  return kind == encode<T>(SlotKind::absent) ? 0 : reverse_model_fields(shape.layout.states);
}

}  // namespace

template <class T>
std::vector<T> saved_ring(const RingShape& shape, std::span<const T> rings, Index past,
                          Index next_slot, std::span<const double> streaks) {
  const int fields = shape.slot_fields();
  const Index count = std::ssize(rings) / (shape.slots * fields);
  std::vector<T> rows(count * past * fields);
  for (Index filter = 0; filter < count; ++filter) {
    double candidate_slots = 0;
    if (shape.with_candidates) {
      const Streak<const double> streak(&streaks[filter * streak_fields]);
      candidate_slots = streak.components > 0 ? streak.age : 0;
    }
    for (Index age = 1; age <= past; ++age) {
      const Index position = (next_slot + shape.slots - age) % shape.slots;
      const T* slot = &rings[(filter * shape.slots + position) * fields];
      const bool with_candidate = static_cast<double>(age) <= candidate_slots;
      std::copy_n(slot, with_candidate ? fields : fields_in_use(shape, slot[0]),
                  &rows[(filter * past + past - age) * fields]);
    }
  }
  return rows;
}

template <class T>
std::vector<T> read_ring(ArchiveReader& archive, const RingShape& shape, Index count, Index past,
                         bool saved_with_candidates) {
  RingShape saved = shape;
  saved.with_candidates = saved_with_candidates;
  int fields = saved.slot_fields();
  std::vector<T> rows = archive.list<T>();
  if (archive.version() == 1 && shape.forward_and_backward) {
    rows = version_one::episodes(archive, rows, shape.layout);
  } else if (archive.version() == 1) {
    fields = reverse_model_fields(shape.layout.states);
  }
  archive.require(std::ssize(rows) == count * past * fields);

  std::vector<T> rings(count * shape.slots * shape.slot_fields());
  for (Index slot = 0; slot < count * past; ++slot) {
    std::copy_n(&rows[slot * fields], std::min(fields, shape.slot_fields()),
                &rings[(slot / past * shape.slots + slot % past) * shape.slot_fields()]);
  }
  return rings;
}

template std::vector<float> saved_ring(const RingShape&, std::span<const float>, Index, Index,
                                       std::span<const double>);
template std::vector<double> saved_ring(const RingShape&, std::span<const double>, Index, Index,
                                        std::span<const double>);
template std::vector<float> read_ring(ArchiveReader&, const RingShape&, Index, Index, bool);
template std::vector<double> read_ring(ArchiveReader&, const RingShape&, Index, Index, bool);

}  // namespace kfbank::detail
