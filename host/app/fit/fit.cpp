#include "host/app/fit/fit.hpp"

#include <algorithm>
#include <cmath>
#include <deque>
#include <utility>

#include "host/app/filter/estimate.hpp"
#include "host/backends/backends.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

/// About how many filters, and how many of their parameters, go into one bank.
constexpr std::size_t most_attempts = 1 << 16;
constexpr std::size_t most_values = 1 << 24;
/// A bank takes a fraction of a second, as long as that leaves it enough filters.
constexpr Index most_rows = 1 << 22;
constexpr std::size_t least_attempts = 256;

Values turned(Values values, const std::vector<FreeParameter>& free_parameters,
              const std::vector<double>& settings) {
  for (std::size_t k = 0; k < free_parameters.size(); ++k)
    free_parameters[k].set(values, settings[k]);
  return values;
}

/// The log-likelihood as a function of the noises' logarithms, and of the other free parameters in
/// units of their scales. A problem is one series, or all.
class Likelihood {
 public:
  Likelihood(const Dataset& data, const FilterConfig& config,
             const std::vector<FreeParameter>& free_parameters, bool per_series,
             const std::function<void()>& pulse)
      : data_(data),
        config_(config),
        free_parameters_(free_parameters),
        shared_(config.values()),
        per_series_(per_series),
        pulse_(pulse) {}

  std::span<const Series> series_of(std::size_t problem) const {
    return per_series_ ? std::span(data_.series()).subspan(problem, 1) : data_.series();
  }

  const Values& values_of(const Series& series) const {
    const Values* own = config_.series_values_of(data_.id_text(series[0]));
    return own == nullptr ? shared_ : *own;
  }

  /// A parameter's first scale is its first guess.
  Point start(std::size_t problem) {
    const Values& values = per_series_ ? values_of(data_.series()[problem]) : shared_;
    Point point;
    std::vector<double>& scales = scales_.emplace_back();
    for (const FreeParameter& each : free_parameters_) {
      const double guess = each.get(each.is_signed || each.get(values) > 0 ? values : shared_);
      scales.push_back(guess == 0 ? 1 : std::abs(guess));
      point.push_back(each.is_signed ? guess / scales.back() : std::log(guess));
    }
    return point;
  }

  std::vector<double> settings_at(std::size_t problem, Point point) const {
    for (std::size_t k = 0; k < point.size(); ++k)
      point[k] =
          free_parameters_[k].is_signed ? point[k] * scales_[problem][k] : std::exp(point[k]);
    return point;
  }

  /// The derivative of a setting by its variable.
  double unit(std::size_t problem, std::size_t k, double setting) const {
    return free_parameters_[k].is_signed ? scales_[problem][k] : setting;
  }

  /// Where a scale has turned out to be far from ten standard errors, makes it that. Returns
  /// whether it has changed any, in which case the search has to go on from the new point.
  bool rescale(std::size_t problem, Maximum& best) {
    bool changed = false;
    for (std::size_t k = 0; k < best.point.size(); ++k) {
      const double factor = std::min(10 * best.standard_errors[k], 1000.0);
      if (!free_parameters_[k].is_signed || !(factor < 0.1 || factor > 30)) continue;
      scales_[problem][k] *= factor;
      best.point[k] /= factor;
      changed = true;
    }
    return changed;
  }

  std::vector<double> operator()(const std::vector<Probe>& probes) const {
    std::vector<double> totals(probes.size());
    std::deque<Values> values;
    std::vector<Attempt> attempts;
    std::vector<std::size_t> owners;
    Index rows = 0;
    const auto flush = [&] {
      pulse_();
      rows = 0;
      const std::vector<double> results = likelihoods(data_, config_, attempts);
      for (std::size_t k = 0; k < results.size(); ++k) totals[owners[k]] += results[k];
      values.clear();
      attempts.clear();
      owners.clear();
    };
    for (std::size_t k = 0; k < probes.size(); ++k) {
      const std::vector<double> settings = settings_at(probes[k].problem, probes[k].point);
      for (const Series& series : series_of(probes[k].problem)) {
        attempts.push_back(
            {&series, &values.emplace_back(turned(values_of(series), free_parameters_, settings))});
        owners.push_back(k);
        rows += std::ssize(series);
        const bool full = attempts.size() >= std::min(most_attempts, most_values / shared_.size());
        if (full || (rows >= most_rows && attempts.size() >= least_attempts)) flush();
      }
    }
    flush();
    return totals;
  }

 private:
  const Dataset& data_;
  const FilterConfig& config_;
  const std::vector<FreeParameter>& free_parameters_;
  Values shared_;
  std::vector<std::vector<double>> scales_;  ///< By problem.
  bool per_series_;
  const std::function<void()>& pulse_;
};

std::vector<Maximum> maximise_with_scales(Likelihood& likelihood, std::vector<Point> starts,
                                          const Search& search) {
  constexpr int most_rescalings = 3;
  std::vector<Maximum> maxima = maximise(starts, std::cref(likelihood), search);
  for (int done = 0; done < most_rescalings; ++done) {
    bool changed = false;
    for (std::size_t k = 0; k < maxima.size(); ++k) {
      changed = likelihood.rescale(k, maxima[k]) || changed;
      starts[k] = maxima[k].point;
    }
    if (!changed) break;
    const std::vector<Maximum> before =
        std::exchange(maxima, maximise(starts, std::cref(likelihood), search));
    for (std::size_t k = 0; k < maxima.size(); ++k) {
      maxima[k].first_value = before[k].first_value;
      maxima[k].rounds += before[k].rounds;
    }
  }
  return maxima;
}

}  // namespace

FitConfig read_fit_config(const Setting& root) {
  FitConfig config;
  const Setting* table = root.find("fit");
  if (table == nullptr) return config;
  table->allow_only({"parameters", "per_series", "iterations"});
  if (const Setting* names = table->find("parameters")) config.parameters = names->texts();
  if (const Setting* each = table->find("per_series")) config.per_series = each->boolean();
  if (const Setting* most = table->find("iterations"))
    config.iterations = static_cast<int>(most->integer(1, 10'000));
  return config;
}

Backend resolve_fit(Backend backend, const Dataset& data, const FilterConfig& config) {
  // A round of the search tries some ten candidates, and there are some ten rounds.
  Workload work = workload_of(data, config);
  work.filters *= 10;
  work.filter_steps *= 100;
  work.numbers_moved = 1 + data.z(0).width;
  return resolve_job(backend, work);
}

std::vector<Fit> fit_series(const Dataset& data, FilterConfig config,
                            const std::vector<FreeParameter>& free_parameters,
                            const FitConfig& settings) {
  config.options.gate.reset();
  config.options.recover = false;
  const bool per_series = settings.per_series && !config.data.id.empty();
  Likelihood likelihood(data, config, free_parameters, per_series, settings.pulse);
  std::vector<Point> starts(per_series ? data.series().size() : 1);
  for (std::size_t k = 0; k < starts.size(); ++k) starts[k] = likelihood.start(k);
  Search search{settings.iterations};
  if (config.precision == Precision::f32) search = {settings.iterations, 0.05, 1e-3};

  std::vector<Fit> fits;
  for (const Maximum& best : maximise_with_scales(likelihood, starts, search)) {
    const std::size_t problem = fits.size();
    const std::string_view id = per_series ? data.id_text(data.series()[problem][0]) : "";
    Fit& fit = fits.emplace_back(Fit{std::string(id), likelihood.settings_at(problem, best.point),
                                     best.standard_errors, best.value, best.first_value,
                                     best.rounds, best.converged});
    for (std::size_t k = 0; k < free_parameters.size(); ++k)
      fit.standard_errors[k] *= likelihood.unit(problem, k, fit.values[k]);
  }
  return fits;
}

Setting fitted_config(const Setting& root, const FilterConfig& config,
                      const std::vector<FreeParameter>& free_parameters,
                      const std::vector<Fit>& fits) {
  using Kind = Setting::Kind;
  const Values shared = config.values();
  std::map<std::string, Setting> tables;
  if (const Setting* given = root.find("series")) {
    for (const Setting& table : given->each()) tables[table.find("id")->text()] = table;
  }
  const auto write = [&](const std::string& id, const Fit& fit) {
    const Values* own = config.series_values_of(id);
    Setting& table = tables[id];
    table.put({Kind::text, "", "id", "", id, 0, {}});
    write_free_parameters(free_parameters,
                          turned(own == nullptr ? shared : *own, free_parameters, fit.values), root,
                          table);
  };

  Setting result = root;
  if (fits[0].id.empty()) {
    write_free_parameters(free_parameters, turned(shared, free_parameters, fits[0].values), root,
                          result);
    for (const auto& own : config.series_values) write(own.first, fits[0]);
  } else {
    for (const Fit& fit : fits) write(fit.id, fit);
  }
  Setting list{Kind::list, "", "series", "", "", 0, {}};
  for (const auto& entry : tables) list.items.push_back(entry.second);
  if (!tables.empty()) result.put(list);
  return result;
}

std::vector<std::string> fit_warnings(const std::vector<FreeParameter>& free_parameters,
                                      const std::vector<Fit>& fits) {
  std::vector<std::string> warnings;
  const auto warn = [&](const auto& applies, const std::string& text) {
    const auto first = std::ranges::find_if(fits, applies);
    if (first == fits.end()) return;
    warnings.push_back(first->id.empty() ? text
                                         : fmt::format("in {} series, such as {}, {}",
                                                       std::ranges::count_if(fits, applies),
                                                       quote(first->id), text));
  };
  warn(
      [](const Fit& fit) { return std::isnan(fit.log_likelihood); },
      R"(the fit did not converge: the filter fails or loses its precision; see `kfbank filter`, and try form = "square_root")");
  warn([](const Fit& fit) { return !fit.converged && !std::isnan(fit.log_likelihood); },
       "the fit did not converge; if it used all its iterations, raise fit.iterations; if not, the "
       "likelihood "
       "may have no maximum, as where rows repeat a measurement");
  for (std::size_t k = 0; k < free_parameters.size(); ++k) {
    const bool is_signed = free_parameters[k].is_signed;
    warn(
        [&](const Fit& fit) {
          const double error = fit.standard_errors[k];
          return fit.converged && (is_signed ? std::isinf(error) : error > 3 * fit.values[k]);
        },
        fmt::format("the data hardly determines {}{}", free_parameters[k].name,
                    is_signed ? "" : "; it may be 0"));
  }
  return warnings;
}

}  // namespace kfbank::detail
