// Filters, smoothers and likelihoods of hard models against the oracle. KFBANK_SEEDS sets how many
// models of each kind are drawn.
#include "numerics/hard_models.hpp"

#include <cmath>
#include <cstdlib>

#include "support/banks.hpp"

namespace kfbank::test {
namespace {

constexpr Index lag = 30;

template <class T>
struct Estimates {
  std::vector<T> mean;
  std::vector<T> variance;
  std::vector<Status> status;

  Estimates(Index steps, int n) : mean(steps * n), variance(steps * n), status(steps) {}
  Record<T> record() { return {.mean = mean, .variance = variance, .status = status}; }
};

/// An unknown state gets 10²⁴ times its own scale as its variance. Any more, and the oracle would
/// learn from the rounding errors in F.
Exact exact_results(const HardModel& model) {
  LinearSeries series = model.series;
  double cost_of_widths = 0;
  for (int i = 0; i < series.n; ++i) {
    double& variance = series.covariance[static_cast<std::size_t>(i) * (series.n + 1)];
    if (!std::isinf(variance)) continue;
    variance = 1e24 * model.scales[i] * model.scales[i];
    cost_of_widths += std::log(variance) / 2;
  }
  Exact exact = solve_exactly(series);
  exact.log_likelihood += cost_of_widths;
  return exact;
}

/// One model, and what is right for it.
class Check {
 public:
  /// `collinear_bound` is in units of 10⁻⁶ deviations, and is for slow harmonics in double.
  Check(Kind kind, unsigned seed, double collinear_bound = 10)
      : kind_(kind),
        collinear_bound_(collinear_bound),
        model_(draw_model(kind, seed)),
        series_(model_.series),
        exact_(exact_results(model_)),
        motion_(matrix(series_.n, series_.F), matrix(series_.n, series_.Q)),
        sensor_(matrix(series_.m, series_.H), matrix(series_.m, series_.R)) {}

  template <class T>
  void run(Options options) const {
    SCOPED_TRACE(std::string(to_string(options.backend)) + ", " + name_of_options(options) +
                 (std::is_same_v<T, float> ? ", f32, " : ", f64, ") + std::to_string(series_.n) +
                 " states");
    const Index steps = series_.steps();
    options.max_lag = lag;
    Bank<T> bank = start<T>(options);
    Estimates<T> path(steps, series_.n);
    bank.run(steps, 1.0, sensor_, as<T>(series_.z), {.record = path.record()});
    compare("filtered", path, exact_.filtered);
    compare_likelihood<T>(bank.log_likelihood(0), bank.status(0));
    Estimates<T> window(lag + 1, series_.n);
    bank.smoothed_path(lag + 1, window.record());
    compare("fixed lag", window, exact_.smoothed);

    options.max_lag = 0;
    for (const Smoother smoother : {Smoother::rts, Smoother::forward_backward}) {
      options.smoother = smoother;
      start<T>(options).smooth(steps, 1.0, sensor_, as<T>(series_.z), {.record = path.record()});
      compare(smoother == Smoother::rts ? "rts" : "forward-backward", path, exact_.smoothed);
      if (options.form == Form::information || options.backend == Backend::reference) break;
    }
  }

 private:
  template <class T>
  Bank<T> start(const Options& options) const {
    Bank<T> bank(motion_, 1, options);
    bank.reset({matrix(series_.n, series_.mean), matrix(series_.n, series_.covariance)});
    return bank;
  }

  /// Only a float may give up, and not on an easy model.
  template <class T>
  bool may_be_flagged() const {
    return std::is_same_v<T, float> && kind_ != Kind::well_conditioned;
  }
  static bool is_flagged(Status status) { return has(status, Status::imprecise | Status::failed); }

  /// The error of a mean and its variance, over what is allowed: 10⁻⁶ deviations in double, and
  /// 10⁻² in float. A deviation may be 0, so it counts as at least the state's own scale; in float,
  /// as at least a tenth of that, with 16 rounding errors of the step's largest mean on top.
  template <class T>
  static double error(double mean, double variance, double exact_mean, double exact_variance,
                      double scale, double largest_mean) {
    constexpr bool single = std::is_same_v<T, float>;
    const double sigma = std::max(std::sqrt(std::abs(exact_variance)), single ? scale / 10 : scale);
    const double allowed = (single ? 1e-2 : 1e-6) * sigma;
    const double rounding = single ? 2e-6 * largest_mean * scale : 0;
    return std::max(std::abs(mean - exact_mean) / (allowed + rounding),
                    std::abs(variance - exact_variance) / (2 * sigma * allowed));
  }

  /// `got` holds the last steps.
  template <class T>
  void compare(const std::string& what, const Estimates<T>& got, const Path& expected) const {
    const int n = series_.n;
    const Index first = series_.steps() - std::ssize(got.status);
    double worst = 0;
    std::string where;
    for (Index k = 0; k < std::ssize(got.mean); ++k) {
      const Status status = got.status[k / n];
      ASSERT_TRUE(may_be_flagged<T>() || !is_flagged(status))
          << what << " at step " << first + k / n << ": " << to_string(status);
      const double scale = model_.scales[k % n];
      const double variance = expected.variance[first * n + k];
      if (is_flagged(status) || is_barely_known(expected, first + k / n, &got.variance[k - k % n]))
        continue;
      const double off = error<T>(got.mean[k], got.variance[k], expected.mean[first * n + k],
                                  variance, scale, largest_mean(expected, first + k / n));
      if (off <= worst && got.variance[k] >= 0) continue;
      worst = got.variance[k] >= 0 && std::isfinite(off) ? off : inf;
      where = " at step " + std::to_string(first + k / n) + ", state " + std::to_string(k % n);
    }
    // Readings that all but miss an unknown direction cost half of a double's digits, and three
    // slow harmonics beside a trend magnify that some hundred times.
    const bool collinear = std::is_same_v<T, double> && kind_ == Kind::unknown_harmonics;
    EXPECT_LT(worst, collinear ? collinear_bound_ : 1) << what << where;
  }

  /// In its own scale.
  double largest_mean(const Path& expected, Index step) const {
    double largest = 0;
    for (int i = 0; i < series_.n; ++i)
      largest = std::max(largest, std::abs(expected.mean[step * series_.n + i]) / model_.scales[i]);
    return largest;
  }

  /// Without a prior, a filter that leaves some state all but open only has to say so.
  template <class T>
  bool is_barely_known(const Path& expected, Index step, const T* variances) const {
    for (int i = 0; kind_ >= Kind::unknown_seasonal && i < series_.n; ++i) {
      const double huge = 1e4 * model_.scales[i] * model_.scales[i];
      if (expected.variance[step * series_.n + i] > huge && variances[i] > huge) return true;
    }
    return false;
  }

  template <class T>
  void compare_likelihood(double got, Status status) const {
    if (may_be_flagged<T>() && is_flagged(status)) return;
    // Each step's term is of the size of 1.
    const double allowed = (std::is_same_v<T, float> ? 1e-3 : 1e-6) * series_.steps();
    EXPECT_NEAR(got, exact_.log_likelihood, allowed);
  }

  Kind kind_;
  double collinear_bound_;
  HardModel model_;
  const LinearSeries& series_;
  Exact exact_;
  LinearMotion motion_;
  LinearSensor sensor_;
};

class HardModels : public testing::TestWithParam<Kind> {
 protected:
  static void check_on(const std::vector<Backend>& backends, unsigned usual_seeds) {
    const char* asked = std::getenv("KFBANK_SEEDS");  // NOLINT(concurrency-mt-unsafe)
    const unsigned seeds = asked == nullptr ? usual_seeds : std::stoul(asked);
    std::vector<Form> forms{Form::information};
    if (GetParam() < Kind::unknown_seasonal)
      forms.insert(forms.end(), {Form::standard, Form::square_root});
    for (unsigned seed = 0; seed < seeds; ++seed) {
      SCOPED_TRACE("seed " + std::to_string(seed));
      const Check check(GetParam(), seed);
      for (const Backend backend : backends) {
        for (const Form form : forms) {
          check.run<double>({.form = form, .backend = backend});
          if (backend == Backend::reference) break;  // It is the same in all.
          check.run<float>({.form = form, .backend = backend});
        }
      }
    }
  }
};

INSTANTIATE_TEST_SUITE_P(, HardModels,
                         testing::Values(Kind::well_conditioned, Kind::no_process_noise,
                                         Kind::low_rank_noise, Kind::exact_sensor, Kind::arma,
                                         Kind::mixed_arma, Kind::known_states, Kind::wide_seasonal,
                                         Kind::wide_arima, Kind::wide_without_noise,
                                         Kind::unknown_seasonal, Kind::unknown_harmonics,
                                         Kind::unknown_arima),
                         [](const auto& instance) { return to_string(instance.param); });

// Thirteen seeds give each number of states once.
TEST_P(HardModels, EqualTheOracle) { check_on({Backend::cpu, Backend::reference}, 13); }

TEST(FaintDirections, LeaveNoTraceInLaterEstimates) {
  // Its last unknown direction is seen three times, with slopes of 7e-10, 4e-9 and 1e-8. Taking
  // the first two for 0 is wrong by 0.16 deviations.
  const Check check(Kind::unknown_harmonics, 32, 100);
  for (const Backend backend : {Backend::cpu, Backend::reference})
    check.run<double>({.form = Form::information, .backend = backend});
}

TEST_P(HardModels, EqualTheOracleOnCuda) {
  need(Backend::cuda);
  if (!IsSkipped() && !HasFailure()) check_on({Backend::cuda}, 3);
}

}  // namespace
}  // namespace kfbank::test
