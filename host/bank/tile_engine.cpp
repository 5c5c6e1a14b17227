// A bank's filters and their past, in tiles on the CPU or a GPU.
#include <algorithm>
#include <atomic>
#include <limits>

#include "host/bank/stages.hpp"
#include "host/bank/tile_device.hpp"
#include "host/storage/archive.hpp"
#include "host/support/parallel.hpp"
#include "host/support/text.hpp"
#include "kfbank/detail/team/tape.hpp"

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
        episodes_(keeps_episodes(options)),
        device_(make_tile_device<T>(options)),
        filters_(*device_, layout.fields()),
        tape_(*device_, tape_fields(options.max_lag)),
        way_back_(make_way_back()),
        slots_(options.max_lag) {}

  void resize(Index size) override {
    const TileArray<T> tape = tape_.resized(size);
    filters_ = filters_.resized(size);
    tape_ = tape;
    size_ = size;
  }

  void gather(std::span<const Index> sources) override {
    const TileArray<T> tape = tape_.gathered(sources);
    filters_ = filters_.gathered(sources);
    tape_ = tape;
    size_ = std::ssize(sources);
  }

  void write(Range range, const Priors<T>& priors) override {
    device_->write(tiles(), range, priors);
    if (past_ > 0) device_->clear_filters(tape_.fields(), tape_.data(), range);
  }

  void read(Range range, const Readout<T>& readout) override {
    device_->read(tiles(), range, readout);
  }

  void edit_status(Range range, const StatusEdit& edit) override {
    device_->edit_status(tiles(), range, edit);
  }

  void advance(const Job<T>& job) override {
    if (!job.remembers) {
      if (size_ > 0) device_->advance(tiles(), job, every_worker);
      return;
    }
    const Index predictions = job.motion != nullptr ? job.launch.steps : 0;
    const Tape<T> tape = tape_at(tape_, predictions > 0 ? next_slot_ : newest_slot());
    if (size_ > 0) device_->advance(tiles(), with_tape(job, tape), every_worker);
    next_slot_ = (next_slot_ + predictions) % slots_;
    past_ = std::min(past_ + predictions, slots_);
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

  Index past() const override { return past_; }
  void forget() override { past_ = 0; }

  void recall(const Job<T>& back, bool whole_path) override {
    way_back_ = way_back_.resized(size_);
    go_back(tiles(), tape_at(tape_, newest_slot()), way_back_, back, whole_path, every_worker);
  }

  void smooth(const Job<T>& forth, const Job<T>& back) override {
    const Index steps = forth.launch.steps;
    const int fields = tape_fields(steps);
    in_parts(fields, [&](Index largest) {
      return [&, memory = TileArray(*device_, fields).resized(largest),
              way_back = make_way_back().resized(largest)](Range part, int worker) {
        const Tiles<T> filters = tiles().from(part.first);
        const Tape<T> tape = tape_at(memory, 0);
        device_->advance(filters, with_tape(part_of(forth, {0, steps}, part), tape), worker);
        go_back(filters, tape_at(memory, steps - 1), way_back, part_of(back, {0, steps - 1}, part),
                true, worker);
      };
    });
  }

  void save(ArchiveWriter& archive) override {
    archive.whole(past_);
    if (past_ > 0) archive.text(tape_kind());
    for (Index first = 0; first < size_; first += saved_block) {
      const Range block{first, std::min(saved_block, size_ - first)};
      const std::vector<T> filters = download(filters_, block);
      SavedFilters(layout_, std::span(filters), device_->tile_width(), block.count).write(archive);
      if (past_ > 0) archive.list(saved_tape(block));
    }
  }

  void load(ArchiveReader& archive, Index size) override {
    const Index past = archive.whole(0, std::numeric_limits<int>::max());
    if (past > slots_)
      archive.mismatch("a past of", counted(past, "prediction"),
                       fmt::format("max_lag = {}", slots_));
    if (past > 0) archive.expect_same("a past for", archive.text(), tape_kind());

    const TileArray<T> filters = TileArray(*device_, layout_.fields()).resized(size);
    const TileArray<T> tape = TileArray(*device_, tape_.fields()).resized(size);
    for (Index first = 0; first < size; first += saved_block) {
      const SavedFilters saved(archive, layout_);
      archive.require(saved.size() == std::min(saved_block, size - first));
      upload(saved.to_tiles<T>(device_->tile_width()), filters, first);
      if (past > 0) upload(read_tape(archive, saved.size(), past), tape, first);
    }
    archive.expect_end();

    filters_ = filters;
    tape_ = tape;
    size_ = size;
    past_ = past;
    next_slot_ = past < slots_ ? past : 0;
  }

  void synchronize() override { device_->synchronize(); }

 private:
  /// The memory that smoothed estimates are worked out in.
  struct WayBack {
    TileArray<T> estimates;
    TileArray<T> later;

    WayBack resized(Index size) const { return {estimates.resized(size), later.resized(size)}; }
  };

  Tiles<T> tiles() const { return {filters_.data(), layout_}; }
  Index newest_slot() const { return (next_slot_ == 0 ? slots_ : next_slot_) - 1; }

  int slot_fields() const {
    return episodes_ ? episode_fields(layout_.states, layout_.fields())
                     : reverse_model_fields(layout_.states);
  }

  int tape_fields(Index slots) const {
    const Index most = std::numeric_limits<int>::max() / slot_fields();
    if (slots > most)
      refuse("{} steps are to be smoothed; the most for this model is {}", slots, most);
    return static_cast<int>(slots) * slot_fields();
  }

  Tape<T> tape_at(const TileArray<T>& memory, Index slot) const {
    return {memory.data(), memory.fields() / slot_fields(), slot_fields(), static_cast<int>(slot)};
  }

  static Job<T> with_tape(Job<T> job, const Tape<T>& tape) {
    job.launch.context = &tape;
    return job;
  }

  WayBack make_way_back() const {
    return {{*device_, layout_.fields()},
            {*device_, episodes_ ? equations_fields(layout_.states) : 0}};
  }

  void go_back(const Tiles<T>& present, Tape<T> tape, const WayBack& memory, const Job<T>& back,
               bool whole_path, int worker) {
    const Range filters{0, back.launch.count};
    const Index steps = back.launch.steps;
    const Tiles<T> estimates{memory.estimates.data(), layout_};
    device_->copy(present.data, estimates.data, memory.estimates.numbers(filters.count));
    if (episodes_) device_->clear(memory.later.data(), memory.later.numbers(filters.count));
    tape.direction = -1;
    tape.later = memory.later.data();
    tape.present = present.data;

    Job<T> job = with_tape(back, tape);
    job.history = whole_path && steps > 0 ? backwards_from(back.history, steps - 1) : Readout<T>{};
    if (whole_path) device_->read(estimates, filters, backwards_from(back.history, steps));
    if (steps > 0) device_->advance(estimates, job, worker);
    if (!whole_path) device_->read(estimates, filters, back.history);
  }

  std::vector<T> download(const TileArray<T>& array, Range block) {
    std::vector<T> tiles(array.numbers(block.count));
    device_->copy(array.data() + array.numbers(block.first), tiles.data(), std::ssize(tiles));
    device_->synchronize();
    return tiles;
  }

  void upload(const std::vector<T>& tiles, const TileArray<T>& array, Index first) {
    device_->copy(tiles.data(), array.data() + array.numbers(first), std::ssize(tiles));
    device_->synchronize();
  }

  /// All that the numbers in a slot depend on.
  std::string tape_kind() const {
    return fmt::format("{} {} {}", episodes_ ? "forward_backward" : "rts", to_string(layout_.form),
                       is_single<T> ? "f32" : "f64");
  }

  /// For each filter the slots in use, oldest first.
  std::vector<T> saved_tape(Range block) {
    const std::vector<T> rings =
        retile<T, T>(download(tape_, block), device_->tile_width(), 1, tape_.fields(), block.count);
    std::vector<T> rows;
    for (Index filter = 0; filter < block.count; ++filter) {
      for (Index age = past_; age > 0; --age) {
        const Index slot = filter * slots_ + (next_slot_ + slots_ - age) % slots_;
        std::copy_n(&rings[slot * slot_fields()], slot_fields(), std::back_inserter(rows));
      }
    }
    return rows;
  }

  std::vector<T> read_tape(ArchiveReader& archive, Index count, Index past) const {
    const std::vector<T> rows = archive.list<T>();
    const Index used = past * slot_fields();
    archive.require(std::ssize(rows) == count * used);
    std::vector<T> rings(count * tape_.fields());
    for (Index filter = 0; filter < count; ++filter)
      std::copy_n(&rows[filter * used], used, &rings[filter * tape_.fields()]);
    return retile<T, T>(rings, 1, device_->tile_width(), tape_.fields(), count);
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
  bool episodes_;
  std::unique_ptr<TileDevice<T>> device_;
  TileArray<T> filters_;
  TileArray<T> tape_;
  WayBack way_back_;
  Index size_ = 0;
  Index slots_;
  Index next_slot_ = 0;
  Index past_ = 0;
};

}  // namespace

template <class T>
std::unique_ptr<Engine<T>> make_tile_engine(const Layout& layout, const Options& options) {
  return std::make_unique<TileEngine<T>>(layout, options);
}

template std::unique_ptr<Engine<float>> make_tile_engine(const Layout&, const Options&);
template std::unique_ptr<Engine<double>> make_tile_engine(const Layout&, const Options&);

}  // namespace kfbank::detail
