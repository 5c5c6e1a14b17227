// The command line. Exit status: 0 done, 2 bad input or usage, 1 anything else.
#include <CLI/CLI.hpp>

#include <iostream>
#include <new>

#include "host/cli/jobs.hpp"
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

void add_common(CLI::App& job, cli::Common& common) {
  add_choice(job, "--backend", {"auto", "cuda", "cpu", "reference"}, "Where to run (default: auto)",
             [&common](auto position) { common.backend = static_cast<Backend>(position); });
  add_choice(job, "--precision", {"f64", "f32"}, "Double or single precision (default: f64)",
             [&common](auto position) { common.single_precision = position == 1; });
  job.add_option("--threads", common.threads, "CPU threads (default: all)")
      ->check(CLI::Range(1, 4096));
  job.add_option("-o,--output", common.output, "The CSV file to write")->type_name("FILE");
  job.add_option("--report", common.report, "The HTML page to write")->type_name("FILE");
  job.add_flag("--json", common.json, "Print the summary as JSON on standard output");
}

int run(int argc, char** argv) {
  CLI::App app("Runs many Kalman filters at once, on a GPU or the CPU.", "kfbank");
  app.set_version_flag("--version", "kfbank " KFBANK_VERSION);
  app.require_subcommand(0, 1);
  cli::Common common;

  cli::FilterArguments filter_arguments;
  CLI::App* filter = app.add_subcommand("filter", "Filter each series of a CSV file");
  filter->add_option("config", filter_arguments.config, "The models and columns, in TOML")
      ->required();
  filter->add_option("data", filter_arguments.data, "The measurements, in CSV")->required();
  filter
      ->add_option("--as", filter_arguments.study_filter,
                   "With a study's config: the [[filter]] to run")
      ->type_name("NAME");
  add_common(*filter, common);
  filter->footer(
      "Without -o, --report or --json the rows go to standard output.\n\nExample:\n"
      "  kfbank filter examples/configs/nile.toml nile.csv -o level.csv");

  cli::StudyArguments study_arguments;
  CLI::App* study =
      app.add_subcommand("study", "Test filters on simulated runs: is the covariance right?");
  study->add_option("config", study_arguments.config, "The truth and the filters, in TOML")
      ->required();
  add_count(*study, "--runs", 1, most_runs, "The number of runs, in place of the config's",
            study_arguments.runs);
  add_count(*study, "--seed", 0, std::numeric_limits<std::uint64_t>::max(),
            "The seed, in place of the config's", study_arguments.seed);
  add_count(*study, "--replay", 0, most_runs - 1,
            "Only write this run's data, as CSV for `kfbank filter`", study_arguments.replay);
  add_common(*study, common);
  study->footer(
      "-o gets the statistics of each step. Under mpirun the ranks share the runs.\n\nExample:\n"
      "  kfbank study examples/configs/mistuned.toml --report study.html");

  CLI::App* devices = app.add_subcommand("devices", "List the back ends that can run here");
  devices->add_flag("--json", common.json, "Print the list as JSON");

  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : bad_input;
  }
  if (*filter) {
    cli::filter(filter_arguments, common);
  } else if (*study) {
    cli::study(study_arguments, common);
  } else if (*devices) {
    cli::list_devices(common.json);
  } else {
    std::cerr << app.help();
    return bad_input;
  }
  return 0;
}

}  // namespace

int main(int argc, char** argv) {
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
