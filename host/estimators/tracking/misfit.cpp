#include "host/estimators/tracking/misfit.hpp"

#include <algorithm>
#include <cmath>

#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

constexpr double enough_samples = 50;
constexpr std::string_view own_times_advice =
    "if reports come at their own times, set tracker.scan_time";

}  // namespace

void Misfit::add_batch(const Reports& batch, const std::vector<Chosen>& chosen, Place first_token) {
  Seen& seen = sensors_[batch.sensor];
  seen.looks += 1;
  seen.detections += static_cast<double>(batch.size());
  for (const Chosen& track : chosen) {
    if (track.tokens[0] < first_token || !track.is_confirmed() || !track.pick.leaf.seen_again)
      continue;
    seen.followed += 1;
    seen.nis += track.pick.leaf.nis;
  }
  if (!batch.z.empty()) seen.box.resize(batch.m, {infinity<double>, -infinity<double>});
  for (Index k = 0; k * batch.m < std::ssize(batch.z); ++k) {
    for (int j = 0; j < batch.m; ++j) {
      const double z = batch.z[k * batch.m + j];
      seen.box[j] = {std::min(seen.box[j][0], z), std::max(seen.box[j][1], z)};
    }
  }
}

void Misfit::add_scan(double dt, const std::vector<Chosen>& confirmed) {
  all_.scans += 1;
  all_.intervals += dt;
  all_.squared_intervals += dt * dt;
  for (const Chosen& track : confirmed) {
    all_.detected += track.pick.leaf.idle == 0 ? 1 : 0;
    all_.missed_next += track.pick.leaf.idle == 1 ? 1 : 0;
  }
}

double Misfit::stated_clutter(int sensor) const {
  const auto& view = setup_.sensors[sensor].field_of_view;
  const Seen& seen = sensors_[sensor];
  if (seen.detections == 0) return 0;
  if (view.empty() && seen.box.empty()) return not_a_number<double>;
  double count =
      policy_.sensors[sensor].clutter_density * (policy_.has_own_times() ? all_.scans : seen.looks);
  for (const auto& [least, greatest] : view.empty() ? seen.box : view) count *= greatest - least;
  return count;
}

std::string Misfit::why_few_tracks(double detections, double clutter) const {
  const bool irregular = all_.squared_intervals * (all_.scans - 1) > 1.1 * square(all_.intervals);
  const bool may_be_timed = !policy_.has_own_times();
  if (may_be_timed && (irregular || detections < 2 * all_.scans))
    return fmt::format("scans have {:.3g} detections on average; {}", detections / all_.scans,
                       own_times_advice);
  if (clutter > 2 * detections) {
    return fmt::format(
        "clutter_density gives {:.3g} times as many false detections as there are in all; lower it",
        clutter / detections);
  }
  return fmt::format(
      "max_speed, the sensor's noise, the motion's q or birth_density may be too small{}",
      may_be_timed ? fmt::format("; or {}", own_times_advice) : ", or scan_time too short");
}

void Misfit::warn_of_sensor(int sensor, std::vector<std::string>& warnings) const {
  const Seen& seen = sensors_[sensor];
  if (seen.followed < enough_samples) return;
  const TrackedSensor& given = setup_.sensors[sensor];
  const std::string of =
      sensors_.size() == 1
          ? ""
          : " of sensor " + (given.name.empty() ? std::to_string(sensor) : quote(given.name));
  const double ratio = seen.nis / seen.followed / given.sensor.size();
  if (ratio > 1.6 || ratio < 0.03) {
    warnings.push_back(
        fmt::format("the squared innovations{} are {:.2g} times their covariance; the sensor's "
                    "sigma or the motion's q is too {}",
                    of, ratio, ratio > 1 ? "small" : "large"));
  }
  // A track's first detections do not count as followed, and nor do a few of the others.
  const double strays = seen.detections - 1.5 * seen.followed;
  if (strays > 3 * stated_clutter(sensor) + enough_samples) {
    warnings.push_back(fmt::format(
        "{:.0f} detections{} are on no track, where clutter_density gives {:.3g}; raise it",
        seen.detections - seen.followed, of, stated_clutter(sensor)));
  }
}

std::vector<std::string> Misfit::warnings() const {
  constexpr double least_scans = 8;
  double detections = 0;
  double followed = 0;
  double clutter = 0;
  for (int k = 0; k < std::ssize(sensors_); ++k) {
    detections += sensors_[k].detections;
    followed += sensors_[k].followed;
    clutter += stated_clutter(k);
  }
  if (all_.scans < least_scans || detections < 2 * least_scans) return {};
  const bool hardly_any = followed < 0.03 * detections && followed < 0.3 * all_.scans;
  if (hardly_any || (clutter < 0.3 * detections && followed < 0.25 * detections)) {
    return {
        fmt::format("hardly any track is confirmed: {:.0f} of {:.0f} detections continue one. {}",
                    followed, detections,
                    "Likely cause: " + why_few_tracks(detections, clutter) +
                        (followed >= enough_samples ? "; or clutter_density is too low" : ""))};
  }

  std::vector<std::string> all;
  for (int k = 0; k < std::ssize(sensors_); ++k) warn_of_sensor(k, all);
  const SensorPolicy& first = policy_.sensors[0];
  const bool always_looks = sensors_.size() == 1 && !first.view && !policy_.has_own_times();
  const double detected_again = 1 - all_.missed_next / all_.detected;
  if (always_looks && all_.detected >= enough_samples &&
      detected_again < 0.7 * first.detection_probability) {
    all.push_back(
        fmt::format("only {:.0f}% of the tracks that are detected in a scan are so in the next; "
                    "lower detection_probability, or {}",
                    100 * detected_again, own_times_advice));
  }
  return all;
}

}  // namespace kfbank::detail
