// The command line. Exit status: 0 done, 2 bad input or usage, 1 anything else.
#include <CLI/CLI.hpp>
#include <omp.h>

#include <csignal>
#include <iostream>
#include <new>

#include "host/app/cli/jobs.hpp"
#include "kfbank/error.hpp"
#include "kfbank/study_result.hpp"

namespace {

using kfbank::Backend;
namespace cli = kfbank::cli;

constexpr int bad_input = 2;
constexpr std::uint64_t most_runs = kfbank::max_runs;

/// An option that takes one of a few words; `take` receives the word's position.
template <class Take>
void add_choice(CLI::App& job, const std::string& name, const std::vector<std::string>& words,
                const std::string& help, Take take) {
  const auto choose = [=](const std::string& word) {
    take(std::find(words.begin(), words.end(), word) - words.begin());
  };
  job.add_option_function<std::string>(name, choose, help)->check(CLI::IsMember(words));
}

/// An option that takes a whole number in decimal, or in the form 1e6.
template <class Number>
void add_count(CLI::App& job, const std::string& name, std::uint64_t least, std::uint64_t most,
               const std::string& help, std::optional<Number>& target) {
  const auto take = [=, &target](const std::string& text) {
    char* end = nullptr;
    const long double value = std::strtold(text.c_str(), &end);
    if (text.empty() || *end != '\0' || !(value >= least && value <= most) ||
        value != std::floor(value)) {
      throw CLI::ValidationError(name, "is '" + text + "'; expected a whole number from " +
                                           std::to_string(least) + " to " + std::to_string(most));
    }
    target = static_cast<Number>(value);
  };
  job.add_option_function<std::string>(name, take, help)->type_name("N");
}

void add_precision(CLI::App& job, cli::Common& common) {
  add_choice(job, "--precision", {"f64", "f32"}, "Double or single precision (default: f64)",
             [&common](auto position) { common.single_precision = position == 1; });
}

void add_backend(CLI::App& job, cli::Common& common) {
  add_choice(job, "--backend", {"auto", "cuda", "cpu", "reference"}, "Where to run (default: auto)",
             [&common](auto position) { common.backend = static_cast<Backend>(position); });
}

void add_common(CLI::App& job, cli::Common& common) {
  add_backend(job, common);
  add_precision(job, common);
  const auto set_threads = [&common](int count) { omp_set_num_threads(common.threads = count); };
  job.add_option_function<int>("--threads", set_threads, "CPU threads (default: all)")
      ->check(CLI::Range(1, 4096));
  job.add_option("-o,--output", common.output, "The CSV file to write")->type_name("FILE");
  job.add_option("--report", common.report, "The HTML page to write")->type_name("FILE");
  job.add_flag("--json", common.json, "Print the summary as JSON on standard output");
}

/// After the job's other options.
CLI::Option* add_stream(CLI::App& job, cli::StreamArguments& stream,
                        const std::vector<std::string>& needs_whole_file) {
  CLI::Option* flag = job.add_flag("--stream", stream.is_on, "Answer the rows as they come");
  for (const std::string& name : needs_whole_file) flag->excludes(name);
  CLI::Option* checkpoint = job.add_option("--checkpoint", stream.checkpoint,
                                           "Resume from this file if it is there, and save to it")
                                ->type_name("FILE")
                                ->needs(flag);
  job.add_option("--checkpoint-every", stream.checkpoint_seconds,
                 "The time between checkpoints (default: 60)")
      ->type_name("SECONDS")
      ->check(CLI::NonNegativeNumber)
      ->needs(checkpoint);
  return flag;
}

void add_seed(CLI::App& job, std::optional<std::uint64_t>& seed) {
  add_count(job, "--seed", 0, std::numeric_limits<std::uint64_t>::max(),
            "The seed, in place of the config's", seed);
}

/// Adds a job, which runs with its own arguments once the whole line has been parsed.
template <class Arguments>
std::pair<CLI::App*, Arguments*> add_job(CLI::App& app, const std::string& name,
                                         const std::string& help, const cli::Common& common,
                                         void (*job)(const Arguments&, const cli::Common&)) {
  const auto arguments = std::make_shared<Arguments>();
  CLI::App* command = app.add_subcommand(name, help);
  command->callback([arguments, job, &common] {
    job(*arguments, common);
    cli::tell_of_unused_gpu();
  });
  return {command, arguments.get()};
}

void add_filter(CLI::App& app, cli::Common& common) {
  const auto [job, arguments] =
      add_job(app, "filter", "Filter or smooth each series of a CSV file", common, &cli::filter);
  job->add_option("config", arguments->config, "The models and columns, in TOML")->required();
  job->add_option("data", arguments->data, "The measurements, in CSV; - is standard input")
      ->required();
  job->add_option("--as", arguments->study_filter, "With a study's config: the [[filter]] to run")
      ->type_name("NAME");
  job->add_flag("--smooth", arguments->smooth, "Estimate each row from its whole series");
  add_count(*job, "--lag", 0, 1'000'000'000, "Estimate each row from the rows up to N later",
            arguments->lag);
  add_count(*job, "--forecast", 0, 1'000'000, "Add N rows beyond the end of each series",
            arguments->forecast);
  add_common(*job, common);
  CLI::Option* stream =
      add_stream(*job, arguments->stream, {"--smooth", "--lag", "--forecast", "--report"});
  job->add_option("--idle", arguments->stream.idle,
                  "Drop a series that has had no row for this long, in the data's time")
      ->type_name("SECONDS")
      ->check(CLI::NonNegativeNumber)
      ->needs(stream);
  job->footer(
      "Without -o, --report or --json the rows go to standard output.\n\nExamples:\n"
      "  kfbank filter examples/configs/walkers.toml examples/walkers.csv -o estimates.csv\n"
      "  kfbank filter examples/configs/walkers.toml - --stream < examples/walkers.csv");
}

void add_fit(CLI::App& app, cli::Common& common) {
  const auto [job, arguments] = add_job(
      app, "fit", "Find the noise parameters that make the data likeliest", common, &cli::fit);
  job->add_option("config", arguments->config, "As for `filter`; its values are the start")
      ->required();
  job->add_option("data", arguments->data, "The measurements, in CSV; - is standard input")
      ->required();
  job->add_option("--parameters", arguments->parameters,
                  "In place of fit.parameters, such as motion.q,sensor.sigma")
      ->delimiter(',')
      ->allow_extra_args(false);
  job->add_flag("--per-series", arguments->per_series, "Give each series values of its own");
  add_common(*job, common);
  job->get_option("--output")->description("The config to write");
  job->footer(
      "Without -o, --report or --json the config goes to standard output.\n\nExample:\n"
      "  kfbank fit examples/configs/battery.toml examples/battery.csv --parameters sensor.sigma "
      "-o "
      "fitted.toml");
}

void add_study(CLI::App& app, cli::Common& common) {
  const auto [job, arguments] =
      add_job(app, "study", "Test filters on simulated runs: is the covariance right?", common,
              &cli::study);
  job->add_option("config", arguments->config, "The truth and the filters, in TOML")->required();
  add_count(*job, "--runs", 1, most_runs, "The number of runs, in place of the config's",
            arguments->runs);
  add_seed(*job, arguments->seed);
  add_count(*job, "--replay", 0, most_runs - 1,
            "Only write this run's data, as CSV for `kfbank filter`", arguments->replay);
  add_common(*job, common);
  job->footer(
      "-o gets the statistics of each step. Under mpirun the ranks share the runs.\n\nExample:\n"
      "  kfbank study examples/configs/mistuned.toml --report study.html");
}

void add_track(CLI::App& app, cli::Common& common) {
  const auto [job, arguments] =
      add_job(app, "track", "Find tracks in scans of unlabelled detections", common, &cli::track);
  job->add_option("config", arguments->config, "The models and the tracker, in TOML")->required();
  job->add_option("detections", arguments->detections,
                  "In CSV, or MOTChallenge text; - is standard input")
      ->required();
  add_count(*job, "--lag", 0, 10'000, "Give each scan as decided N scans later (default: 0)",
            arguments->lag);
  job->add_flag("--smooth", arguments->smooth,
                "Give whole tracks, smoothed, from their first detection")
      ->excludes("--lag");
  job->add_option("--labelled", arguments->labelled,
                  "Write the input's rows again, each with its track")
      ->type_name("FILE");
  add_common(*job, common);
  add_stream(*job, arguments->stream, {"--smooth", "--labelled", "--report"});
  job->footer(
      "Without -o, --labelled, --report or --json the rows go to standard output.\n\nExample:\n"
      "  kfbank scene examples/configs/scene.toml -o detections.csv\n"
      "  kfbank track examples/configs/scene.toml detections.csv -o tracks.csv");
}

void add_scene(CLI::App& app, cli::Common& common) {
  const auto [job, arguments] =
      add_job(app, "scene", "Simulate targets and their detections", common, &cli::scene);
  job->add_option("config", arguments->config, "The models and the [scene], in TOML")->required();
  job->add_option("-o,--output", common.output, "The CSV file for the detections")
      ->type_name("FILE");
  job->add_option("--truth", arguments->truth, "The CSV file for the targets")->type_name("FILE");
  job->add_flag("--sources", arguments->sources,
                "Give each detection its target, in the column target");
  add_count(*job, "--targets", 0, 100'000'000, "The number of targets, in place of the config's",
            arguments->targets);
  add_seed(*job, arguments->seed);
  job->footer(
      "Example:\n  kfbank scene examples/configs/scene.toml -o detections.csv --truth truth.csv");
}

void add_score(CLI::App& app, cli::Common& common) {
  const auto [job, arguments] =
      add_job(app, "score", "Score tracks by GOSPA, MOTA and IDF1", common, &cli::score);
  job->add_option("truth", arguments->truth, "CSV with the columns time and target")->required();
  job->add_option("tracks", arguments->tracks, "CSV with the columns time and track");
  job->add_option(
         "--identity", arguments->identity,
         "Score the one file from `track --labelled`, whose true identities are in this column")
      ->type_name("COLUMN")
      ->excludes("tracks");
  job->add_option("--config", arguments->config,
                  "A config whose [data] says how the files are written")
      ->type_name("FILE");
  job->add_flag("--mot", arguments->mot, "Both files are MOTChallenge text");
  job->add_option("--columns", arguments->columns, "The coordinates to compare (default: x,y)")
      ->delimiter(',')
      ->allow_extra_args(false);
  job->add_option("--cutoff", arguments->cutoff,
                  "The longest distance of a pair (default: 25; with --mot, 1 - IoU of 0.5)");
  job->add_option("--order", arguments->order, "GOSPA's p (default: 1)");
  job->add_option("--from", arguments->from, "The first time to score");
  job->add_option("--to", arguments->to, "The last time to score");
  job->add_flag("--json", common.json, "Print the scores as JSON");
  job->footer(
      "Example:\n  kfbank scene examples/configs/scene.toml -o detections.csv --truth truth.csv\n"
      "  kfbank track examples/configs/scene.toml detections.csv -o tracks.csv\n"
      "  kfbank score truth.csv tracks.csv --from 10 --to 34");
}

void add_robot(CLI::App& job, cli::RobotArguments& arguments, const std::string& start_help) {
  job.add_option("config", arguments.config, "The models, in TOML")->required();
  job.add_option("--odometry", arguments.odometry, "CSV with time, speed and turn_rate")
      ->type_name("FILE");
  job.add_option("--sightings", arguments.sightings,
                 "CSV with time, range, bearing and perhaps landmark")
      ->type_name("FILE");
  job.add_option("--start", arguments.start, start_help)
      ->delimiter(',')
      ->expected(3)
      ->type_name("X,Y,HEADING");
}

void add_localize(CLI::App& app, cli::Common& common) {
  const auto [job, arguments] =
      add_job(app, "localize", "Find a robot's path on a map", common, &cli::localize);
  add_robot(*job, *arguments, "The first pose (default: unknown)");
  job->add_option("--map", arguments->map,
                  "CSV with landmark, x and y; with --scans, a CARMEN log whose poses are right")
      ->required()
      ->type_name("FILE");
  CLI::Option* odometry = job->get_option("--odometry")->needs("--sightings");
  job->get_option("--sightings")->needs(odometry);
  job->add_option("--scans", arguments->scans, "A CARMEN log, plain or gzipped")
      ->type_name("FILE")
      ->excludes(odometry);
  add_common(*job, common);
  job->footer(
      "Example:\n  kfbank localize examples/configs/loop.toml --map examples/robots/map.csv "
      "--odometry "
      "examples/robots/odometry.csv --sightings examples/robots/sightings.csv -o path.csv");
}

void add_slam(CLI::App& app, cli::Common& common) {
  const auto [job, arguments] =
      add_job(app, "slam", "Find a robot's path and a map of its landmarks", common, &cli::slam);
  add_robot(*job, *arguments, "The first pose, which sets the map's frame (default: 0,0,0)");
  job->get_option("--odometry")->required();
  job->get_option("--sightings")->required();
  job->add_option("--map", arguments->map,
                  "The CSV file to write the map to (default: beside -o FILE.csv, as FILE-map.csv)")
      ->type_name("FILE");
  add_common(*job, common);
  job->footer(
      "Example:\n  kfbank slam examples/configs/loop.toml --odometry examples/robots/odometry.csv "
      "--sightings examples/robots/sightings.csv -o path.csv");
}

void add_compile(CLI::App& app, cli::Common& common) {
  const auto [job, arguments] = add_job(
      app, "compile", "Print the code of a config's step; it needs no GPU", common, &cli::compile);
  job->add_option("config", arguments->config, "The models, in TOML")->required();
  job->add_option("--emit", arguments->emit,
                  "CUDA source, x86 assembly or the graph (default: graph)")
      ->check(CLI::IsMember({"cuda", "asm", "graph"}));
  add_precision(*job, common);
  job->add_option("--as", arguments->study_filter,
                  "With a study's config: the [[filter]] to compile")
      ->type_name("NAME");
  add_count(*job, "--sensor", 1, 1000, "Which of several [[sensor]] (default: 1)",
            arguments->sensor);
  job->add_flag("--run", arguments->run,
                "With cuda: the kernel that takes many steps in registers");
  job->add_flag("--avx512", arguments->avx512, "With asm: for AVX-512 in place of AVX2");
  job->footer(
      "Example:\n  kfbank compile examples/configs/mistuned.toml --emit cuda --precision f32");
}

void add_check(CLI::App& app, cli::Common& common) {
  const auto [job, arguments] =
      add_job(app, "check", "Compare a back end's kernels with the reference, and time a few",
              common, &cli::check);
  add_backend(*job, common);
  job->add_flag("--no-times", arguments->without_times, "Only compare");
  job->add_flag("--json", common.json, "Print the results as JSON");
  job->footer("The exit status is 1 if a result is wrong.\n\nExample:\n  kfbank check");
}

void add_devices(CLI::App& app, cli::Common& common) {
  CLI::App* job = app.add_subcommand("devices", "List the back ends that can run here");
  job->callback([&common] { cli::list_devices(common.json); });
  job->add_flag("--json", common.json, "Print the list as JSON");
  job->footer("Example:\n  kfbank devices --json");
}

int run(int argc, char** argv) {
  CLI::App app("Runs many Kalman filters at once, on a GPU or the CPU.", "kfbank");
  app.set_version_flag("--version", "kfbank " KFBANK_VERSION);
  app.require_subcommand(0, 1);
  cli::Common common;
  for (const auto add : {&add_filter, &add_fit, &add_study, &add_track, &add_scene, &add_score,
                         &add_localize, &add_slam, &add_compile, &add_check, &add_devices}) {
    add(app, common);
  }

  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : bad_input;
  }
  if (!app.get_subcommands().empty()) return 0;
  std::cerr << app.help();
  return bad_input;
}

}  // namespace

int main(int argc, char** argv) {
  // A limit on the size of files is then an error with a message, like a full disk.
  static_cast<void>(std::signal(SIGXFSZ, SIG_IGN));
  try {
    return run(argc, argv);
  } catch (const kfbank::InputError& error) {
    std::cerr << "kfbank: " << error.what() << '\n';
    return bad_input;
  } catch (const cli::ReportedElsewhere& failure) {
    return failure.status;
  } catch (const std::bad_alloc&) {
    std::cerr << "kfbank: out of memory\n";
  } catch (const std::exception& error) {
    std::cerr << "kfbank: " << error.what() << '\n';
  }
  return 1;
}
