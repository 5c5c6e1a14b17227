#include "host/bank/stages.hpp"

#include <algorithm>

#include "host/bank/structure.hpp"
#include "host/support/text.hpp"
#include "kfbank/detail/team/tape.hpp"

namespace kfbank::detail {
namespace {

/// Adds the stages of a bank's filters to a job, or those of their candidates.
template <class T>
class Chooser {
 public:
  Chooser(const Motion& motion, const Options& options, Job<T>& job, bool candidates = false)
      : motion_(motion),
        options_(options),
        job_(job),
        teams_(team_kernels<T>(options.backend)),
        n_(motion.size()),
        form_(options.form == Form::square_root ? 1 : 0),
        large_(motion.type().large_states > 0),
        informed_(options.form == Form::information),
        candidates_(candidates) {
    if (candidates) return;
    job.stage_count = 0;
    job.fused = false;
  }

  void step() {
    if (!job_.recovers) return own_step();
    const Options aside = for_candidates(options_);
    Chooser candidates(motion_, aside, job_, true);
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
    Options once = options_;
    if (once.method == Method::iekf) once.method = Method::ekf;
    linearise(once);
    add_team(teams_.large.expect);
  }

  void recall() {
    if (!goes_forward_and_backward(options_)) add_rts(rts().retreat);
    add_team(teams_.smoother.step_back);
  }

 private:
  Kernel<T> of_motion(const KernelTable* KernelSet::* stage) const {
    return find_kernel<T>(motion_.type(), stage, options_);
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

  bool has_fixed_rts() const { return form_ == 0 && n_ <= fixed_smoother_states; }
  const auto& rts() const {
    return has_fixed_rts() ? teams_.smoother.of_size[n_ - 1] : teams_.smoother.by_form[form_];
  }
  void add_rts(Kernel<T> stage) { has_fixed_rts() ? add(stage) : add_team(stage); }
  bool needs_rows() const { return job_.remembers || job_.recovers; }

  void own_step() {
    if (job_.motion != nullptr) open_slot();
    if (const Kernel<T> whole = fused()) {
      add(whole);
      job_.fused = !needs_rows();
      job_.launch.keeps_rows = needs_rows();
      if (needs_rows()) need_workspace(measurement_fields(job_.launch.measurements, n_));
    } else {
      if (job_.motion != nullptr) predict();
      if (job_.motion != nullptr && job_.own_reach && is_given_by_matrices(motion_))
        add_team(teams_.large.note_reach);
      if (job_.sensor != nullptr) update();
    }
    close_slot();
  }

  void open_slot() {
    if (!job_.remembers) return;
    transit();
    if (!keeps_only_episodes(options_, job_)) add_rts(rts().reverse);
    add_team(teams_.smoother.open_episode);
  }
  void close_slot() {
    if (job_.remembers) add_team(teams_.smoother.note_step);
  }

  /// The kernel for the whole step, if there is one that serves.
  Kernel<T> fused() const {
    if (job_.motion == nullptr || job_.sensor == nullptr || informed_) return nullptr;
    const ModelType& sensor = job_.sensor->type();
    // It has the states' names and angles compiled in, and no iteration.
    const bool as_compiled =
        !motion_.type().anonymous || (!motion_.has_named_states() && motion_.angles() == 0);
    const bool iterates = options_.method == Method::iekf && !sensor.linear;
    // On CUDA it has no registers to spare for the rows or the whitened innovation.
    const bool fits = options_.backend != Backend::cuda || !(job_.launch.whitened || needs_rows());
    const CompiledKernels* pair = FusedPair::find(motion_.type(), sensor);
    if (pair == nullptr || !as_compiled || iterates || !fits) return nullptr;
    return find_kernel<T>(*pair, &KernelSet::step, options_);
  }

  void transit() {
    need_workspace(transit_fields(n_));
    large_ ? add_team(teams_.large.transit) : add(of_motion(&KernelSet::transit));
  }

  void predict() {
    if (informed_) {
      if (!job_.remembers) transit();
      add_team(teams_.large.predict_information);
    } else {
      large_ ? add_team(teams_.large.predict[form_]) : add(of_motion(&KernelSet::predict));
    }
  }

  void linearise(const Options& options) {
    need_workspace(measurement_fields(job_.launch.measurements, n_));
    add(find_kernel<T>(job_.sensor->type(), &KernelSet::linearise, options));
  }

  void update() {
    linearise(options_);
    if (informed_) {
      add_team(teams_.large.correct_information);
    } else {
      large_ ? add_team(teams_.large.correct[form_]) : add(of_motion(&KernelSet::correct));
    }
  }

  const Motion& motion_;
  const Options& options_;
  Job<T>& job_;
  TeamKernels<T> teams_;
  int n_;
  int form_;
  bool large_;
  bool informed_;
  bool candidates_;
};

}  // namespace

void refuse_cuda(const ModelType& model) {
  refuse(
      "{} was compiled without CUDA; choose the cpu back end, or call enable_language(CUDA) before "
      "kfbank_add_models()",
      model.name);
}

template <class T>
void choose_stages(const Motion& motion, const Options& options, Job<T>& job) {
  Chooser<T>(motion, options, job).step();
}

template <class T>
void choose_forecast_stages(const Motion& motion, const Options& options, Job<T>& job) {
  Chooser<T>(motion, options, job).forecast();
}

template <class T>
void choose_recall_stages(const Motion& motion, const Options& options, Job<T>& job) {
  Chooser<T>(motion, options, job).recall();
}

template void choose_stages(const Motion&, const Options&, Job<float>&);
template void choose_stages(const Motion&, const Options&, Job<double>&);
template void choose_forecast_stages(const Motion&, const Options&, Job<float>&);
template void choose_forecast_stages(const Motion&, const Options&, Job<double>&);
template void choose_recall_stages(const Motion&, const Options&, Job<float>&);
template void choose_recall_stages(const Motion&, const Options&, Job<double>&);

}  // namespace kfbank::detail
