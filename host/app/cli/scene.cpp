// `kfbank scene` and `kfbank score`: the two ends of an experiment with `kfbank track`.
#include <sstream>

#include "host/app/cli/json.hpp"
#include "host/app/cli/outputs.hpp"
#include "host/app/track/scoring.hpp"
#include "host/app/track/simulate.hpp"

namespace kfbank::cli {
namespace {

void print_scores(const LabelScores& scores, bool json) {
  if (json) {
    return print({{"target_ids", scores.target_ids},
                  {"track_ids", scores.track_ids},
                  {"never_tracked", scores.never_tracked},
                  {"idf1", scores.idf1}});
  }
  fmt::print("IDF1 {:.1f}% over the detections: {} for {}, of which {} never tracked\n",
             100 * scores.idf1, detail::counted(scores.track_ids, "track"),
             detail::counted(scores.target_ids, "target"), scores.never_tracked);
}

}  // namespace

void scene(const SceneArguments& arguments, const Common& common) {
  const detail::Setting root = detail::read_toml(arguments.config);
  detail::SceneConfig config = detail::read_scene_config(root);
  config.scene.targets = arguments.targets.value_or(config.scene.targets);
  config.scene.seed = arguments.seed.value_or(config.scene.seed);
  config.with_sources = arguments.sources;
  if (arguments.targets && !config.scene.starts.empty()) {
    detail::refuse("--targets is given, but {} lists the targets' starts", arguments.config);
  }
  SceneSimulator simulator =
      root.at("scene", "a table").blame([&] { return SceneSimulator(config.scene); });

  Common files = common;
  files.report = arguments.truth;
  const Outputs outputs(files, {arguments.config}, true);
  const Index detections =
      detail::write_scene(simulator, config, outputs.rows.get(), outputs.report.get());
  outputs.commit();
  outputs.print_summary(fmt::format("Simulated {} with {}\n", detail::counted(config.scans, "scan"),
                                    detail::counted(detections, "detection")));
}

void score(const ScoreArguments& arguments, const Common& common) {
  std::vector<std::string> warnings;
  if (!arguments.identity.empty()) {
    print_scores(detail::score_labelled(arguments.truth, arguments.identity, warnings),
                 common.json);
    return print_warnings(warnings);
  }
  if (arguments.tracks.empty()) detail::refuse("tracks is required, unless --identity is given");
  detail::ScoreJob job{arguments.truth, arguments.tracks, {}, arguments.columns};
  if (!arguments.config.empty()) {
    const detail::Setting root = detail::read_toml(arguments.config);
    if (const detail::Setting* data = root.find("data")) job.dialect = detail::read_dialect(*data);
  }
  job.options.boxes = arguments.mot;
  job.options.cutoff = arguments.cutoff.value_or(arguments.mot ? 0.5 : job.options.cutoff);
  job.options.order = arguments.order;
  job.from = arguments.from.value_or(job.from);
  job.to = arguments.to.value_or(job.to);
  const TrackScores scores = detail::score_files(job, warnings);
  print_warnings(warnings);
  if (!common.json) {
    std::ostringstream text;
    text << scores;
    return fmt::print("{}", text.str());
  }
  print({{"scans", scores.scans},
         {"targets", scores.targets},
         {"tracks", scores.tracks},
         {"gospa", scores.gospa},
         {"gospa_per_target", scores.gospa_per_target},
         {"misses", scores.misses},
         {"false_positives", scores.false_positives},
         {"switches", scores.switches},
         {"mota", scores.mota},
         {"motp", scores.motp},
         {"idf1", scores.idf1},
         {"rms_gospa", scores.rms_gospa},
         {"rmse", scores.rmse},
         {"target_ids", scores.target_ids},
         {"track_ids", scores.track_ids},
         {"never_tracked", scores.never_tracked}});
}

}  // namespace kfbank::cli
