#include "host/app/fit/likelihood.hpp"

#include <deque>

#include "host/app/filter/rounds.hpp"
#include "host/estimators/fit/fit_bank.hpp"
#include "host/support/lasting.hpp"

namespace kfbank::detail {
namespace {

/// About how many filters, and how many numbers beside them, go into one bank.
constexpr std::size_t most_trials = 1 << 16;
constexpr std::size_t most_values = 1 << 21;
/// A bank takes a fraction of a second, as long as that leaves it enough filters.
constexpr Index most_rows = 1 << 22;
constexpr std::size_t least_trials = 256;

std::vector<FreeNumber> free_numbers_of(const FitProblems& problems, std::size_t model) {
  const std::size_t first = first_value_of(problems.config, model);
  const auto within_model = [&](const std::vector<std::size_t>& positions) {
    std::vector<int> values;
    for (const std::size_t position : positions)
      values.push_back(static_cast<int>(position - first));
    return values;
  };
  std::vector<FreeNumber> numbers;
  for (int k = 0; k < std::ssize(problems.free_parameters); ++k) {
    const FreeParameter& each = problems.free_parameters[k];
    if (each.model == model)
      numbers.push_back({k, within_model(each.replaced()), within_model(each.scaled())});
  }
  return numbers;
}

/// One for each sensor.
std::vector<const FitShape*> shapes_of(const FitProblems& problems, bool with_slopes) {
  std::vector<const FitShape*> shapes;
  for (std::size_t k = 0; k < problems.config.sensors.size(); ++k) {
    shapes.push_back(
        lasting(FitShape{static_cast<int>(problems.free_parameters.size()), with_slopes,
                         free_numbers_of(problems, 0), free_numbers_of(problems, 1 + k)}));
  }
  return shapes;
}

/// The mean and the spread, as a filter keeps them.
std::vector<double> fields_of(const Gaussian& estimate, Form form) {
  const auto n = static_cast<int>(estimate.mean.size());
  Symmetric<double, max_states> spread;
  for (int k = 0; k < n * n; ++k) spread(k / n, k % n) = estimate.covariance(k / n, k % n);
  if (form == Form::square_root) factorise(spread, n);
  std::vector<double> fields(estimate.mean.data(), estimate.mean.data() + n);
  fields.insert(fields.end(), spread.entries, spread.entries + triangle_size(n));
  return fields;
}

}  // namespace

Values FitProblems::values_at(const Series& series, std::span<const double> settings) const {
  const Values* own = own_values(series);
  return turned(own != nullptr ? *own : config.values(), free_parameters, settings);
}

Likelihood::Likelihood(const FitProblems& problems, std::function<void()> pulse)
    : problems_(problems),
      pulse_(std::move(pulse)),
      has_fit_bank_(!problems.config.is_mixture() &&
                    can_try_numbers(problems.config.motion.model, problems.config.options)),
      has_slopes_(has_fit_bank_ &&
                  can_differentiate(problems.config.motion.model, problems.config.options,
                                    static_cast<int>(problems.free_parameters.size()))) {
  const auto& [data, config, free_parameters, per_series] = problems;
  if (config.precision == Precision::f32) check_times_fit_float(data, config);
  if (!has_fit_bank_ || config.prior) return;
  std::vector<Attempt> all;
  for (const Series& series : data.series()) all.push_back({&series, problems.own_values(series)});
  plans_ = plan_starts(data, config, all);
  first_starts_.resize(all.size());
  for (const Lane& lane : make_lanes(data, config, all, false))
    first_starts_[lane.attempt] = lane.start;
}

std::vector<Score> Likelihood::operator()(const std::vector<Probe>& probes,
                                          bool with_slopes) const {
  const auto numbers = static_cast<int>(problems_.free_parameters.size());
  const FitFields fields{numbers, problems_.config.motion.model.size(), with_slopes};
  const std::size_t values = has_fit_bank_ ? fields.size() : problems_.config.values().size();
  const std::size_t room = std::clamp(most_values / values, least_trials, most_trials);
  std::vector<Score> totals(probes.size(), {0, Point(with_slopes ? numbers : 0),
                                            Point(with_slopes ? triangle_size(numbers) : 0)});
  std::vector<Trial> trials;
  Index rows = 0;
  const auto flush = [&] {
    pulse_();
    if (!has_fit_bank_) {
      add_by_overrides(trials);
    } else if (problems_.config.precision == Precision::f32) {
      add_by_fit_bank<float>(trials, with_slopes);
    } else {
      add_by_fit_bank<double>(trials, with_slopes);
    }
    trials.clear();
    rows = 0;
  };
  for (std::size_t k = 0; k < probes.size(); ++k) {
    for (const Series& series : problems_.series_of(probes[k].problem)) {
      trials.push_back({&series, &probes[k].point, &totals[k]});
      rows += std::ssize(series);
      if (trials.size() >= room || (rows >= most_rows && trials.size() >= least_trials)) flush();
    }
  }
  flush();
  return totals;
}

void Likelihood::add_by_overrides(const std::vector<Trial>& trials) const {
  std::deque<Values> values;
  std::vector<Attempt> attempts;
  for (const Trial& trial : trials) {
    attempts.push_back(
        {trial.series, &values.emplace_back(problems_.values_at(*trial.series, *trial.settings))});
  }
  const std::vector<double> results = likelihoods(problems_.data, problems_.config, attempts);
  for (std::size_t k = 0; k < trials.size(); ++k) trials[k].total->value += results[k];
}

template <class T>
void Likelihood::add_by_fit_bank(const std::vector<Trial>& trials, bool with_slopes) const {
  const FilterConfig& config = problems_.config;
  std::vector<Lane> lanes(trials.size());
  for_each_in_parallel(std::ssize(trials), cost_of_a_start, [&](std::size_t k) {
    lanes[k] = lane_of(trials[k]);
    lanes[k].attempt = k;
  });
  arrange(lanes);
  if (lanes.empty()) return;

  const auto numbers = static_cast<int>(problems_.free_parameters.size());
  const FitFields fields{numbers, config.motion.model.size(), with_slopes};
  std::vector<double> rows(lanes.size() * fields.size());
  for_each_in_parallel(std::ssize(lanes), cost_of_a_start, [&](std::size_t k) {
    const Trial& trial = trials[lanes[k].attempt];
    double* const row = &rows[k * fields.size()];
    std::ranges::copy(*trial.settings, row);
    for (int number = 0; with_slopes && lanes[k].start && number < numbers; ++number) {
      if (start_depends_on(problems_.free_parameters[number], *lanes[k].start))
        std::ranges::copy(slope_of_start(trial, number), row + fields.tangent(number));
    }
  });

  FitBank<T> bank(config.motion.model, config.options, shapes_of(problems_, with_slopes),
                  std::move(rows));
  Rounds<T, FitBank<T>>(problems_.data, config, lanes, bank, {0, 0}, nullptr).run();
  for (Index k = 0; k < std::ssize(lanes); ++k) {
    auto& [value, gradient, information] = *trials[lanes[k].attempt].total;
    value += lanes[k].sound_log_likelihood();
    const std::span<const double> row = bank.row(k);
    for (std::size_t i = 0; i < gradient.size(); ++i) gradient[i] += row[fields.gradient() + i];
    for (std::size_t i = 0; i < information.size(); ++i)
      information[i] += row[fields.information() + i];
  }
}

Lane Likelihood::lane_of(const Trial& trial) const {
  const Series& series = *trial.series;
  Lane lane{0, series, nullptr, problems_.own_values(series), nullptr};
  if (problems_.config.prior) return lane;
  const auto position = static_cast<std::size_t>(&series - problems_.data.series().data());
  lane.start = first_starts_[position];
  const auto moves_it = [&](const FreeParameter& each) {
    return start_depends_on(each, *lane.start);
  };
  if (lane.start && std::ranges::any_of(problems_.free_parameters, moves_it)) {
    if (std::optional<Start> start = start_at(series, *trial.settings)) {
      lane.start = std::make_shared<Start>(std::move(*start));
    } else {
      lane.start = nullptr;
    }
  }
  const std::optional<StartPlan>& plan = plans_[position];
  lane.rows = plan && lane.start ? lane.rows.subspan(plan->position) : std::span<const Index>{};
  return lane;
}

/// A start that leaves its reading to an update has taken only a point to be wide around.
bool Likelihood::start_depends_on(const FreeParameter& free_parameter, const Start& start) {
  return free_parameter.model == 1 + start.sensor &&
         (start.components_to_take == 0 || free_parameter.is_signed);
}

std::optional<Start> Likelihood::start_at(const Series& series, const Point& settings) const {
  const Values values = problems_.values_at(series, settings);
  const std::optional<StartPlan>& plan = plans_[&series - problems_.data.series().data()];
  const std::optional<FilterConfig> tried = with_values(problems_.config, &values);
  if (!plan || !tried) return std::nullopt;
  return make_start(*plan, series, problems_.data, *tried, false);
}

/// The start is worked out on the host, and so its slope is a central difference.
std::vector<double> Likelihood::slope_of_start(const Trial& trial, std::size_t number) const {
  const double setting = (*trial.settings)[number];
  const double step = 1e-5 * (setting == 0 ? 1 : std::abs(setting));
  const auto start_beside = [&](double offset) {
    Point settings = *trial.settings;
    settings[number] += offset;
    return start_at(*trial.series, settings);
  };
  const std::optional<Start> ahead = start_beside(step);
  const std::optional<Start> behind = start_beside(-step);
  if (!ahead || !behind) return {};
  std::vector<double> slope = fields_of(ahead->estimate, problems_.config.options.form);
  const std::vector<double> before = fields_of(behind->estimate, problems_.config.options.form);
  for (std::size_t k = 0; k < slope.size(); ++k) slope[k] = (slope[k] - before[k]) / (2 * step);
  return slope;
}

}  // namespace kfbank::detail
