#include "host/app/filter/estimate.hpp"

#include <utility>

#include "host/app/filter/rounds.hpp"
#include "host/backends/backends.hpp"
#include "host/estimators/bank/checks.hpp"

namespace kfbank::detail {
namespace {

/// The most that one bank may take for its past. A CPU gains nothing from many filters, and pays
/// for each page of fresh memory.
Index smoothing_bytes(Backend backend) { return Index{backend == Backend::cuda ? 256 : 80} << 20; }

/// How many of these lanes go into one bank. One that smooths carries all of them to the end, so it
/// takes no very short ones.
std::size_t lanes_in_a_bank(std::span<const Lane> lanes, const FilterConfig& config, Index lag) {
  const int n = config.motion.model.size();
  const Index bytes_a_step = Index{config.options.recover && lag > 0 ? 64 : 32} * (n + 1) * (n + 1);
  const Index planes = 1 + std::ssize(config.component_names());
  const Index fitting = spare_bytes(config.options.backend) / bytes_a_step / planes / (lag + 1);
  if (lag == 0) return std::min<std::size_t>(std::max<Index>(fitting, 16), lanes.size());
  const Index most = std::clamp<Index>(
      std::min(fitting, smoothing_bytes(config.options.backend) / bytes_a_step / lag), 16,
      Index{1} << 16);
  const auto is_long = [&](const Lane& lane) {
    return 2 * lane.rows.size() >= lanes[0].rows.size();
  };
  return std::min(most, std::ranges::partition_point(lanes, is_long) - lanes.begin());
}

/// The slots that a bank needs to look `lag` steps back. It sets the past of long series aside.
Index slots_for(Index lag, const Lane& longest, Backend backend) {
  const bool is_whole = lag == std::ssize(longest.rows) - 1;
  return is_whole && backend != Backend::reference ? std::min(lag, 2 * steps_set_aside) : lag;
}

template <class T>
void run_lanes(const Dataset& data, const FilterConfig& config, std::span<Lane> lanes,
               Estimates* estimates) {
  std::optional<Bank<T>> plain;  // It keeps its memory while the lag stays.
  Index plain_lag = -1;
  bool needs_all_slots = false;
  while (!lanes.empty()) {
    const Index lag = std::min(config.lag, std::ssize(lanes[0].rows) - 1);
    Options options = config.options;
    options.max_lag = needs_all_slots ? lag : slots_for(lag, lanes[0], options.backend);
    const auto is_alike = [&](const Lane& lane) { return lane.resumes() == lanes[0].resumes(); };
    std::span<Lane> part(lanes.begin(), std::ranges::partition_point(lanes, is_alike));
    part = part.first(lanes_in_a_bank(part, config, lag));
    const auto run = [&]<class Filters>(Filters&& bank) {
      needs_all_slots = !Rounds<T, std::remove_reference_t<Filters>>(
                             data, config, part, bank, {lag, options.max_lag}, estimates)
                             .run();
    };
    const Index size = std::ssize(part);
    if (config.imm) {
      run(MixtureBank<T>(config.imm->imm, size, options));
    } else if (config.is_mixture()) {
      run(MixtureBank<T>(config.motion.model, static_cast<int>(config.components.size()), size,
                         options, config.reduction));
    } else {
      if (std::exchange(plain_lag, options.max_lag) != options.max_lag) plain.reset();
      if (!plain) plain.emplace(config.motion.model, size, options);
      plain->resize(size);
      // A start that is refused would keep the status from the part before.
      plain->set_active(std::vector<std::uint8_t>(size, 1));
      plain->clear_status();
      run(*plain);
    }
    if (!needs_all_slots) lanes = lanes.subspan(part.size());
  }
}

std::vector<Lane> run_attempts(const Dataset& data, const FilterConfig& config,
                               const std::vector<Attempt>& attempts, Estimates* estimates) {
  if (config.precision == Precision::f32) check_times_fit_float(data, config);
  std::vector<Lane> lanes =
      make_lanes(data, config, attempts, estimates != nullptr && config.lag == 0);
  (config.precision == Precision::f32 ? run_lanes<float> : run_lanes<double>)(data, config, lanes,
                                                                              estimates);
  return lanes;
}

}  // namespace

void check_times_fit_float(const Dataset& data, const FilterConfig& config) {
  bool reads_time = false;
  for (std::size_t k = 0; k <= config.sensors.size(); ++k) reads_time |= config.reads_time(k);
  for (const Series& series : data.series()) {
    if (!reads_time) return;
    const double mean_interval =
        data.interval(series.front(), series.back()) / static_cast<double>(series.size());
    for (const Index end : {series.front(), series.back()})
      check_time_fits_float(data.time(end), mean_interval);
  }
}

Workload workload_of(const Dataset& data, const FilterConfig& config) {
  const int n = config.motion.model.size();
  const auto planes =
      static_cast<double>(std::max<std::size_t>(config.component_names().size(), 1));
  const double passes = planes * (config.lag > 0 ? 4 : 1);
  return {std::ssize(data.series()),
          passes * static_cast<double>(data.rows()),
          n,
          config.precision == Precision::f32,
          (3 + data.z(0).width + 2 * n) / passes,
          config.options.threads};
}

Estimates filter_series(const Dataset& data, const FilterConfig& config, bool with_whitened,
                        std::span<Handover> handovers) {
  std::vector<Attempt> attempts;
  for (const Series& series : data.series()) {
    attempts.push_back({&series, config.series_values_of(data.id_text(series[0])),
                        handovers.empty() ? nullptr : &handovers[attempts.size()]});
  }
  return filter_attempts(data, config, attempts, with_whitened);
}

Estimates filter_attempts(const Dataset& data, const FilterConfig& config,
                          const std::vector<Attempt>& attempts, bool with_whitened) {
  const int n = config.motion.model.size();
  int components = 0;
  for (const SensorConfig& sensor : config.sensors) components += sensor.model.size();
  const bool with_readings = config.forecast > 0 && !config.is_mixture();
  Estimates estimates{
      .backend = config.options.backend,
      .mean = Rows(data.rows(), n),
      .variance = Rows(data.rows(), n),
      .nis = Rows(data.rows(), static_cast<int>(config.sensors.size())),
      .whitened = Rows(data.rows(), with_whitened ? components : 0),
      .seen = Rows(data.rows(), with_whitened ? components : 0),
      .weights = Rows(data.rows(), static_cast<int>(config.component_names().size())),
      .readings = Rows(data.rows(), with_readings ? 2 * components : 0),
      .status = std::vector(data.rows(), Status::inactive)};

  for (const Lane& lane : run_attempts(data, config, attempts, &estimates)) {
    estimates.log_likelihood += lane.log_likelihood;
  }
  // The mean of a state that is not known at all is only a placeholder.
  for_each_in_parallel(std::ssize(estimates.mean.values), 1, [&](Index k) {
    if (std::isinf(estimates.variance.values[k])) estimates.mean.values[k] = not_a_number<double>;
  });
  return estimates;
}

std::vector<double> likelihoods(const Dataset& data, const FilterConfig& config,
                                const std::vector<Attempt>& attempts) {
  std::vector<double> results(attempts.size());
  for (const Lane& lane : run_attempts(data, config, attempts, nullptr)) {
    results[lane.attempt] = lane.sound_log_likelihood();
  }
  return results;
}

}  // namespace kfbank::detail
