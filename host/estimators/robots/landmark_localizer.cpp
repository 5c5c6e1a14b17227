// From an unknown pose, a sighting of one of L landmarks at range r has the density r L / area.
// That is what the hypotheses' likelihoods are measured against.
#include <algorithm>
#include <cmath>
#include <map>

#include "host/estimators/bank/checks.hpp"
#include "host/estimators/robots/hypotheses.hpp"
#include "host/estimators/robots/point_index.hpp"
#include "host/support/quantiles.hpp"
#include "host/support/text.hpp"
#include "kernels/tracking/gating.hpp"

namespace kfbank {
namespace {

using namespace detail;  // NOLINT(google-build-using-namespace)

/// One sighting leaves a circle of poses about its landmark. This many Gaussians cover it.
constexpr int ring_size = 32;
constexpr int most_branches = 8;

std::vector<Point> places_of(const std::vector<Landmark>& map) {
  if (map.empty()) refuse("the map has no landmarks");
  std::vector<Point> places;
  for (const auto& [id, x, y] : map) {
    if (id < 0 || !std::isfinite(x + y)) {
      refuse("the landmark {} is at ({}, {}); expected an id of 0 or more, and finite numbers", id,
             x, y);
    }
    places.push_back({x, y});
  }
  return places;
}

Pose seen_from(const Point& landmark, const Sighting& sighting, double heading,
               const LandmarkSensor<>& sensor) {
  const SinCos<double> ray = kfbank::sincos(heading + sighting.bearing);
  const double range = sighting.range;
  const double sigma_heading = pi / ring_size;
  // The circle curves away from the Gaussian that stands for a piece of it.
  const double sigma_range = std::hypot(sensor.sigma_range, range * square(sigma_heading));
  const Vector<double, 3> errors[] = {
      {-ray.cos * sigma_range, -ray.sin * sigma_range, 0},
      {range * ray.sin * sensor.sigma_bearing, -range * ray.cos * sensor.sigma_bearing, 0},
      {range * ray.sin * sigma_heading, -range * ray.cos * sigma_heading, sigma_heading}};
  Pose pose{{landmark[0] - range * ray.cos, landmark[1] - range * ray.sin, heading}, {}};
  for (const Vector<double, 3>& error : errors) {
    for (int i = 0; i < 3; ++i) {
      for (int j = 0; j <= i; ++j) pose.spread(i, j) += error[i] * error[j];
    }
  }
  return pose;
}

}  // namespace

template <class T>
struct LandmarkLocalizer<T>::Parts {
  Hypotheses<T> hypotheses;
  LandmarkSensor<> sensor;
  std::vector<Point> places;
  PointIndex index;
  std::map<Index, Place> by_id;
  Point extent;
  double gate;

  double time = 0;
  std::map<Index, double> last_seen;  ///< By id, and for all sightings without one.
  Place next_to_try = 0;

  Parts(const Motion& motion, const LandmarkSensor<>& given, const std::vector<Landmark>& map,
        const LocalizerOptions& options)
      : hypotheses(motion, options),
        sensor(given),
        places(places_of(map)),
        index(places),
        gate(chi_square_quantile(2, hypotheses.options().filter.gate.value_or(1))) {
    if (motion.controls() != 2)
      refuse("the motion model takes {}; expected a speed and a turn rate",
             counted(motion.controls(), "control"));
    check_noise(sensor);
    check_method(options.filter.method, Sensor(sensor));
    for (const Landmark& landmark : map) {
      if (!by_id.emplace(landmark.id, static_cast<Place>(by_id.size())).second)
        refuse("the map has the landmark {} twice", landmark.id);
    }
    for (int axis = 0; axis < 2; ++axis) {
      const auto [least, greatest] =
          std::ranges::minmax(places, {}, [&](const Point& p) { return p[axis]; });
      extent[axis] = greatest[axis] - least[axis];
    }
  }

  /// How much of an independent view a sighting of this landmark is now.
  double novelty(Index landmark) {
    const auto [entry, is_new] = last_seen.emplace(landmark, time);
    const double pause = time - std::exchange(entry->second, time);
    const double needed = hypotheses.options().independence_time;
    return is_new || pause >= needed ? 1 : pause / needed;
  }

  /// The landmarks that may be in a pose's gate, nearest first.
  std::vector<Place> candidates(const Pose& pose, const Sighting& sighting) const {
    if (sighting.landmark >= 0) return {by_id.at(sighting.landmark)};
    const SinCos<double> ray = kfbank::sincos(pose.mean[2] + sighting.bearing);
    const Point spot{pose.mean[0] + sighting.range * ray.cos,
                     pose.mean[1] + sighting.range * ray.sin};
    const double variance =
        pose.spread(0, 0) + pose.spread(1, 1) + square(sensor.sigma_range) +
        square(sighting.range) * (pose.spread(2, 2) + square(sensor.sigma_bearing));
    Hit hits[most_branches]{};
    Shortlist nearest{hits, most_branches};
    index.near(spot, std::sqrt(2 * gate * variance), [&](Place k) {
      const double distance =
          (square(places[k][0] - spot[0]) + square(places[k][1] - spot[1])) / variance;
      if (distance <= 2 * gate) nearest.offer({k, to_gain(-distance)});
    });
    std::vector<Place> found;
    for (const Hit& hit : std::span(hits, nearest.size)) found.push_back(hit.detection);
    return found;
  }

  /// Each hypothesis branches: for each landmark in its gate, and for an outlier. `share` tempers
  /// what the sighting does to the hypotheses' probabilities, and not the split among the branches.
  std::vector<Hypothesis> branch(const std::vector<Hypothesis>& parents, const Sighting& sighting,
                                 double share) {
    std::vector<Hypothesis> children;
    std::vector<std::size_t> ends;
    std::vector<T> z;
    std::vector<T> positions;
    for (const Hypothesis& parent : parents) {
      for (const Place k : candidates(parent.pose, sighting)) {
        children.push_back(parent);
        z.insert(z.end(), {static_cast<T>(sighting.range), static_cast<T>(sighting.bearing)});
        positions.insert(positions.end(), places[k].entries, places[k].entries + 2);
      }
      ends.push_back(children.size());
    }
    const std::vector<double> log_likelihoods =
        hypotheses.update(children, sensor, z, "position", positions);

    const double outlier = hypotheses.options().outlier_probability;
    const double choices = sighting.landmark >= 0 ? 1 : static_cast<double>(places.size());
    const double area = (extent[0] + sighting.range) * (extent[1] + sighting.range);
    const double log_scale = std::log((1 - outlier) * area / (sighting.range * choices));
    std::vector<Hypothesis> next;
    for (std::size_t k = 0, first = 0; k < parents.size(); first = ends[k++]) {
      double total = std::log(outlier);
      for (std::size_t c = first; c < ends[k]; ++c)
        total = log_sum(total, log_likelihoods[c] + log_scale);
      const double base = parents[k].log_weight + (share - 1) * total;
      next.push_back({base + std::log(outlier), parents[k].pose});
      for (std::size_t c = first; c < ends[k]; ++c) {
        if (std::isfinite(log_likelihoods[c]))
          next.push_back({base + log_likelihoods[c] + log_scale, children[c].pose});
      }
    }
    return next;
  }

  /// Hands "none" on to a ring of poses about each landmark that this may be. A map too large for
  /// that is tried a part at a time.
  void spawn(Belief& belief, const Sighting& sighting) {
    const LocalizerOptions& options = hypotheses.options();
    const Index choices = sighting.landmark >= 0 ? 1 : std::ssize(places);
    const Index tried = std::clamp<Index>(options.max_hypotheses / ring_size, 1, choices);
    const double each =
        (1 - options.outlier_probability) / static_cast<double>(choices * ring_size);
    const double log_weight = belief.log_none + std::log(each);
    if (log_weight < log_total(belief) + std::log(options.reduction.prune)) return;

    for (Index k = 0; k < tried; ++k) {
      next_to_try = (next_to_try + 1) % static_cast<Place>(places.size());
      const Point& place =
          places[sighting.landmark >= 0 ? by_id.at(sighting.landmark) : next_to_try];
      for (int turn = 0; turn < ring_size; ++turn) {
        belief.hypotheses.push_back(
            {log_weight,
             seen_from(place, sighting, wrap_angle(2 * pi * turn / ring_size), sensor)});
      }
    }
    belief.log_none += std::log1p(-each * static_cast<double>(tried * ring_size));
  }
};

template <class T>
LandmarkLocalizer<T>::LandmarkLocalizer(const Motion& motion, const LandmarkSensor<>& sensor,
                                        const std::vector<Landmark>& map,
                                        const LocalizerOptions& options)
    : parts_(std::make_unique<Parts>(motion, sensor, map, options)) {}

template <class T>
LandmarkLocalizer<T>::LandmarkLocalizer(LandmarkLocalizer&& other) noexcept = default;
template <class T>
LandmarkLocalizer<T>& LandmarkLocalizer<T>::operator=(LandmarkLocalizer&& other) noexcept = default;
template <class T>
LandmarkLocalizer<T>::~LandmarkLocalizer() = default;

template <class T>
void LandmarkLocalizer<T>::start(const Gaussian& pose) {
  parts_->hypotheses.adopt({{{0, to_pose(pose)}}, -infinity<double>});
}

template <class T>
void LandmarkLocalizer<T>::move(double dt, double speed, double turn_rate) {
  const std::array control{speed, turn_rate};
  check_move(dt, control, 1);
  parts_->hypotheses.move(dt, control);
  parts_->time += dt;
}

template <class T>
void LandmarkLocalizer<T>::sight(std::span<const Sighting> sightings) {
  check_sightings(sightings);
  std::optional<double> of_unknown;
  for (const Sighting& sighting : sightings) {
    const bool named = sighting.landmark >= 0;
    if (std::isnan(sighting.range) || (named && !parts_->by_id.contains(sighting.landmark)))
      continue;
    if (!named && !of_unknown) of_unknown = parts_->novelty(Sighting::unknown);
    const double share = named ? parts_->novelty(sighting.landmark) : of_unknown.value_or(1);

    Belief belief = parts_->hypotheses.before_view(share);
    belief.hypotheses = parts_->branch(belief.hypotheses, sighting, share);
    parts_->spawn(belief, sighting);
    parts_->hypotheses.adopt(std::move(belief));
  }
}

template <class T>
Whereabouts LandmarkLocalizer<T>::whereabouts() const {
  return parts_->hypotheses.whereabouts();
}

template <class T>
std::vector<Component> LandmarkLocalizer<T>::hypotheses() const {
  return parts_->hypotheses.components();
}

template class LandmarkLocalizer<float>;
template class LandmarkLocalizer<double>;

}  // namespace kfbank
