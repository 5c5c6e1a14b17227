// `kfbank track`.
#include <sstream>

#include "host/app/cli/json.hpp"
#include "host/app/cli/stream.hpp"
#include "host/app/cli/world.hpp"
#include "host/app/stream/track_stream.hpp"
#include "host/backends/backends.hpp"

namespace kfbank::cli {
namespace {

Json to_json(const detail::TrackOutcome& outcome, const detail::TrackConfig& config) {
  const TrackerSummary& summary = outcome.summary;
  const TrackerCuts& cuts = summary.cuts;
  Json seconds;
  for (const auto& [stage, time] : detail::list_stages(summary.seconds)) seconds[stage] = time;
  return {{"backend", to_string(summary.backend)},
          {"precision", to_string(config.models.precision)},
          {"association", to_string(config.tracker.association)},
          {"method", to_string(config.tracker.filter.method)},
          {"form", to_string(config.tracker.filter.form)},
          {"ranks", outcome.ranks},
          {"lag", config.tracker.max_lag},
          {"scans", summary.scans},
          {"batches", summary.batches},
          {"detections", summary.detections},
          {"tracks", summary.tracks},
          {"rows", outcome.rows},
          {"peak_hypotheses", summary.peak_hypotheses},
          {"largest_cluster", summary.largest_cluster},
          {"failed_filters", summary.failed_filters},
          {"cuts",
           {{"narrowed_gates", cuts.narrowed_gates},
            {"full_gates", cuts.full_gates},
            {"tree_leaves", cuts.tree_leaves},
            {"leaves", cuts.leaves},
            {"inexact_clusters", cuts.inexact_clusters},
            {"largest_gap", cuts.largest_gap},
            {"total_gap", cuts.total_gap},
            {"lost_from_trees", cuts.lost_from_trees},
            {"lost_from_gates", cuts.lost_from_gates}}},
          {"seconds", seconds},
          {"bytes_to_device", summary.bytes_to_device},
          {"bytes_to_host", summary.bytes_to_host},
          {"bytes_between_ranks", summary.bytes_between_ranks},
          {"warnings", outcome.warnings}};
}

std::vector<std::string> to_lines(const detail::TrackOutcome& outcome,
                                  const detail::TrackConfig& config) {
  std::stringstream text;
  text << to_string(config.tracker.association) << ": " << outcome.summary;
  std::vector<std::string> lines;
  for (std::string line; std::getline(text, line);) lines.push_back(line);
  return lines;
}

detail::TrackConfig read_config(const TrackArguments& arguments, const Common& common,
                                const World& world) {
  detail::TrackConfig config =
      detail::read_track_config(detail::read_toml(arguments.config), common.precision());
  if (common.backend == Backend::cuda) {
    const auto scope = detail::enter_gpu(world.ranks().device);
    detail::resolve(common.backend);  // To refuse it early.
  }
  config.tracker.filter.threads = common.threads > 0 ? common.threads : world.threads();
  config.tracker.max_lag = arguments.lag.value_or(0);
  if (!arguments.stream.is_on) config.tracker.max_delay = 0;  // A file is sorted as it is read.
  config.tracker.keep_history =
      arguments.smooth || !arguments.labelled.empty() || !common.report.empty();
  detail::check_sensor_column(config.models, arguments.config);
  return config;
}

void track_stream(const TrackArguments& arguments, const Common& common,
                  detail::TrackConfig config) {
  config.tracker.filter.backend = common.backend;
  StreamJob job(arguments.stream, common, arguments.config, arguments.detections);
  detail::TrackStream stream(config, job.outputs().rows.get(), job.messages());
  job.run(stream);

  const detail::TrackOutcome outcome = stream.outcome();
  const Index passed_over = job.messages().rows_passed_over();
  Json json = to_json(outcome, config);
  json["passed_over"] = passed_over;
  if (common.json) return print(json);
  for (const std::string& line : to_lines(outcome, config))
    job.outputs().print_summary(line + "\n");
  if (passed_over > 0)
    job.outputs().print_summary(fmt::format("Rows passed over: {}\n", passed_over));
}

/// Rank 0 alone writes.
void run_track(const TrackArguments& arguments, const Common& common, const World& world) {
  detail::TrackConfig config = read_config(arguments, common, world);
  if (world.ranks().size > 1 && (arguments.stream.is_on || arguments.detections == "-"))
    detail::refuse("each rank reads the detections; expected a file, and no --stream");
  if (arguments.stream.is_on) return track_stream(arguments, common, config);
  const bool needs_one = arguments.smooth || !common.report.empty() ||
                         (world.ranks().size > 1 && !detail::can_be_shared(config));
  if (needs_one && !world.leads()) return;
  const Ranks ranks = needs_one ? Ranks{} : world.ranks();
  if (ranks.size < world.ranks().size) {
    print_warnings(
        {"rank 0 works alone, since --smooth, --report and sensors that give no position need the "
         "whole scene"});
  }
  const bool rows_by_default = common.report.empty() && arguments.labelled.empty();
  Outputs outputs(world.leads() ? common : Common{}, {arguments.config, arguments.detections},
                  rows_by_default && world.leads());
  const auto labelled = outputs.another(world.leads() ? arguments.labelled : "");

  const detail::Recording recording =
      detail::read_recording(arguments.detections, config, labelled != nullptr);
  config.tracker.filter.backend = detail::resolve_tracking(common.backend, recording, ranks);
  const bool has_rows = !common.output.empty() || (rows_by_default && !common.json);
  const auto writer =
      has_rows ? std::make_unique<detail::TrackWriter>(outputs.rows.get(), config, recording, ranks)
               : nullptr;
  if (writer) writer->write_header();
  const auto sketch =
      outputs.report ? std::make_unique<detail::Sketch>(recording, config) : nullptr;
  const detail::TrackOutcome outcome = detail::track_recording(
      recording, config, {writer.get(), sketch.get(), arguments.smooth}, ranks);
  if (!world.leads()) return;

  if (sketch) {
    std::vector<std::string> lead = to_lines(outcome, config);
    lead.insert(lead.end(), outcome.warnings.begin(), outcome.warnings.end());
    outputs.report->write(sketch->html(lead, outcome.summary, outcome.labels));
  }
  if (labelled) detail::write_labelled(*labelled, recording, outcome.labels);
  outputs.commit(labelled.get());
  if (common.json) {
    print(to_json(outcome, config));
  } else {
    for (const std::string& line : to_lines(outcome, config)) outputs.print_summary(line + "\n");
  }
  print_warnings(outcome.warnings);
}

}  // namespace

void track(const TrackArguments& arguments, const Common& common) {
  const World& world = World::get();
  world.together([&] { run_track(arguments, common, world); });
}

}  // namespace kfbank::cli
