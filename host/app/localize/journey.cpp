#include "host/app/localize/journey.hpp"

#include "host/app/io/cells.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

Gaussian first_pose(const RobotConfig& config, const std::vector<double>& start) {
  Gaussian pose{VectorX::Zero(3), MatrixX::Zero(3, 3)};
  for (int i = 0; i < 3; ++i) {
    pose.mean(i) = start.empty() ? 0 : start[i];
    pose.covariance(i, i) = square(config.start_sigma[i]);
  }
  return pose;
}

Waypoint to_waypoint(double time, std::string time_text, const Whereabouts& found) {
  const auto& [mean, covariance] = found.pose;
  return {time,
          std::move(time_text),
          {mean(0), mean(1), mean(2)},
          lower_triangle<double, 3>(covariance),
          found.certainty,
          found.probability,
          found.hypotheses};
}

/// Calls move(dt, control), and then look(sightings), which says where the robot is.
template <class Move, class Look>
std::vector<Waypoint> play(const RobotLog& log, const Move& move, const Look& look) {
  std::vector<Waypoint> path;
  std::optional<std::array<double, 2>> control;
  for (const Moment& moment : log.moments) {
    if (control) move(moment.time - path.back().time, *control);
    if (moment.control) control = moment.control;
    path.push_back(to_waypoint(moment.time, moment.time_text, look(moment.sightings)));
  }
  return path;
}

template <class Job>
Journey in_precision(const RobotConfig& config, const Job& job) {
  return config.precision == Precision::f32 ? job(0.0F) : job(0.0);
}

}  // namespace

Journey localize_by_landmarks(const RobotConfig& config, const std::vector<Landmark>& map,
                              const RobotLog& log, const std::vector<double>& start) {
  Journey journey = in_precision(config, [&]<class T>(T /*precision*/) {
    LandmarkLocalizer<T> robot(config.motion, config.sensor, map, config.localizer);
    if (!start.empty()) robot.start(first_pose(config, start));
    return Journey{play(
        log, [&](double dt, const auto& control) { robot.move(dt, control[0], control[1]); },
        [&](const std::vector<Sighting>& sightings) {
          robot.sight(sightings);
          return robot.whereabouts();
        })};
  });
  for (const auto& [id, x, y] : map)
    journey.landmarks.push_back({id, {Eigen::Vector2d(x, y), MatrixX::Zero(2, 2)}});
  return journey;
}

Journey localize_by_laser(const RobotConfig& config, const LaserLog& map, const LaserLog& log,
                          const std::vector<double>& start) {
  const LaserMap surveyed(map.scans, config.laser);
  return in_precision(config, [&]<class T>(T /*precision*/) {
    LaserLocalizer<T> robot(config.motion_as<PoseStep<>>(), surveyed, config.localizer);
    if (!start.empty()) robot.start(first_pose(config, start));
    Journey journey{.surfaces = surveyed.points()};
    for (std::size_t k = 0; k < log.scans.size(); ++k) {
      robot.scan(log.scans[k]);
      journey.path.push_back(
          to_waypoint(log.times[k], fmt::format("{}", log.times[k]), robot.whereabouts()));
    }
    return journey;
  });
}

Journey run_slam(const RobotConfig& config, const RobotLog& log, const std::vector<double>& start) {
  return in_precision(config, [&]<class T>(T /*precision*/) {
    SlamBank<T> robot(config.motion_as<VelocityMotion<>>(), config.sensor, 1, config.slam);
    robot.reset(first_pose(config, start));
    Journey journey{play(
        log, [&](double dt, const auto& control) { robot.move(dt, control); },
        [&](const std::vector<Sighting>& sightings) {
          if (!sightings.empty()) robot.sight(sightings);
          return Whereabouts{Certainty::localized, robot.poses()[0], 1, 0, 1};
        })};
    journey.landmarks = robot.map(0);
    journey.slam = robot.counts(0);
    return journey;
  });
}

void write_path(TextOutput& file, const Journey& journey, Precision precision) {
  const bool single = precision == Precision::f32;
  file.write("time,x,y,heading,var_x,var_y,var_heading");
  file.write(journey.slam ? "\n" : ",state,probability,hypotheses\n");
  CsvLine line;
  for (const Waypoint& point : journey.path) {
    line.text(point.time_text);
    for (int i = 0; i < 3; ++i) line.number(point.pose[i], single);
    for (int i = 0; i < 3; ++i) line.number(point.covariance(i, i), single);
    if (!journey.slam) {
      line.text(to_string(point.certainty));
      line.number(point.probability, true);
      line.text(std::to_string(point.hypotheses));
    }
    file.write(line.end());
  }
}

void write_map(TextOutput& file, const Journey& journey, const LandmarkNames* names) {
  file.write("landmark,x,y,var_x,var_y,sightings\n");
  CsvLine line;
  for (const auto& [id, position, sightings] : journey.landmarks) {
    line.text(names != nullptr ? (*names)[id] : std::to_string(id));
    for (const double value :
         {position.mean(0), position.mean(1), position.covariance(0, 0), position.covariance(1, 1)})
      line.number(value);
    line.text(std::to_string(sightings));
    file.write(line.end());
  }
}

}  // namespace kfbank::detail
