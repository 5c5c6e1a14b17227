#include "host/estimators/bank/stages.hpp"

#include <algorithm>

#include "host/estimators/bank/sparsity.hpp"
#include "kernels/smoother/slot_ring.hpp"

namespace kfbank::detail {
namespace {

/// Adds the stages of a bank's filters to a job, or those of their candidates.
template <class T>
class Chooser {
 public:
  Chooser(KernelSpec& spec, const Options& options, Job<T>& job, bool candidates = false)
      : spec_(spec),
        options_(options),
        job_(job),
        teams_(team_kernels<T>(options.backend)),
        n_(job.launch.states),
        form_(spec.form == Form::square_root ? 1 : 0),
        looped_(spec.motion.type != nullptr && is_too_dense_to_trace(spec)),
        informed_(options.form == Form::information && !candidates),
        candidates_(candidates) {
    // Only traced kernels keep to a coupling.
    if (looped_ || informed_ || job.recovers ||
        (job.remembers && keeps_only_episodes(options, job)))
      spec.coupling = {};
  }

  void step() {
    if (!job_.recovers) return own_step();
    KernelSpec aside = for_candidates(spec_);
    aside.innovation = aside.whitened = aside.nis = aside.reach_per_filter = false;
    Chooser candidates(aside, options_, job_, true);
    if (job_.motion != nullptr) {
      candidates.open_slot();
      candidates.predict();
    }
    own_step();
    add_team(teams_.recovery.start_candidates);
    if (job_.sensor == nullptr) return;
    candidates.update();
    candidates.close_slot();
    add_team(teams_.recovery.restart);
  }

  void forecast() {
    predict();
    if (spec_.method == Method::iekf) spec_.method = Method::ekf;
    linearise();
    add_team(teams_.large.expect);
  }

  void recall() {
    if (!goes_forward_and_backward(options_)) {
      traces_rts() ? add(traced(KernelKind::rts_step_back))
                   : add_team(teams_.smoother.rts_step_back[form_]);
    }
    add_team(teams_.smoother.step_back);
  }

 private:
  Kernel<T> traced(KernelKind kind) const {
    spec_.keeps_rows = needs_rows();
    return kernel_of<T>(kind, spec_);
  }
  void need_workspace(int fields) {
    job_.workspace_fields = std::max(job_.workspace_fields, fields);
  }
  void add(Kernel<T> stage) {
    if (candidates_) job_.for_candidates |= 1U << static_cast<unsigned>(job_.stage_count);
    job_.add(stage);
  }
  void add_team(Kernel<T> stage) {
    add(stage);
    job_.scratch_fields = most_scratch(n_, job_.launch.measurements);
  }

  // Beyond these sizes a trace takes long to compile, and gains little.
  bool traces_rts() const {
    constexpr int most_states[2][2] = {{12, 9}, {6, 4}};  // By back end and form.
    return !looped_ && n_ <= most_states[spec_.on_gpu ? 1 : 0][form_];
  }
  bool traces_information() const {
    return informed_ && !spec_.on_gpu && n_ <= 6 && spec_.method != Method::iekf;
  }
  bool needs_rows() const { return job_.remembers || job_.recovers; }

  void own_step() {
    const bool predicts = job_.motion != nullptr;
    const bool updates = job_.sensor != nullptr;
    if (looped_ || informed_) {
      if (predicts) open_slot();
      if (predicts) predict();
      if (updates) update();
      return close_slot();
    }
    job_.fused = predicts && updates && !needs_rows();
    const Readout<T>& history = job_.history;
    const bool is_run = spec_.on_gpu && job_.fused && job_.launch.steps > 1;
    // A larger covariance does not fit in registers, and a likelihood is a double.
    constexpr int most_recorded_states = 8;
    job_.records = is_run && history.wanted() && !history.log_likelihood &&
                   (!history.covariance || n_ <= most_recorded_states);
    if (job_.records) {
      spec_.recorded = {static_cast<bool>(history.mean), static_cast<bool>(history.variance),
                        static_cast<bool>(history.covariance), static_cast<bool>(history.status)};
    }
    spec_.many_steps = is_run && (job_.records || !history.wanted());
    // It comes first, since the stages before it in a later step meet the coupling that it leaves.
    // A smoother's gain may widen that again.
    const KernelKind kind =
        !updates ? KernelKind::predict : (predicts ? KernelKind::step : KernelKind::update);
    const Kernel<T> whole = traced(kind);
    const Coupling coupling = spec_.coupling;
    if (predicts) open_slot();
    if (updates && needs_rows()) need_rows();
    add(spec_.coupling == coupling ? whole : traced(kind));
    close_slot();
  }

  void open_slot() {
    if (!job_.remembers) return;
    if (keeps_only_episodes(options_, job_)) {
      linear_prediction();
    } else if (traces_rts()) {
      need_workspace(linear_prediction_fields(n_));
      add(traced(KernelKind::reverse));
    } else {
      linear_prediction();
      add_team(teams_.smoother.reverse[form_]);
    }
    add_team(teams_.smoother.open_episode);
  }
  void close_slot() {
    if (job_.remembers) add_team(teams_.smoother.note_step);
  }

  void need_rows() { need_workspace(measurement_fields(job_.launch.measurements, n_)); }

  /// A looped kernel of a GPU takes the motion's matrices as arrays that all filters share.
  void add_looped_motion(Kernel<T> stage) {
    add_team(stage);
    if (!spec_.on_gpu) return;
    ModelArguments<T>& motion = job_.launch.motion;
    const T* values = motion.values;
    int position = 0;
    for (const int size : {n_ * n_, n_ * n_, job_.launch.control ? n_ * max_controls : 0}) {
      Field<const T>& own = motion.per_filter[position++];
      if (!own && size > 0) own = {.data = values, .components = size};
      values += size;
    }
  }

  void linear_prediction() {
    need_workspace(linear_prediction_fields(n_));
    looped_ ? add_looped_motion(teams_.large.linear_prediction)
            : add(traced(KernelKind::linear_prediction));
  }

  void predict() {
    if (traces_information()) return add(traced(KernelKind::predict_information));
    if (informed_) {
      if (!job_.remembers) linear_prediction();
      return add_team(teams_.large.predict_information);
    }
    if (!looped_) return add(traced(KernelKind::predict));
    add_looped_motion(teams_.large.predict[form_]);
    if (spec_.reach_per_filter) add_team(teams_.large.note_reach);
  }

  void linearise() {
    need_rows();
    add(traced(KernelKind::linearise));
  }

  void update() {
    if (traces_information() || (!informed_ && !looped_)) {
      need_rows();
      return add(traced(informed_ ? KernelKind::update_information : KernelKind::update));
    }
    linearise();
    add_team(informed_ ? teams_.large.correct_information : teams_.large.correct[form_]);
  }

  KernelSpec& spec_;
  const Options& options_;
  Job<T>& job_;
  TeamKernels<T> teams_;
  int n_;
  int form_;
  bool looped_;
  bool informed_;
  bool candidates_;
};

}  // namespace

KernelSpec kernel_key(KernelKind kind, KernelSpec key) {
  using enum KernelKind;
  key.kind = kind;
  const bool only_predicts = kind == predict || kind == linear_prediction || kind == reverse ||
                             kind == predict_information;
  if (kind != step && !only_predicts) {
    key.motion = {};
    key.dt_per_filter = false;
  }
  if (only_predicts) {
    key.sensor = {};
    key.gated = key.keeps_rows = key.innovation = key.whitened = key.nis = false;
  }
  const auto is_curved = [](const ModelShape& model) {
    return model.type != nullptr && !model.type->linear;
  };
  const bool unscented =
      key.method == Method::ukf && (is_curved(key.motion) || is_curved(key.sensor));
  if (!unscented && !(key.method == Method::iekf && is_curved(key.sensor)))
    key.method = Method::ekf;
  return key;
}

template <class T>
Kernel<T> kernel_of(KernelKind kind, KernelSpec& spec) {
  KernelSpec key = kernel_key(kind, spec);
  const Kernel<T> kernel = find_kernel<T>(key);
  spec.coupling = key.coupling;
  return kernel;
}

template <class T>
void choose_stages(KernelSpec& spec, const Options& options, Job<T>& job) {
  Chooser<T>(spec, options, job).step();
}

template <class T>
void choose_forecast_stages(KernelSpec& spec, const Options& options, Job<T>& job) {
  Chooser<T>(spec, options, job).forecast();
}

template <class T>
void choose_recall_stages(const Coupling& coupling, const Options& options, Job<T>& job) {
  KernelSpec spec{.form = job.launch.form,
                  .on_gpu = options.backend == Backend::cuda,
                  .states = job.launch.states,
                  .state_angles = job.launch.state_angles,
                  .coupling = coupling};
  Chooser<T>(spec, options, job).recall();
}

template Kernel<float> kernel_of(KernelKind, KernelSpec&);
template Kernel<double> kernel_of(KernelKind, KernelSpec&);
template void choose_stages(KernelSpec&, const Options&, Job<float>&);
template void choose_stages(KernelSpec&, const Options&, Job<double>&);
template void choose_forecast_stages(KernelSpec&, const Options&, Job<float>&);
template void choose_forecast_stages(KernelSpec&, const Options&, Job<double>&);
template void choose_recall_stages(const Coupling&, const Options&, Job<float>&);
template void choose_recall_stages(const Coupling&, const Options&, Job<double>&);

}  // namespace kfbank::detail
