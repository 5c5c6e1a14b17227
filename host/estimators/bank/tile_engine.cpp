// A bank's filters and their past, in tiles on the CPU or a GPU.
#include <algorithm>
#include <atomic>
#include <limits>

#include "host/estimators/bank/context.hpp"
#include "host/estimators/bank/packed_slots.hpp"
#include "host/estimators/bank/parking.hpp"
#include "host/estimators/bank/stages.hpp"
#include "host/support/archive.hpp"
#include "host/support/parallel.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

/// The rows of a history from `last` back to the first.
template <class T>
Readout<T> backwards_from(const Readout<T>& history, Index last) {
  Readout<T> reversed;
  for_each_output(history, reversed, [&](const auto& given, auto& turned) {
    turned = given.from(last, 0);
    turned.step_stride = -given.step_stride;
  });
  return reversed;
}

template <class T>
class TileEngine final : public Engine<T> {
 public:
  TileEngine(const Layout& layout, const Options& options)
      : layout_(layout),
        options_(options),
        device_(make_tile_device<T>(options)),
        memory_(make_memory()),
        way_back_(make_way_back()),
        slots_(options.max_lag) {}

  void resize(Index size) override {
    memory_ = memory_.with([&](const TileArray<T>& array) { return array.resized(size); });
    size_ = size;
  }

  void gather(std::span<const Index> sources) override {
    memory_ = memory_.with([&](const TileArray<T>& array) { return array.gathered(sources); });
    size_ = std::ssize(sources);
  }

  void write(Range range, const Priors<T>& priors) override {
    device_->write(tiles(), range, priors);
    if (past_ > 0) device_->clear_filters(memory_.ring.fields(), memory_.ring.data(), range);
    memory_.candidates.clear(*device_, range);
    if (memory_.reach.fields() > 0)
      device_->clear_filters(layout_.states, memory_.reach.data(), range);
  }

  void read(Range range, const Readout<T>& readout) override {
    device_->read(tiles(), range, readout);
  }

  void edit_status(Range range, const StatusEdit& edit) override {
    device_->edit_status(tiles(), range, edit);
  }

  void advance(const Job<T>& job) override {
    if (!job.remembers && !job.recovers && !job.reach_per_filter) {
      if (size_ > 0) device_->advance(tiles(), job, every_worker);
      return;
    }
    make_room_for_reach(job);
    const Index predictions = job.remembers && job.motion != nullptr ? job.launch.steps : 0;
    SlotRing<T> ring;
    if (job.remembers) ring = ring_at(memory_.ring, predictions > 0 ? next_slot_ : newest_slot());
    ring.past = static_cast<int>(past_);
    if (size_ > 0) go_forth(0, job, ring, every_worker);
    if (predictions == 0) return;
    next_slot_ = (next_slot_ + predictions) % slots_;
    past_ = std::min(past_ + predictions, slots_);
  }

  bool prepare(const Job<T>& job, std::unique_ptr<PreparedJob>& prepared) override {
    return !job.remembers && !job.recovers && !job.reach_per_filter &&
           device_->prepare(tiles(), job, prepared);
  }

  void forecast(const Job<T>& job) override {
    in_parts(layout_.fields(), [&](Index largest) {
      return [&, copy = TileArray(*device_, layout_.fields()).resized(largest)](Range part,
                                                                                int worker) {
        device_->copy(tiles().from(part.first).data, copy.data(), copy.numbers(part.count));
        device_->advance({copy.data(), layout_}, part_of(job, {0, job.launch.steps}, part), worker);
      };
    });
  }

  std::vector<Index> restarts() override { return memory_.candidates.restarts(size_); }

  Index past() const override { return past_; }
  void forget() override {
    past_ = next_slot_ = 0;
    set_aside_.clear();
  }

  void recall(const Job<T>& back, bool whole_path) override {
    way_back_ = way_back_.resized(size_);
    go_back(tiles(), ring_at(memory_.ring, newest_slot()), way_back_, back, whole_path,
            every_worker);
  }

  void smooth(const Job<T>& forth, const Job<T>& back) override {
    const Index steps = forth.launch.steps;
    const int fields = ring_fields(steps);
    make_room_for_reach(forth);
    in_parts(fields, [&](Index largest) {
      return [&, memory = TileArray(*device_, fields).resized(largest),
              way_back = make_way_back().resized(largest)](Range part, int worker) {
        const Tiles<T> filters = tiles().from(part.first);
        go_forth(part.first, part_of(forth, {0, steps}, part), ring_at(memory, 0), worker);
        go_back(filters, ring_at(memory, steps - 1), way_back, part_of(back, {0, steps - 1}, part),
                true, worker);
      };
    });
  }

  std::vector<Parked> park(Range range) override { return parking().park(range); }
  void resume(std::span<const Parked* const> filters) override { parking().resume(filters); }

  bool set_aside(Index count) override {
    if (memory_.candidates.longest_streak(size_) >= past_ - count) return false;
    const Index oldest = (next_slot_ - past_ + slots_) % slots_;
    const int width = device_->tile_width();
    std::vector<PackedSlots<T>>& block = set_aside_.emplace_back();
    slots_on_host_.resize(count * slot_fields() * width);
    for (Index first = 0; first < size_; first += width) {
      device_->copy(memory_.ring.from(first) + oldest * slot_fields() * width,
                    slots_on_host_.data(), std::ssize(slots_on_host_));
      device_->synchronize();
      for (Index lane = 0; lane < std::min<Index>(width, size_ - first); ++lane)
        block.emplace_back(ring_shape(), &slots_on_host_[lane], width, count);
    }
    past_ -= count;
    return true;
  }

  void recall_set_aside(const Job<T>& back) override {
    const int width = device_->tile_width();
    for (Index first = 0; first < size_; first += width) {
      std::ranges::fill(slots_on_host_, T(0));
      for (Index lane = 0; lane < std::min<Index>(width, size_ - first); ++lane)
        set_aside_.back()[first + lane].unpack(&slots_on_host_[lane]);
      upload(slots_on_host_, memory_.ring, first);
    }
    set_aside_.pop_back();
    past_ = 0;
    SlotRing<T> ring = ring_at(memory_.ring, back.launch.steps - 1);
    ring.goes_on = true;
    step_back(ring, way_back_, back, true, every_worker);
  }

  void save(ArchiveWriter& archive) override {
    archive.whole(past_);
    archive.whole(options_.recover ? 1 : 0);
    if (past_ > 0) archive.text(ring_kind());
    for (Index first = 0; first < size_; first += saved_block) {
      const Range block{first, std::min(saved_block, size_ - first)};
      save_filters(archive, layout_, memory_.filters, block);
      std::vector<double> streaks;
      if (options_.recover) {
        save_filters(archive, {layout_.states, Form::square_root}, memory_.candidates.filters,
                     block);
        streaks = memory_.candidates.streaks.template rows<double>(block);
        archive.list(streaks);
      }
      if (past_ == 0) continue;
      archive.list(saved_ring<T>(ring_shape(), memory_.ring.template rows<T>(block), past_,
                                 next_slot_, streaks));
    }
  }

  void load(ArchiveReader& archive, Index size) override {
    const Index past = archive.whole(0, std::numeric_limits<int>::max());
    const bool with_candidates = archive.version() > 1 && archive.whole(0, 1) == 1;
    if (past > slots_)
      archive.mismatch("a past of", counted(past, "prediction"),
                       fmt::format("max_lag = {}", slots_));
    if (past > 0) archive.expect_same("a past for", archive.text(), ring_kind());

    const int width = device_->tile_width();
    const Memory memory =
        make_memory().with([&](const TileArray<T>& array) { return array.resized(size); });
    if (size > 0) memory.candidates.clear(*device_, {0, size});
    for (Index first = 0; first < size; first += saved_block) {
      const SavedFilters saved(archive, layout_);
      const Index count = saved.size();
      archive.require(count == std::min(saved_block, size - first));
      upload(saved.to_tiles<T>(width), memory.filters, first);
      if (with_candidates) load_candidates(archive, memory, {first, count});
      if (past == 0) continue;
      const std::vector<T> rings =
          read_ring<T>(archive, ring_shape(), count, past, with_candidates);
      upload(retile<T, T>(rings, 1, width, memory.ring.fields(), count), memory.ring, first);
    }
    archive.expect_end();

    memory_ = memory;
    size_ = size;
    past_ = past;
    next_slot_ = past < slots_ ? past : 0;
  }

  void synchronize() override { device_->synchronize(); }

 private:
  /// All that each filter has.
  struct Memory {
    TileArray<T> filters;
    TileArray<T> ring;
    CandidateArrays<T> candidates;
    TileArray<T> reach;  ///< It has no fields until a job needs them.

    template <class Change>
    Memory with(const Change& change) const {
      return {change(filters), change(ring), candidates.with(change), change(reach)};
    }
  };

  /// The memory that smoothed estimates are worked out in.
  struct WayBack {
    TileArray<T> estimates;
    TileArray<T> later;

    WayBack resized(Index size) const { return {estimates.resized(size), later.resized(size)}; }
  };

  Parking<T> parking() const {
    Parking<T> arrays(*device_);
    arrays.add_filters(memory_.filters);
    arrays.add_filters(memory_.candidates.filters);
    arrays.add_numbers(memory_.candidates.streaks);
    return arrays;
  }

  Tiles<T> tiles() const { return {memory_.filters.data(), layout_}; }
  Index newest_slot() const { return (next_slot_ == 0 ? slots_ : next_slot_) - 1; }

  RingShape ring_shape() const {
    return {layout_, options_.max_lag, options_.recover, goes_forward_and_backward(options_)};
  }
  int slot_fields() const { return ring_shape().slot_fields(); }

  int ring_fields(Index slots) const {
    const Index most = std::numeric_limits<int>::max() / slot_fields();
    if (slots > most)
      refuse("{} steps are to be smoothed; the most for this model is {}", slots, most);
    return static_cast<int>(slots) * slot_fields();
  }

  SlotRing<T> ring_at(const TileArray<T>& memory, Index slot) const {
    return {.tiles = memory.data(),
            .slots = memory.fields() / slot_fields(),
            .slot_fields = slot_fields(),
            .tile_width = device_->tile_width(),
            .first_slot = static_cast<int>(slot)};
  }

  Memory make_memory() const {
    return {{*device_, layout_.fields()},
            {*device_, ring_fields(options_.max_lag)},
            CandidateArrays<T>::make(*device_, layout_.states, options_.recover),
            {*device_, 0}};
  }

  void make_room_for_reach(const Job<T>& job) {
    if (!job.reach_per_filter || memory_.reach.fields() > 0) return;
    memory_.reach = TileArray(*device_, layout_.states).resized(size_);
    if (size_ > 0) device_->clear_filters(layout_.states, memory_.reach.data(), {0, size_});
  }

  WayBack make_way_back() const {
    return {{*device_, layout_.fields()}, {*device_, equations_fields(layout_.states)}};
  }

  void go_forth(Index first, Job<T> job, SlotRing<T> ring, int worker) {
    if (job.reach_per_filter) job.launch.reach_per_filter = memory_.reach.from(first);
    ring.only_episodes = keeps_only_episodes(options_, job);
    advance_with(*device_, tiles(), memory_.candidates, ring, first, job, worker);
  }

  void go_back(const Tiles<T>& present, const SlotRing<T>& ring, const WayBack& memory,
               const Job<T>& back, bool whole_path, int worker) {
    const Range filters{0, back.launch.count};
    const Index steps = back.launch.steps;
    const Tiles<T> estimates{memory.estimates.data(), layout_};
    device_->copy(present.data, estimates.data, memory.estimates.numbers(filters.count));
    if (whole_path) device_->read(estimates, filters, backwards_from(back.history, steps));
    if (steps > 0) step_back(ring, memory, back, whole_path, worker);
    if (!whole_path) device_->read(estimates, filters, back.history);
  }

  void step_back(SlotRing<T> ring, const WayBack& memory, Job<T> job, bool whole_path, int worker) {
    ring.direction = -1;
    ring.later = memory.later.data();
    job.launch.context = &ring;
    job.history = whole_path ? backwards_from(job.history, job.launch.steps - 1) : Readout<T>{};
    device_->advance({memory.estimates.data(), layout_}, job, worker);
  }

  void upload(const std::vector<T>& tiles, const TileArray<T>& array, Index first) {
    device_->copy(tiles.data(), array.from(first), std::ssize(tiles));
    device_->synchronize();
  }

  /// All that the numbers in a slot depend on.
  std::string ring_kind() const {
    return fmt::format("{} {} {}", goes_forward_and_backward(options_) ? "forward_backward" : "rts",
                       to_string(layout_.form), is_single<T> ? "f32" : "f64");
  }

  void save_filters(ArchiveWriter& archive, const Layout& layout, const TileArray<T>& array,
                    Range block) {
    const std::vector<T> tiles = array.download(block);
    SavedFilters(layout, std::span(tiles), device_->tile_width(), block.count).write(archive);
  }

  /// A bank that does not recover passes them over.
  void load_candidates(ArchiveReader& archive, const Memory& memory, Range block) {
    const int width = device_->tile_width();
    const SavedCandidates saved(archive, layout_.states, block.count);
    if (!options_.recover) return;
    upload(saved.filters.to_tiles<T>(width), memory.candidates.filters, block.first);
    upload(retile<T, double>(saved.streaks, 1, width, streak_fields, block.count),
           memory.candidates.streaks, block.first);
  }

  /// `hire(largest part)` makes a worker, which owns the memory for one part at a time.
  template <class Hire>
  void in_parts(int fields, const Hire& hire) {
    const Sharing sharing = device_->share_out(size_, fields * Index{sizeof(T)});
    std::vector<decltype(hire(0))> workers;
    for (int k = 0; k < sharing.workers; ++k) workers.push_back(hire(sharing.part));
    std::atomic<Index> next = 0;
    in_parallel(sharing.workers, sharing.workers, [&](Index worker) {
      for (Index first = 0; (first = next.fetch_add(sharing.part)) < size_;) {
        workers[worker]({first, std::min(sharing.part, size_ - first)}, static_cast<int>(worker));
      }
    });
    device_->synchronize();
  }

  Layout layout_;
  Options options_;
  std::unique_ptr<TileDevice<T>> device_;
  Memory memory_;
  WayBack way_back_;
  Index size_ = 0;
  Index slots_;
  Index next_slot_ = 0;
  Index past_ = 0;
  std::vector<std::vector<PackedSlots<T>>> set_aside_;  ///< Oldest first, by filter.
  std::vector<T> slots_on_host_;
};

}  // namespace

template <class T>
std::unique_ptr<Engine<T>> make_tile_engine(const Layout& layout, const Options& options) {
  return std::make_unique<TileEngine<T>>(layout, options);
}

template std::unique_ptr<Engine<float>> make_tile_engine(const Layout&, const Options&);
template std::unique_ptr<Engine<double>> make_tile_engine(const Layout&, const Options&);

}  // namespace kfbank::detail
