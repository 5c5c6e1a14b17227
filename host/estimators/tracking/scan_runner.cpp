#include "host/estimators/tracking/scan_runner.hpp"

#include <algorithm>

namespace kfbank::detail {

template <class T>
Batched ScanRunner<T>::batches_of(ScanReports& scan) {
  if (!policy_.has_own_times()) return {std::move(scan), {}};
  std::vector<std::vector<Reach>> reaches;
  for (const Reports& reports : scan)
    reaches.push_back(driver_.reaches(reports, policy_.rules.scan_time));
  Batched result = cut_into_batches(scan, reaches, policy_.rules.scan_time);
  // Silence alone changes the scores, so the best hypothesis has to be found again.
  const Sensor& any = setup_.sensors[0].sensor;
  if (result.batches.empty())
    result.batches.push_back({0, any.size(), {any.values().begin(), any.values().end()}});
  return result;
}

/// With own times, all sensors look all the time, each from where it was half way through the scan.
template <class T>
void ScanRunner<T>::begin(double dt, const ScanReports& scan) {
  driver_.look_through(0, setup_.sensors[0].sensor.values());
  driver_.filters().begin_scan(dt);
  const auto has_view = [](const SensorPolicy& sensor) { return sensor.view.has_value(); };
  if (!policy_.has_own_times() || std::ranges::none_of(policy_.sensors, has_view))
    return memory_.associator->begin_scan(nullptr);

  float everywhere = 0;
  for (const SensorPolicy& sensor : policy_.sensors)
    everywhere += sensor.view ? 0 : static_cast<float>(sensor.share);
  float* totals =
      driver_.device().upload(in_view_, std::vector(memory_.summary.hypotheses, everywhere));
  for (int k = 0; k < std::ssize(policy_.sensors); ++k) {
    const SensorPolicy& sensor = policy_.sensors[k];
    if (!sensor.view) continue;
    const auto own = std::ranges::find(scan, k, &Reports::sensor);
    driver_.look_through(
        k, own != scan.end() ? own->values_of(own->size() / 2) : setup_.sensors[k].sensor.values());
    driver_.filters().add_view(*sensor.view, sensor.share, totals);
  }
  memory_.associator->begin_scan(totals);
}

template <class T>
std::vector<Chosen> ScanRunner<T>::run_batch(const Reports& batch, const Field<const T>& on_device,
                                             Place closing) {
  TrackerSummary& summary = memory_.summary;
  FiltersOf<T>& filters = driver_.filters();
  const auto count = static_cast<Place>(batch.size());
  driver_.index(batch, first_row_, on_device);
  driver_.device().lap(summary.seconds.index);
  const Detection* detections = filters.start();
  driver_.device().lap(summary.seconds.birth);

  float* in_view = nullptr;
  if (const auto& view = policy_.sensors[batch.sensor].view; view && !policy_.has_own_times()) {
    in_view = driver_.device().upload(in_view_, std::vector<float>(summary.hypotheses));
    filters.add_view(*view, 1, in_view);
  }
  const Rules rules = policy_.rules_for(batch.sensor, memory_.looks[batch.sensor]);
  const Gates gates = filters.gate(rules, memory_.associator->leaves_on_device());
  driver_.device().lap(summary.seconds.gate);

  std::vector<Chosen> chosen = memory_.associator->associate(
      {rules, gates, in_view, detections, count, memory_.origins, first_token_, closing});
  summary.peak_hypotheses = std::max(summary.peak_hypotheses, summary.hypotheses);
  misfit_.add_batch(batch, chosen, first_token_);
  if (memory_.history) {
    std::vector<Detection> staging;
    std::vector<Index> numbers;
    for (const Detection& each : driver_.device().download(detections, count, staging))
      numbers.push_back(batch.numbers[each.row - first_row_]);
    memory_.history->hold(numbers, chosen, rules.depth, closing);
  }
  first_row_ += count;
  first_token_ += count;
  return chosen;
}

template <class T>
void ScanRunner<T>::remember(double time, const Batched& scan) {
  RecentScan& recent = memory_.recent.emplace_front(RecentScan{time});
  for (const Reports& batch : scan.batches) {
    recent.numbers.insert(recent.numbers.end(), batch.numbers.begin(), batch.numbers.end());
    recent.rows.insert(recent.rows.end(), batch.rows.begin(), batch.rows.end());
  }
  if (std::ssize(memory_.recent) > setup_.options.max_lag + 1) memory_.recent.pop_back();
  if (memory_.history) memory_.history->add_scan(time, scan, memory_.given);

  // With own times every scan counts, as if one sensor made them all.
  std::uint64_t sensors = 0;
  for (const Reports& batch : scan.batches) sensors |= std::uint64_t{1} << batch.sensor;
  if (policy_.has_own_times()) sensors = 1;
  memory_.open.push_back({static_cast<Place>(recent.rows.size()), sensors});
}

template <class T>
void ScanRunner<T>::count(const Batched& scan) {
  TrackerSummary& summary = memory_.summary;
  const FilterCounts counts = driver_.take_counts();
  ++summary.scans;
  summary.batches += std::ssize(scan.batches);
  summary.detections += first_row_ + std::ssize(scan.repeats);
  summary.tracks = memory_.identities.given();
  summary.failed_filters += counts.failed;
  summary.cuts.narrowed_gates += counts.narrowed_gates;
  summary.cuts.full_gates += counts.full_gates;
  summary.cuts.lost_from_gates += to_logarithm(counts.chance_in_full_gates);
  memory_.origins += first_row_;
  for (const Reports& batch : scan.batches) ++memory_.looks[batch.sensor];
  if (policy_.has_own_times()) std::ranges::fill(memory_.looks, summary.scans);
}

template <class T>
void ScanRunner<T>::run(double time, ScanReports scan, const Field<const T>& on_device) {
  StageSeconds& seconds = memory_.summary.seconds;
  driver_.device().start_clock();
  const double since = memory_.summary.scans == 0 ? 0 : time - memory_.time;
  const double dt = policy_.has_own_times() ? policy_.rules.scan_time : since;
  driver_.set_time(time);
  begin(dt, scan);
  driver_.device().lap(seconds.predict);

  const Batched batched = batches_of(scan);
  first_row_ = 0;
  first_token_ = memory_.open.tokens();
  remember(time, batched);
  const Place closing = memory_.open.close(policy_.rules.depth);
  std::vector<Chosen> chosen;
  for (const Reports& batch : batched.batches)
    chosen = run_batch(batch, on_device, &batch == &batched.batches.back() ? closing : 0);
  driver_.filters().end_scan();
  driver_.device().lap(seconds.predict);

  std::erase_if(chosen, [](const Chosen& track) { return !track.is_confirmed(); });
  memory_.identities.name(chosen, first_row_, closing, setup_.options.filter.threads);
  if (memory_.history) memory_.history->name(chosen);
  misfit_.add_scan(dt, chosen);
  memory_.confirmed = std::move(chosen);
  memory_.time = time;
  count(batched);
  driver_.device().lap(seconds.report);
}

template class ScanRunner<float>;
template class ScanRunner<double>;

}  // namespace kfbank::detail
