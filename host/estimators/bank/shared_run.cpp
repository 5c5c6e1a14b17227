#include "host/estimators/bank/shared_run.hpp"

#include <utility>
#include <vector>

#include "host/estimators/bank/stages.hpp"
#include "host/support/text.hpp"
#include "kernels/filter/shared_step.hpp"
#include "kfbank/bank.hpp"

namespace kfbank::detail {
namespace {

/// Filter k starts each step with entry k of (mean, z) at 1 and the rest at 0, so it gives column k
/// of the step's matrix. The last filter has only zeros, and its likelihood is the constant term.
class Probes {
 public:
  Probes(const Motion& motion, const Sensor& sensor, const MatrixX& covariance)
      : sensor_(sensor),
        n_(motion.size()),
        m_(sensor.size()),
        count_(n_ + m_ + 1),
        bank_(motion, count_, {.form = Form::square_root, .backend = Backend::cpu, .threads = 1}),
        covariance_(covariance.data(), covariance.data() + covariance.size()) {
    for (int k = 0; k < n_; ++k) starts_[k * n_ + k] = 1;
    for (int k = 0; k < m_; ++k) z_[(n_ + k) * m_ + k] = 1;
  }

  /// Appends the next step's numbers.
  template <class T>
  void step(double dt, std::vector<T>& numbers) {
    bank_.reset(starts_, shared(covariance_));
    bank_.step(dt, sensor_, z_, {.whitened = whitened_, .record = {.mean = means_}});
    if (const Status status = bank_.status(0); has(status, Status::failed)) {
      refuse("the shared covariance cannot take a step: {}", to_string(status));
    }
    const auto is_zero = [](double x) { return x == 0; };
    if (!std::ranges::all_of(std::span(means_).last(n_), is_zero) ||
        !std::ranges::all_of(std::span(whitened_).last(m_), is_zero)) {
      refuse("a run with a shared covariance takes models with no constant terms");
    }
    const MatrixX next = bank_.covariance(0);
    std::copy_n(next.data(), next.size(), covariance_.begin());
    for (int i = 0; i < n_ + m_; ++i) {
      for (int k = 0; k < n_ + m_; ++k)
        numbers.push_back(static_cast<T>(i < n_ ? means_[k * n_ + i] : whitened_[k * m_ + i - n_]));
    }
    numbers.push_back(static_cast<T>(-2 * bank_.log_likelihood(count_ - 1)));
  }

  template <class T>
  std::vector<T> spread(Form form) const {
    Symmetric<double, most_shared_states> packed;
    for (int k = 0; k < n_ * n_; ++k) packed(k / n_, k % n_) = covariance_[k];
    if (form == Form::square_root) factorise(packed, n_);
    return {packed.entries, packed.entries + triangle_size(n_)};
  }

 private:
  const Sensor& sensor_;
  int n_;
  int m_;
  int count_;
  Bank<double> bank_;
  std::vector<double> covariance_;
  std::vector<double> starts_ = std::vector<double>(count_ * n_);
  std::vector<double> z_ = std::vector<double>(count_ * m_);
  std::vector<double> means_ = starts_;
  std::vector<double> whitened_ = z_;
};

template <class T>
void give_stage(Job<T>& job, KernelKind kind, const std::vector<T>& numbers, Backend backend) {
  const auto per_step = static_cast<int>(std::ssize(numbers) / job.launch.steps);
  job.launch.motion.values = numbers.data();
  if (backend == Backend::cuda)
    job.launch.motion.per_filter[0] = {numbers.data(), per_step, 0, 1, per_step};
  KernelSpec spec{.kind = kind,
                  .on_gpu = backend == Backend::cuda,
                  .many_steps = backend == Backend::cuda,
                  .states = job.launch.states,
                  .sensor = {.outputs = job.launch.measurements}};
  job.stage_count = 0;
  job.add(find_kernel<T>(spec));
  job.fused = true;
}

}  // namespace

template <class T>
void check_shared_run(const Job<T>& job, const Options& options) {
  const auto require = [](bool condition, std::string_view what) {
    if (!condition) refuse("a run with a shared covariance takes {}", what);
  };
  for (const AnyModel* model : std::array<const AnyModel*, 2>{job.motion, job.sensor}) {
    require(model->type().linear && !model->type().noise_varies && model->angles() == 0,
            "linear models with no angles, whose noise does not depend on the state");
  }
  require(
      job.motion->size() <= most_shared_states && job.sensor->size() <= most_shared_measurements,
      "at most 9 states and 3 measurement components");
  require(!options.gate && options.max_lag == 0 && options.form != Form::information,
          "no gate, no max_lag and not the information form");
  require(!job.history.variance && !job.history.covariance,
          "no record of variances or covariances");
}

template <class T>
void run_shared(Engine<T>& engine, Job<T> job, const Options& options, const MatrixX& covariance) {
  Probes probes(*job.motion, *job.sensor, covariance);
  std::vector<T> numbers;
  for (Index step = 0; step < job.launch.steps; ++step) probes.step(job.shared_dt, numbers);
  const std::vector<T> spread = probes.spread<T>(options.form);

  give_stage(job, KernelKind::shared_step, numbers, options.backend);
  engine.advance(job);

  job.launch.steps = 1;
  job.launch.z = {};
  job.history = {};
  give_stage(job, KernelKind::take_spread, spread, options.backend);
  engine.advance(job);
}

template void check_shared_run(const Job<float>&, const Options&);
template void check_shared_run(const Job<double>&, const Options&);
template void run_shared(Engine<float>&, Job<float>, const Options&, const MatrixX&);
template void run_shared(Engine<double>&, Job<double>, const Options&, const MatrixX&);

}  // namespace kfbank::detail
