// A robot's odometry, sightings and map, from CSV.
#pragma once

#include <filesystem>
#include <map>
#include <string>

#include "host/app/io/dialect.hpp"
#include "kfbank/localizer.hpp"

namespace kfbank::detail {

/// Landmarks' names as numbers. Names are text, but 7 and 7.0 are one.
class LandmarkNames {
 public:
  Index id_of(std::string_view name);
  Index size() const { return std::ssize(names_); }
  const std::string& operator[](Index id) const { return names_[id]; }

 private:
  std::map<std::string, Index> ids_;
  std::vector<std::string> names_;
};

/// All that happens at one time.
struct Moment {
  double time;  ///< Since the first.
  std::string time_text;
  std::optional<std::array<double, 2>> control{};  ///< It holds until the next.
  std::vector<Sighting> sightings{};
};

struct RobotLog {
  std::vector<Moment> moments;  ///< In order of time.
  bool named = false;           ///< The sightings have identities.
  Index sightings = 0;
};

struct LogFormat {
  Dialect dialect{};
  /// The ranges are depths along the robot's axis, as a camera finds them from a landmark's size.
  bool depth = false;
};

std::vector<Landmark> read_landmarks(const std::filesystem::path& path, const LogFormat& format,
                                     LandmarkNames& names, std::vector<std::string>& warnings);
RobotLog read_robot_log(const std::filesystem::path& odometry,
                        const std::filesystem::path& sightings, const LogFormat& format,
                        LandmarkNames& names, std::vector<std::string>& warnings);

}  // namespace kfbank::detail
