// Small jobs for the kernels of banks and mixtures.
#include "host/app/check/check.hpp"

namespace kfbank::detail {
namespace {

// More than a block of threads, and no whole number of warps.
constexpr Index trial_filters = 150;
constexpr Index trial_steps = 9;

enum class Call : char { step, run, run_by_series, run_shared, smooth, lag, forecast, gather };

struct Setup {
  Motion motion;
  Sensor sensor;
  Gaussian prior;
  std::vector<double> reading;  ///< What the sensor sees at the start.
  double noise;
};

Setup cruising() {
  return {ConstantVelocity<2>{.q = 0.5},
          Position<2>{{1, 2}},
          diagonal_gaussian({0, 0, 1, 0}, 4),
          {0, 0},
          1};
}

Setup turning() {
  return {CoordinatedTurn<>{},
          RangeBearing<>{},
          diagonal_gaussian({40, 30, 0.1, 0, 0.01}, 0.01),
          {50, 0.64},
          0.01};
}

Setup dense(int n) {
  const auto matrix = [](int rows, int columns, int seed) {
    return MatrixX(MatrixX::Map(wobble(Index{rows} * columns, seed).data(), rows, columns));
  };
  const MatrixX identity = MatrixX::Identity(n, n);
  return {LinearMotion(0.8 * identity + matrix(n, n, 1) / n, 0.1 * identity),
          LinearSensor(matrix(3, n, 2), MatrixX::Identity(3, 3)),
          diagonal_gaussian(wobble(n, 3), 1),
          {0, 0, 0},
          1};
}

/// With `jumps`, some filters' readings leave their gates for good.
template <class T>
std::vector<T> readings_of(const Setup& setup, bool has_gaps, bool jumps) {
  const Index m = setup.sensor.size();
  const std::vector<double> noise = wobble(trial_filters * trial_steps * m, 4);
  std::vector<T> z;
  for (Index k = 0; k < std::ssize(noise); ++k) {
    const bool has_jumped = jumps && k / m % 10 == 0 && k / m >= 2 * trial_filters;
    z.push_back(has_gaps && k % 13 == 0
                    ? not_a_number<T>
                    : static_cast<T>(setup.reading[k % m] + setup.noise * noise[k] +
                                     (has_jumped ? 100 : 0)));
  }
  return z;
}

template <class T>
struct Results {
  std::vector<T> mean;
  std::vector<T> covariance;

  explicit Results(Index n) : mean(trial_filters * trial_steps * n), covariance(mean.size() * n) {}
  Record<T> record() { return {.mean = mean, .covariance = covariance}; }

  /// And the filters as they are now.
  template <class Filters>
  std::vector<double> with_final(const Filters& bank) const {
    std::vector<double> all(mean.begin(), mean.end());
    all.insert(all.end(), covariance.begin(), covariance.end());
    std::vector<T> last(mean.size() / trial_steps);
    std::vector<double> log_likelihood(trial_filters);
    std::vector<Status> status(trial_filters);
    bank.read({.mean = last, .log_likelihood = log_likelihood, .status = status});
    all.insert(all.end(), last.begin(), last.end());
    all.insert(all.end(), log_likelihood.begin(), log_likelihood.end());
    for (const Status each : status) all.push_back(static_cast<double>(each));
    return all;
  }
};

/// As NumPy has them: all steps of one filter, and then of the next.
template <class T>
View<T> by_series(T* data, Index width) {
  View<T> view(data, trial_filters * trial_steps);
  view.columns = width;
  view.row_stride = trial_steps * width;
  view.step_stride = width;
  return view;
}

template <class T>
void make_call(Call call, Bank<T>& bank, const Sensor& sensor, const std::vector<T>& z,
               Results<T>& out) {
  const Index n = bank.motion().size();
  const std::size_t in_a_step = z.size() / trial_steps;
  std::vector<Index> sources;
  switch (call) {
    case Call::step:
      for (Index k = 0; k < trial_steps; ++k)
        bank.step(0.5, sensor, std::span(z).subspan(k * in_a_step, in_a_step));
      return;
    case Call::run:
      return bank.run(trial_steps, 0.5, sensor, z, {.record = out.record()});
    case Call::run_by_series:
      return bank.run(trial_steps, 0.5, sensor, by_series(z.data(), sensor.size()),
                      {.record = {.mean = by_series(out.mean.data(), n),
                                  .covariance = by_series(out.covariance.data(), n * n)}});
    case Call::run_shared:
      return bank.run_shared(trial_steps, 0.5, sensor, z);
    case Call::smooth:
      return bank.smooth(trial_steps, 0.5, sensor, z, {.record = out.record()});
    default:
      bank.run(trial_steps, 0.5, sensor, z);
  }
  if (call == Call::lag) return bank.smoothed_path(trial_steps, out.record());
  if (call == Call::forecast) return bank.forecast(trial_steps, 0.5, {.record = out.record()});
  for (Index k = 0; k < trial_filters; ++k) sources.push_back(k * k % trial_filters);
  bank.gather(sources);
}

template <class T>
Trial bank_trial(const char* name, const Setup& setup, Call call, const Options& options = {}) {
  return {name, is_single<T>, [=](Backend backend) {
            Options own = options;
            own.backend = backend;
            Bank<T> bank(setup.motion, trial_filters, own);
            bank.reset(setup.prior);
            Results<T> out(setup.motion.size());
            make_call(call, bank, setup.sensor,
                      readings_of<T>(setup, call != Call::run_shared, options.recover), out);
            return out.with_final(bank);
          }};
}

template <class T, class Make>
Trial mixture_trial(const char* name, const Make& make) {
  return {name, is_single<T>, [=](Backend backend) {
            const Setup setup = cruising();
            MixtureBank<T> bank = make(setup, Options{.backend = backend});
            Results<T> out(4);
            bank.run(trial_steps, 0.5, setup.sensor, readings_of<T>(setup, true, false),
                     {.record = out.record()});
            return out.with_final(bank);
          }};
}

}  // namespace

std::vector<Trial> bank_trials() {
  constexpr Form root = Form::square_root;
  const auto imm = [](const Setup& setup, const Options& options) {
    MixtureBank<float> bank(
        Imm{{setup.motion, ConstantVelocity<2>{.q = 9}}, MatrixX::Constant(2, 2, 0.5)},
        trial_filters, options);
    bank.reset(setup.prior);
    return bank;
  };
  const auto mixture = [](const Setup& setup, const Options& options) {
    MixtureBank<double> bank(setup.motion, 2, trial_filters, options);
    bank.reset_components({{1, setup.prior}, {2, diagonal_gaussian({3, 0, 0, 0}, 1)}});
    return bank;
  };
  return {
      bank_trial<float>("KF, a step at a time", cruising(), Call::step),
      bank_trial<double>("KF, a run with histories", cruising(), Call::run),
      bank_trial<float>("square-root KF, histories by series", cruising(), Call::run_by_series,
                        {.form = root}),
      bank_trial<float>("a shared covariance", cruising(), Call::run_shared),
      bank_trial<float>("EKF, turns and a radar", turning(), Call::step),
      bank_trial<double>("square-root UKF", turning(), Call::step,
                         {.method = Method::ukf, .form = root}),
      bank_trial<double>("iterated EKF", turning(), Call::step, {.method = Method::iekf}),
      bank_trial<double>("information form", cruising(), Call::run, {.form = Form::information}),
      bank_trial<double>("gate and recovery", cruising(), Call::run,
                         {.gate = 0.999, .recover = true}),
      bank_trial<float>("dense, 6 states", dense(6), Call::run_by_series),
      bank_trial<float>("dense, 20 states", dense(20), Call::step),
      bank_trial<double>("dense, 20 states, square-root", dense(20), Call::step, {.form = root}),
      bank_trial<float>("RTS smoother", cruising(), Call::smooth),
      bank_trial<double>("RTS smoother, square-root", cruising(), Call::lag,
                         {.form = root, .max_lag = trial_steps}),
      bank_trial<double>("forward-backward smoother", cruising(), Call::smooth,
                         {.smoother = Smoother::forward_backward}),
      bank_trial<double>("forecast", cruising(), Call::forecast),
      bank_trial<float>("gather", cruising(), Call::gather),
      mixture_trial<float>("IMM", imm),
      mixture_trial<double>("Gaussian mixture", mixture)};
}

}  // namespace kfbank::detail
