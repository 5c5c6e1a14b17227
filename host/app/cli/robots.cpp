// `kfbank localize` and `kfbank slam`.
#include <algorithm>

#include "host/app/cli/json.hpp"
#include "host/app/cli/outputs.hpp"
#include "host/app/localize/report.hpp"
#include "host/backends/backends.hpp"

namespace kfbank::cli {
namespace {

using detail::Journey, detail::RobotConfig, detail::RobotJob, detail::Waypoint;

RobotConfig configure(const RobotArguments& arguments, RobotJob job, const Common& common) {
  for (const double number : arguments.start) {
    if (!std::isfinite(number)) detail::refuse("--start holds {}; expected finite numbers", number);
  }
  RobotConfig config =
      read_robot_config(detail::read_toml(arguments.config), job, common.precision());
  // One robot is too little work for a GPU.
  config.slam.backend = config.localizer.filter.backend = detail::resolve_job(common.backend, {});
  config.slam.threads = config.localizer.filter.threads = common.threads;
  return config;
}

/// The summary in both of its forms.
struct Account {
  Json json;
  std::vector<std::string> lines{};
  std::vector<std::string> warnings{};
};

void add_localization(const Journey& journey, Account& account) {
  const auto share = [&](Certainty certainty) {
    return static_cast<double>(std::ranges::count(journey.path, certainty, &Waypoint::certainty)) /
           static_cast<double>(journey.path.size());
  };
  const Waypoint& last = journey.path.back();
  const Index peak = std::ranges::max(journey.path, {}, &Waypoint::hypotheses).hypotheses;
  account.json.update({{"state", to_string(last.certainty)},
                       {"localized", share(Certainty::localized)},
                       {"ambiguous", share(Certainty::ambiguous)},
                       {"lost", share(Certainty::lost)},
                       {"peak_hypotheses", peak}});
  account.lines.push_back(fmt::format(
      "Localized in {:.1f}%, ambiguous in {:.1f}% and lost in {:.1f}%, with up to {} hypotheses",
      100 * share(Certainty::localized), 100 * share(Certainty::ambiguous),
      100 * share(Certainty::lost), peak));
  if (last.certainty != Certainty::localized)
    account.warnings.push_back(
        fmt::format("at the end the robot is {}", to_string(last.certainty)));
}

void add_slam(const SlamCounts& counts, Index landmarks, const SlamOptions& options,
              Account& account) {
  account.json.update({{"landmarks", landmarks},
                       {"updates", counts.updates},
                       {"added", counts.added},
                       {"rejected", counts.rejected}});
  account.lines.push_back(fmt::format(
      "{}; of the sightings {} updated the map, {} added to it and {} were rejected",
      detail::counted(landmarks, "landmark"), counts.updates, counts.added, counts.rejected));
  if (counts.status != Status::ok)
    account.warnings.push_back("some steps failed, and were left out: " + to_string(counts.status));
  if (landmarks == options.max_landmarks)
    account.warnings.emplace_back("the map is full; raise slam.max_landmarks");
  if (counts.rejected > counts.updates) {
    account.warnings.emplace_back(
        "most sightings were rejected, so the map is probably wrong; check the noises");
  }
}

void deliver(const Journey& journey, const RobotConfig& config, const Outputs& outputs,
             const Common& common, std::vector<std::string> warnings = {},
             detail::TextOutput* map_file = nullptr) {
  const std::string_view backend = to_string(config.slam.backend);
  const Vector<double, 3>& pose = journey.path.back().pose;
  Account account{{{"backend", backend},
                   {"precision", to_string(config.precision)},
                   {"rows", journey.path.size()},
                   {"pose", pose.entries}},
                  {fmt::format("{} on {}; the last is ({:.3f}, {:.3f}, {:.3f})",
                               detail::counted(std::ssize(journey.path), "pose"), backend, pose[0],
                               pose[1], pose[2])},
                  std::move(warnings)};
  if (journey.slam) {
    add_slam(*journey.slam, std::ssize(journey.landmarks), config.slam, account);
  } else {
    add_localization(journey, account);
  }
  account.json["warnings"] = account.warnings;

  if (outputs.rows) write_path(*outputs.rows, journey, config.precision);
  if (outputs.report) {
    std::vector<std::string> lead = account.lines;
    lead.insert(lead.end(), account.warnings.begin(), account.warnings.end());
    outputs.report->write(journey_report(lead, journey));
  }
  outputs.commit(map_file);
  if (common.json) print(account.json);
  for (const std::string& line : account.lines) {
    if (!common.json) outputs.print_summary(line + "\n");
  }
  print_warnings(account.warnings);
}

/// Beside the path, unless it is named. Empty if there is no file for either.
std::filesystem::path map_path(const RobotArguments& arguments, const Common& common) {
  if (arguments.map == "-") detail::refuse("--map is '-'; expected a file");
  std::filesystem::path path = common.output;
  const bool is_file = !path.empty() && !detail::is_standard_output(path) &&
                       (!exists(path) || is_regular_file(path));
  if (!arguments.map.empty() || !is_file) return arguments.map;
  if (path.extension() == ".gz")
    return path.replace_filename(path.stem().stem().string() + "-map.csv.gz");
  return path.replace_filename(path.stem().string() + "-map.csv");
}

}  // namespace

void localize(const RobotArguments& arguments, const Common& common) {
  const bool by_laser = !arguments.scans.empty();
  if (!by_laser && arguments.odometry.empty())
    detail::refuse("localize needs --odometry and --sightings, or --scans");
  const RobotConfig config =
      configure(arguments, by_laser ? RobotJob::laser : RobotJob::landmarks, common);
  const Outputs outputs(
      common,
      {arguments.config, arguments.map, arguments.odometry, arguments.sightings, arguments.scans},
      common.report.empty());
  if (by_laser) {
    deliver(localize_by_laser(config, detail::read_carmen(arguments.map),
                              detail::read_carmen(arguments.scans), arguments.start),
            config, outputs, common);
    return;
  }

  detail::LandmarkNames names;
  std::vector<std::string> warnings;
  const std::vector<Landmark> map = read_landmarks(arguments.map, config.format, names, warnings);
  const detail::RobotLog log =
      read_robot_log(arguments.odometry, arguments.sightings, config.format, names, warnings);
  std::vector<std::string> strangers;
  for (Index id = std::ssize(map); id < names.size(); ++id)
    strangers.push_back(detail::quote(names[id]));
  if (!strangers.empty())
    warnings.push_back("these are not on the map, and their sightings are passed over: " +
                       detail::join(strangers));
  deliver(localize_by_landmarks(config, map, log, arguments.start), config, outputs, common,
          warnings);
}

void slam(const RobotArguments& arguments, const Common& common) {
  const RobotConfig config = configure(arguments, RobotJob::slam, common);
  std::vector<std::filesystem::path> taken{arguments.config, arguments.odometry,
                                           arguments.sightings};
  const Outputs outputs(common, taken, common.report.empty());
  taken.insert(taken.end(), {common.output, common.report});
  const std::filesystem::path map = map_path(arguments, common);
  const auto map_file = map.empty() ? nullptr : std::make_unique<detail::TextOutput>(map, taken);

  detail::LandmarkNames names;
  std::vector<std::string> warnings;
  const detail::RobotLog log =
      read_robot_log(arguments.odometry, arguments.sightings, config.format, names, warnings);
  const Journey journey = run_slam(config, log, arguments.start);
  if (map_file) write_map(*map_file, journey, log.named ? &names : nullptr);
  deliver(journey, config, outputs, common, warnings, map_file.get());
  if (map_file && !common.json) outputs.print_summary("The map is in " + map.string() + "\n");
}

}  // namespace kfbank::cli
