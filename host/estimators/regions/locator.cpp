#include "host/estimators/regions/locator.hpp"

#include <algorithm>
#include <cmath>

#include "host/estimators/tracking/birth_prior.hpp"

namespace kfbank::detail {
namespace {

TrackerSetup on_the_cpu(TrackerSetup setup) {
  setup.options.filter.backend = Backend::cpu;
  return setup;
}

Reports some_of(const Reports& reports, Index first, Index end, Index step) {
  Reports part = reports.blank();
  for (Index k = first; k < std::min(end, reports.size()); k += step) part.add(reports, k);
  return part;
}

}  // namespace

Locator::Locator(const TrackerSetup& setup)
    : setup_(on_the_cpu(setup)),
      policy_(make_policy(setup_.options, setup_.sensors)),
      driver_(setup_, policy_) {}

bool can_locate(const TrackerSetup& setup) {
  const std::vector<BirthPrior> priors =
      make_birth_priors(setup.models, setup.sensors, setup.options);
  for (std::size_t k = 0; k < priors.size(); k += setup.models.components) {
    if (priors[k].iterations == 0) return false;
  }
  return true;
}

void Locator::fit(const Reports& reports, std::vector<Strips::Point>& places) {
  constexpr Index at_a_time = 8192;
  const Motion& motion = setup_.models.model(0);
  const auto [across, up] = position_states(motion);
  for (Index first = 0; first < reports.size(); first += at_a_time) {
    const Estimated born = driver_.newborn(some_of(reports, first, first + at_a_time, 1))[0];
    for (Index k = 0; k < std::ssize(born.rows); ++k) {
      const double* x = &born.means[k * motion.size()];
      places.push_back(born.rows[k] == unborn ? Strips::Point{} : Strips::Point{x[across], x[up]});
    }
  }
}

void Locator::locate(const Reports& reports, std::vector<Strips::Point>& places) {
  const ModelType& type = setup_.sensors[reports.sensor].sensor.type();
  if (reports.size() == 0 || !type.linear || type.noise_varies || !reports.own_values.empty())
    return fit(reports, places);

  // The places are then an affine function of z: fit z = 0 and each unit vector.
  const int m = reports.m;
  Reports probes = reports.blank();
  for (int k = 0; k <= m; ++k) probes.add(reports, 0);
  for (int k = 0; k < (m + 1) * m; ++k) probes.z[k] = k / m == k % m ? 1 : 0;
  std::vector<Strips::Point> images;
  fit(probes, images);
  for (Index k = 0; k < reports.size(); ++k) {
    Strips::Point& place = places.emplace_back(images[m]);
    for (int j = 0; j < m; ++j) {
      for (int axis = 0; axis < 2; ++axis)
        place.at(axis) += reports.z[k * m + j] * (images[j].at(axis) - images[m].at(axis));
    }
  }
}

double Locator::overlap(const Reports& reports, double interval) {
  constexpr Index sample = 32;
  constexpr double scans_to_settle = 8;
  double widest = 0;
  for (const Reach& reach : driver_.reaches(
           some_of(reports, 0, reports.size(), 1 + reports.size() / sample), interval)) {
    if (std::isfinite(reach.radius))
      widest = std::max(widest, 2 * reach.radius + scans_to_settle * reach.speed * interval);
  }
  return widest;
}

}  // namespace kfbank::detail
