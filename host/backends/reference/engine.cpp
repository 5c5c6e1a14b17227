// The reference back end: a list of textbook filters. It keeps square roots in double, whatever the
// bank's precision and form.
#include <vector>

#include "host/backends/reference/jobs.hpp"
#include "host/backends/reference/recovery.hpp"
#include "host/backends/reference/saving.hpp"
#include "host/support/archive.hpp"
#include "host/support/text.hpp"
#include "kernels/filter/recovery_rules.hpp"

namespace kfbank::detail {
namespace {

template <class T>
class ReferenceEngine final : public Engine<T> {
 public:
  ReferenceEngine(const Layout& layout, const Options& options)
      : states_(layout.states),
        settings_(textbook::settings_for(options, layout.angles)),
        candidates_(textbook::settings_for(for_candidates(options), layout.angles)),
        max_lag_(options.max_lag),
        recovers_(options.recover) {
    settings_.factored = candidates_.factored = true;
  }

  void resize(Index size) override { entries_.resize(size); }
  void gather(std::span<const Index> sources) override { textbook::gather(entries_, sources); }

  void write(Range range, const Priors<T>& priors) override {
    for (Index row = 0; row < range.count; ++row) {
      Entry& entry = entries_[range.first + row];
      textbook::set(entry.filter, priors, row, states_, settings_);
      entry.past.clear();
      entry.recovery = {};
    }
  }

  void read(Range range, const Readout<T>& readout) override {
    for (Index row = 0; row < range.count; ++row) {
      textbook::record(entries_[range.first + row].filter, readout, 0, row);
    }
  }

  void edit_status(Range range, const StatusEdit& edit) override {
    for (Index row = 0; row < range.count; ++row) {
      Status& status = entries_[range.first + row].filter.status;
      status = edit(status, row);
    }
  }

  void advance(const Job<T>& job) override {
    for (Index row = 0; row < std::ssize(entries_); ++row) run(job, row, entries_[row], max_lag_);
    if (job.motion != nullptr) past_ = std::min(past_ + job.launch.steps, max_lag_);
  }

  void forecast(const Job<T>& job) override {
    for (Index row = 0; row < std::ssize(entries_); ++row) {
      textbook::Filter filter = entries_[row].filter;
      for (Index step = 0; step < job.launch.steps; ++step) {
        textbook::predict(filter, textbook::transition(job, step, row),
                          textbook::interval(job, step, row), settings_);
        textbook::record(filter, job.history, step, row);
        if (job.sensor == nullptr) continue;
        const textbook::Function h = textbook::observation(job, step, row);
        const textbook::Filter z = textbook::predict_measurement(filter, h, settings_);
        textbook::store(job.launch.innovation, step, row, textbook::wrapped(z.x, h.angles).data());
        textbook::store(job.launch.extra, step, row, textbook::VectorXd(z.P.diagonal()).data());
      }
    }
  }

  Index past() const override { return past_; }
  void forget() override { past_ = 0; }

  void recall(const Job<T>& back, bool whole_path) override {
    for (Index row = 0; row < std::ssize(entries_); ++row) {
      const std::vector<textbook::Filter> path =
          entries_[row].smoothed(back.launch.steps, settings_);
      for (Index step = 0; step < (whole_path ? std::ssize(path) : 1); ++step) {
        textbook::record(path[step], back.history, step, row);
      }
    }
  }

  void smooth(const Job<T>& forth, const Job<T>& back) override {
    for (Index row = 0; row < std::ssize(entries_); ++row) {
      run(forth, row, entries_[row], forth.launch.steps);
    }
    recall(back, true);
    for (Entry& entry : entries_) entry.past.clear();
  }

  std::vector<Index> restarts() override {
    std::vector<Index> counts;
    for (const Entry& entry : entries_)
      counts.push_back(static_cast<Index>(entry.recovery.restarts));
    return counts;
  }

  std::vector<Parked> park(Range range) override { return textbook::park(entries_, range); }
  void resume(std::span<const Parked* const> parked) override {
    textbook::resume(entries_, parked);
  }

  void save(ArchiveWriter& archive) override {
    check_portable(past_);
    archive.whole(0);
    archive.whole(recovers_ ? 1 : 0);
    for (Index first = 0; first < std::ssize(entries_); first += saved_block) {
      const Index count = std::min(saved_block, std::ssize(entries_) - first);
      const auto block = std::span(entries_).subspan(first, count);
      textbook::save<Entry>(block, states_, Form::square_root).write(archive);
      if (recovers_) save_candidates(archive, block);
    }
  }

  void load(ArchiveReader& archive, Index size) override {
    check_portable(archive.whole(0, std::numeric_limits<Index>::max()));
    const bool with_candidates = archive.version() > 1 && archive.whole(0, 1) == 1;
    std::vector<Entry> entries;
    while (std::ssize(entries) < size) {
      const SavedFilters saved(archive, {states_, Form::square_root});
      archive.require(saved.size() == std::min(saved_block, size - std::ssize(entries)));
      textbook::append(saved, states_, entries, Form::square_root);
      if (with_candidates) load_candidates(archive, std::span(entries).last(saved.size()));
    }
    archive.expect_end();
    entries_ = std::move(entries);
    past_ = 0;
  }

 private:
  /// It keeps these two in other terms than the other back ends do.
  void check_portable(Index past) const {
    if (past == 0 && !settings_.informed) return;
    refuse("the reference back end has no checkpoints with {}; use cpu or cuda",
           past > 0 ? "a past for smoothing" : "the information form");
  }

  struct Entry : textbook::Remembering {
    textbook::Recovery recovery;
  };

  static std::array<double*, streak_fields> streak_of(textbook::Recovery& r) {
    return {&r.restarts, &r.components, &r.misfit, &r.sensor, &r.age, &r.widening};
  }

  void save_candidates(ArchiveWriter& archive, std::span<Entry> block) const {
    std::vector<textbook::Remembering> candidates;
    std::vector<double> streaks;
    for (Entry& entry : block) {
      candidates.push_back({entry.recovery.candidate.filter});
      for (const double* number : streak_of(entry.recovery)) streaks.push_back(*number);
    }
    textbook::save<textbook::Remembering>(candidates, states_, Form::square_root).write(archive);
    archive.list(streaks);
  }

  void load_candidates(ArchiveReader& archive, std::span<Entry> block) const {
    const SavedCandidates saved(archive, states_, std::ssize(block));
    std::vector<textbook::Remembering> candidates;
    textbook::append(saved.filters, states_, candidates, Form::square_root);
    auto next = saved.streaks.begin();
    for (std::size_t k = 0; recovers_ && k < block.size(); ++k) {
      block[k].recovery.candidate = candidates[k];
      for (double* number : streak_of(block[k].recovery)) *number = *next++;
    }
  }

  void run(const Job<T>& job, Index row, Entry& entry, Index memory) const {
    std::optional<textbook::RecoveryRules> rules;
    if (recovers_) rules = {candidates_, candidate_margin<T>, textbook::entries_of(job.curved)};
    for (Index step = 0; step < job.launch.steps; ++step) {
      if (job.motion != nullptr) {
        const textbook::Function f = textbook::transition(job, step, row);
        const double dt = textbook::interval(job, step, row);
        entry.predict(f, dt, settings_, memory);
        if (rules) entry.recovery.after_prediction(entry.filter, f, dt, *rules, memory);
      }
      if (job.sensor != nullptr) {
        const textbook::Function h = textbook::observation(job, step, row);
        const textbook::VectorXd z = textbook::load(job.launch.z, step, row);
        const textbook::Innovation innovation = entry.update(h, z, settings_);
        textbook::record(innovation, job.launch, step, row);
        if (rules)
          entry.recovery.after_update(entry, innovation, h, z, job.launch.sensor_key, *rules);
      }
      textbook::record(entry.filter, job.history, step, row);
    }
  }

  int states_;
  textbook::Settings settings_;
  textbook::Settings candidates_;
  Index max_lag_;
  bool recovers_;
  std::vector<Entry> entries_;
  Index past_ = 0;
};

}  // namespace

template <class T>
std::unique_ptr<Engine<T>> make_reference_engine(const Layout& layout, const Options& options) {
  return std::make_unique<ReferenceEngine<T>>(layout, options);
}

template std::unique_ptr<Engine<float>> make_reference_engine(const Layout&, const Options&);
template std::unique_ptr<Engine<double>> make_reference_engine(const Layout&, const Options&);

}  // namespace kfbank::detail
