// The configs of all jobs.
#include "host/app/localize/config.hpp"

#include "harness.hpp"
#include "host/app/config/study.hpp"
#include "host/app/track/config.hpp"

void kfbank::fuzz::try_input(std::string_view bytes) {
  using detail::Precision, detail::RobotJob;
  may_refuse([&] {
    const detail::Setting root = detail::read_toml(as_file(bytes));
    may_refuse([&] { read_filter_config(root, Precision::f32); });
    may_refuse([&] { read_study_config(root, Precision::f64); });
    may_refuse([&] { read_track_config(root, Precision::f64); });
    may_refuse([&] { read_scene_config(root); });
    for (const RobotJob job : {RobotJob::landmarks, RobotJob::laser, RobotJob::slam})
      may_refuse([&] { read_robot_config(root, job, Precision::f64); });
  });
}
