#include "host/app/fit/fit.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>

#include "host/app/fit/outliers.hpp"
#include "host/backends/backends.hpp"
#include "host/support/text.hpp"
#include "kfbank/detail/state.hpp"

namespace kfbank::detail {
namespace {

/// What the search turns: the noises' logarithms, and the other free parameters in units of their
/// scales.
class Variables {
 public:
  /// A parameter's first scale is its first guess.
  explicit Variables(const FitProblems& problems) : free_parameters_(problems.free_parameters) {
    const Values shared = problems.config.values();
    for (std::size_t problem = 0; problem < problems.size(); ++problem) {
      const Values* own =
          problems.per_series ? problems.own_values(problems.data.series()[problem]) : nullptr;
      Point& point = first_guesses.emplace_back();
      std::vector<double>& scales = scales_.emplace_back();
      for (const FreeParameter& each : free_parameters_) {
        const bool has_own = own != nullptr && (each.is_signed || each.get(*own) > 0);
        point.push_back(each.get(has_own ? *own : shared));
        scales.push_back(point.back() == 0 ? 1 : std::abs(point.back()));
      }
    }
  }

  std::vector<Point> first_guesses;  ///< As settings.

  std::vector<bool> are_logarithms() const {
    std::vector<bool> all;
    for (const FreeParameter& each : free_parameters_) all.push_back(!each.is_signed);
    return all;
  }

  Point point_at(std::size_t problem, Point settings) const {
    for (std::size_t k = 0; k < settings.size(); ++k) {
      settings[k] =
          free_parameters_[k].is_signed ? settings[k] / scales_[problem][k] : std::log(settings[k]);
    }
    return settings;
  }

  Point settings_at(std::size_t problem, Point point) const {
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

  /// The likelihood as a function of the variables.
  std::vector<Score> evaluate(const Likelihood& likelihood, std::vector<Probe> probes,
                              bool with_slopes) const {
    for (auto& [problem, point] : probes) point = settings_at(problem, std::move(point));
    std::vector<Score> scores = likelihood(probes, with_slopes);
    for (std::size_t k = 0; with_slopes && k < probes.size(); ++k) {
      const auto unit_of = [&](int i) { return unit(probes[k].problem, i, probes[k].point[i]); };
      for (int i = 0; i < std::ssize(free_parameters_); ++i) {
        scores[k].gradient[i] *= unit_of(i);
        for (int j = 0; j <= i; ++j)
          scores[k].information[triangle_index(i, j)] *= unit_of(i) * unit_of(j);
      }
    }
    return scores;
  }

 private:
  const std::vector<FreeParameter>& free_parameters_;
  std::vector<std::vector<double>> scales_;  ///< By problem.
};

/// Scoring comes near with few evaluations. Newton's method then confirms the maximum, and gives
/// its curvature.
std::vector<Maximum> search_from(const std::vector<Point>& settings, const Likelihood& likelihood,
                                 Variables& variables, const Search& search) {
  std::vector<Maximum> maxima;
  for (const Point& each : settings) maxima.push_back({variables.point_at(maxima.size(), each)});
  if (likelihood.has_slopes()) {
    maxima = approach_by_scoring(
        maxima, variables.are_logarithms(),
        [&](const std::vector<Probe>& probes) {
          return variables.evaluate(likelihood, probes, true);
        },
        search);
  }
  const Objective objective = [&](const std::vector<Probe>& probes) {
    std::vector<double> values;
    for (const Score& score : variables.evaluate(likelihood, probes, false))
      values.push_back(score.value);
    return values;
  };
  constexpr int most_rescalings = 3;
  for (int done = 0;; ++done) {
    maxima = maximise(maxima, objective, search);
    bool changed = false;
    for (std::size_t k = 0; done < most_rescalings && k < maxima.size(); ++k)
      changed =
          (maxima[k].rounds < search.most_rounds && variables.rescale(k, maxima[k])) || changed;
    if (!changed) return maxima;
  }
}

/// Whether the readings are predicted to within their own rounding. The likelihood then has no
/// maximum, and only rounding has stopped the search.
bool is_degenerate(const FitProblems& problems, std::size_t problem, double log_likelihood) {
  const FilterConfig& config = problems.config;
  const double rounding =
      config.precision == Precision::f32 ? 2 * epsilon<float> : 64 * epsilon<double>;
  WideProduct<double> deviations;
  double factors = 0;
  double predicted = 0;
  for (const Series& series : problems.series_of(problem)) {
    if (!config.prior) predicted -= config.motion.model.size();
    for (std::size_t sensor = 0; sensor < config.sensors.size(); ++sensor) {
      for (const Index row : series) {
        for (const double z : problems.data.z(sensor)[row]) {
          predicted += std::isnan(z) ? 0 : 1;
          if (!std::isnormal(z * rounding)) continue;
          deviations.multiply(std::abs(z) * rounding);
          ++factors;
        }
      }
    }
  }
  return predicted > 0 && factors > 0 &&
         log_likelihood / predicted > -deviations.exponent * std::numbers::ln2 / factors;
}

/// Goes on from `settings`, and leaves the fitted ones there. The config has no gate.
std::vector<Fit> fit_readings(const FitProblems& problems, const FitConfig& config,
                              Variables& variables, std::vector<Point>& settings) {
  const Likelihood likelihood(problems, config.pulse);
  Search search{config.iterations};
  if (problems.config.precision == Precision::f32) search = {config.iterations, 0.05, 1e-3};
  std::vector<Probe> guesses;
  for (const Point& guess : variables.first_guesses) guesses.push_back({guesses.size(), guess});
  const std::vector<Score> at_first = likelihood(guesses, false);

  std::vector<Fit> fits;
  for (const Maximum& best : search_from(settings, likelihood, variables, search)) {
    const std::size_t problem = fits.size();
    const Dataset& data = problems.data;
    const std::string_view id = problems.per_series ? data.id_text(data.series()[problem][0]) : "";
    settings[problem] = variables.settings_at(problem, best.point);
    Fit& fit =
        fits.emplace_back(Fit{std::string(id), settings[problem], best.standard_errors, best.value,
                              at_first[problem].value, best.rounds, best.converged});
    fit.converged = fit.converged && !is_degenerate(problems, problem, best.value);
    for (std::size_t k = 0; k < fit.values.size(); ++k)
      fit.standard_errors[k] *= variables.unit(problem, k, fit.values[k]);
  }
  return fits;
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

std::vector<Fit> fit_series(const Dataset& data, const FilterConfig& config,
                            const std::vector<FreeParameter>& free_parameters,
                            const FitConfig& settings) {
  const bool per_series = settings.per_series && !config.data.id.empty();
  if (per_series && config.imm)
    refuse("an IMM has the same values for all series, so it cannot be fitted to each");
  FilterConfig ungated = config;
  ungated.options.gate.reset();
  ungated.options.recover = false;
  const FitProblems problems{data, config, free_parameters, per_series};
  Variables variables(problems);
  std::vector<Point> values = variables.first_guesses;
  if (!config.options.gate) return fit_readings(problems, settings, variables, values);

  // A borderline reading may go out and come in by turns.
  constexpr int most_passes = 6;
  std::vector<Outlier> outliers = find_outliers(problems, values);
  for (int pass = 1;; ++pass) {
    Dataset kept = data;
    for (const Outlier& outlier : outliers) kept.drop_reading(outlier.sensor, outlier.row);
    std::vector<Fit> fits =
        fit_readings({kept, ungated, free_parameters, per_series}, settings, variables, values);
    for (const Outlier& outlier : outliers) ++fits[outlier.problem].outliers;
    std::vector<Outlier> next = find_outliers(problems, values);
    if (next == outliers || pass == most_passes) return fits;
    outliers = std::move(next);
  }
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
