// The reference back end: a list of textbook filters. It keeps P in double, whatever the bank's
// precision and form.
#include <vector>

#include "host/bank/stages.hpp"
#include "host/reference/jobs.hpp"
#include "host/reference/saving.hpp"
#include "host/reference/smoothing.hpp"
#include "host/storage/archive.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

template <class T>
class ReferenceEngine final : public Engine<T> {
 public:
  ReferenceEngine(const Layout& layout, const Options& options)
      : states_(layout.states),
        settings_(textbook::settings_for(options, layout.angles)),
        max_lag_(options.max_lag),
        smooth_(keeps_episodes(options) ? &textbook::forward_backward : &textbook::rts) {}

  void resize(Index size) override { entries_.resize(size); }
  void gather(std::span<const Index> sources) override { textbook::gather(entries_, sources); }

  void write(Range range, const Priors<T>& priors) override {
    for (Index row = 0; row < range.count; ++row) {
      Entry& entry = entries_[range.first + row];
      textbook::set(entry.filter, priors, row, states_, settings_);
      entry.past.clear();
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
          smooth_(entries_[row].past, entries_[row].filter, back.launch.steps, settings_);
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

  void save(ArchiveWriter& archive) override {
    check_portable(past_);
    archive.whole(0);
    for (Index first = 0; first < std::ssize(entries_); first += saved_block) {
      const Index count = std::min(saved_block, std::ssize(entries_) - first);
      textbook::save<Entry>(std::span(entries_).subspan(first, count), states_).write(archive);
    }
  }

  void load(ArchiveReader& archive, Index size) override {
    check_portable(archive.whole(0, std::numeric_limits<Index>::max()));
    std::vector<Entry> entries;
    while (std::ssize(entries) < size) {
      const SavedFilters saved(archive, {states_});
      archive.require(saved.size() == std::min(saved_block, size - std::ssize(entries)));
      textbook::append(saved, states_, entries);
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

  struct Entry {
    textbook::Filter filter;
    textbook::Past past;
  };

  void run(const Job<T>& job, Index row, Entry& entry, Index memory) const {
    auto& [filter, past] = entry;
    for (Index step = 0; step < job.launch.steps; ++step) {
      if (job.motion != nullptr) {
        const textbook::Function f = textbook::transition(job, step, row);
        if (memory > 0) past.push_back({filter, textbook::fit_transition(filter, f, settings_)});
        while (std::ssize(past) > memory) past.pop_front();
        textbook::predict(filter, f, textbook::interval(job, step, row), settings_);
        if (memory > 0)
          past.back().moved = !has(filter.status, Status::inactive | Status::prediction_failed);
      }
      if (job.sensor != nullptr) {
        const textbook::VectorXd point = filter.x;
        const textbook::Innovation innovation =
            textbook::update(filter, textbook::observation(job, step, row),
                             textbook::load(job.launch.z, step, row), settings_);
        textbook::record(innovation, job.launch, step, row);
        if (!past.empty() && innovation.used.value.size() > 0) {
          past.back().readings.push_back({point, innovation.used});
        }
      }
      textbook::record(filter, job.history, step, row);
    }
  }

  int states_;
  textbook::Settings settings_;
  Index max_lag_;
  decltype(&textbook::rts) smooth_;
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
