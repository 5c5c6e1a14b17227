// What a back end does for a bank. Every argument has been checked by then.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "host/backends/parked.hpp"
#include "kernels/filter/saved_filters.hpp"
#include "kfbank/any_model.hpp"
#include "kfbank/options.hpp"

namespace kfbank::detail {

/// Some steps for all filters. `launch` describes the caller's arrays; the engine adds its memory.
template <class T>
struct Job {
  const Motion* motion = nullptr;  ///< Null: no prediction.
  const Sensor* sensor = nullptr;  ///< Null: no update.
  double shared_dt = 0;
  Launch<T> launch;
  Readout<T> history;

  Vector<Kernel<T>, 16> stages;  ///< To run in this order, once for each step.
  int stage_count = 0;
  bool fused = false;        ///< The one stage is a whole step, and can take many at once.
  bool records = false;      ///< That stage stores the history too.
  bool remembers = false;    ///< It writes to a ring of slots, for smoothing.
  int workspace_fields = 0;  ///< For each filter, to pass results between stages.
  int scratch_fields = 0;    ///< For each filter that a team is at work on.

  // For recovery from the gate; see recovery.hpp. The engine adds the last two.
  bool recovers = false;
  EntrySet for_candidates = 0;  ///< The stages that move them, and not the filters.
  EntrySet curved = 0;
  T* candidates = nullptr;
  const void* candidates_context = nullptr;

  bool reach_per_filter = false;  ///< Each filter needs its own; see reach.hpp.
  bool reads_exactly = false;     ///< Some component of the sensor has no noise.

  void add(Kernel<T> stage) { stages[stage_count++] = stage; }
  void run_stages(const Launch<T>& part) const {
    if (for_candidates != 0) return run_with_candidates(part);
    for (int i = 0; i < stage_count; ++i) stages[i](part);
  }

 private:
  void run_with_candidates(const Launch<T>& part) const {
    Launch<T> aside = part;
    aside.fields = state_fields(part.states);
    aside.tiles = candidates + part.first_filter * aside.fields;
    aside.is_cold = false;
    aside.mostly_masked = true;
    aside.context = candidates_context;
    aside.form = Form::square_root;
    aside.innovation = aside.whitened = aside.nis = {};
    for (int i = 0; i < stage_count; ++i) stages[i](contains(for_candidates, i) ? aside : part);
  }
};

/// A candidate may start far from its first measurement, where one linearisation would not do.
/// `Settings` are Options or a KernelSpec.
template <class Settings>
Settings for_candidates(Settings settings) {
  settings.method = Method::iekf;
  settings.form = Form::square_root;
  return settings;
}

/// Whether the RTS smoother is out of the question.
inline bool goes_forward_and_backward(const Options& options) {
  return options.smoother == Smoother::forward_backward || options.form == Form::information;
}

inline constexpr int max_inputs = 3 + 2 * most_parameter_arrays;
inline constexpr int max_outputs = 4;

// These call visit(field of a, the same field of b) for each array that `a` gives.

template <class T, class Same, class Visit>
void for_each_input(const Launch<T>& a, Same& b, const Visit& visit) {
  if (a.dt) visit(a.dt, b.dt);
  if (a.control) visit(a.control, b.control);
  if (a.z) visit(a.z, b.z);
  for (int k = 0; k < most_parameter_arrays; ++k) {
    if (a.motion.per_filter[k]) visit(a.motion.per_filter[k], b.motion.per_filter[k]);
    if (a.sensor.per_filter[k]) visit(a.sensor.per_filter[k], b.sensor.per_filter[k]);
  }
}

template <class T, class Same, class Visit>
void for_each_output(const Launch<T>& a, Same& b, const Visit& visit) {
  if (a.innovation) visit(a.innovation, b.innovation);
  if (a.whitened) visit(a.whitened, b.whitened);
  if (a.nis) visit(a.nis, b.nis);
  if (a.extra) visit(a.extra, b.extra);
}

template <class T, class Same, class Visit>
void for_each_input(const Priors<T>& a, Same& b, const Visit& visit) {
  visit(a.mean, b.mean);
  visit(a.covariance, b.covariance);
}

template <class T, class Same, class Visit>
void for_each_output(const Readout<T>& a, Same& b, const Visit& visit) {
  if (a.mean) visit(a.mean, b.mean);
  if (a.variance) visit(a.variance, b.variance);
  if (a.covariance) visit(a.covariance, b.covariance);
  if (a.log_likelihood) visit(a.log_likelihood, b.log_likelihood);
  if (a.status) visit(a.status, b.status);
}

/// The part of a job that starts at this step and filter.
template <class T>
Job<T> part_of(const Job<T>& job, Range steps, Range filters) {
  Job<T> part = job;
  const auto skip = [&](const auto& given, auto& rest) {
    rest = given.from(steps.first, filters.first);
  };
  for_each_input(job.launch, part.launch, skip);
  for_each_output(job.launch, part.launch, skip);
  for_each_output(job.history, part.history, skip);
  part.launch.steps = steps.count;
  part.launch.count = filters.count;
  return part;
}

/// A job that is ready to run again and again. In between, its arrays may move.
class PreparedJob {
 public:
  PreparedJob() = default;
  PreparedJob(const PreparedJob&) = delete;
  PreparedJob& operator=(const PreparedJob&) = delete;
  virtual ~PreparedJob() = default;

  /// The values are its shared dt and those of its sensor.
  virtual void run(bool has_new_values) = 0;
};

/// Whole tiles on every back end.
inline constexpr Index saved_block = 4096;

/// Owns a bank's filters.
template <class T>
class Engine {
 public:
  Engine() = default;
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;
  virtual ~Engine() = default;

  /// Keeps the leading filters. New ones must be written before anything else is done with them.
  virtual void resize(Index size) = 0;
  virtual void gather(std::span<const Index> sources) = 0;
  virtual void write(Range range, const Priors<T>& priors) = 0;
  virtual void read(Range range, const Readout<T>& readout) = 0;
  virtual void edit_status(Range range, const StatusEdit& edit) = 0;
  virtual void advance(const Job<T>& job) = 0;
  /// Readies a job that is short enough to gain by it, until the filters move in memory. `prepared`
  /// is null or from an earlier call.
  virtual bool prepare(const Job<T>& /*job*/, std::unique_ptr<PreparedJob>& /*prepared*/) {
    return false;
  }
  /// The job's steps, on a copy of the filters.
  virtual void forecast(const Job<T>& job) = 0;

  virtual std::vector<Index> restarts() = 0;

  /// How many predictions it remembers.
  virtual Index past() const = 0;
  virtual void forget() = 0;
  /// Goes back `back.launch.steps` predictions. The history receives the estimates there; with
  /// `whole_path`, a row for each step from there to the present.
  virtual void recall(const Job<T>& back, bool whole_path) = 0;
  /// advance(forth) and recall(back, true), whatever the engine's own memory of the past.
  virtual void smooth(const Job<T>& forth, const Job<T>& back) = 0;

  // See Internals. The reference has no idle lanes, and sets nothing aside.
  virtual std::vector<Parked> park(Range range) = 0;
  virtual void resume(std::span<const Parked* const> filters) = 0;
  virtual bool set_aside(Index /*count*/) { return false; }
  virtual void recall_set_aside(const Job<T>& /*back*/) {}

  /// Writes past(), and then the filters and their past in blocks of `saved_block`.
  virtual void save(ArchiveWriter& archive) = 0;
  /// Reads to the archive's end. If that fails, the engine is as it was.
  virtual void load(ArchiveReader& archive, Index size) = 0;

  virtual void synchronize() {}
};

/// For the CPU and CUDA.
template <class T>
std::unique_ptr<Engine<T>> make_tile_engine(const Layout& layout, const Options& options);
template <class T>
std::unique_ptr<Engine<T>> make_reference_engine(const Layout& layout, const Options& options);

}  // namespace kfbank::detail
