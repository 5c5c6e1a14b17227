// CARMEN logs, MOTChallenge text and a robot's tables.
#include "harness.hpp"
#include "host/app/localize/carmen.hpp"
#include "host/app/localize/tables.hpp"
#include "host/app/track/mot.hpp"

void kfbank::fuzz::try_input(std::string_view bytes) {
  const std::filesystem::path file = as_file(bytes);
  detail::LandmarkNames names;
  std::vector<std::string> warnings;
  may_refuse([&] { detail::read_carmen(file); });
  may_refuse([&] { detail::read_mot(file); });
  may_refuse([&] { detail::read_landmarks(file, {}, names, warnings); });
  may_refuse([&] { detail::read_robot_log(file, file, {}, names, warnings); });
}
