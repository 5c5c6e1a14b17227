// The command line. Exit status: 0 done, 2 bad input or usage, 1 anything else.
#include <CLI/CLI.hpp>

#include <iostream>
#include <new>

#include "host/cli/jobs.hpp"
#include "kfbank/error.hpp"

namespace {

using kfbank::Backend;
namespace cli = kfbank::cli;

constexpr int bad_input = 2;

/// An option that takes one of a few words; `take` receives the word's position.
template <class Take>
void add_choice(CLI::App& job, const std::string& name, const std::vector<std::string>& words,
                const std::string& help, Take take) {
  const auto choose = [=](const std::string& word) {
    take(std::find(words.begin(), words.end(), word) - words.begin());
  };
  job.add_option_function<std::string>(name, choose, help)->check(CLI::IsMember(words));
}

void add_common(CLI::App& job, cli::Common& common) {
  add_choice(job, "--backend", {"auto", "cuda", "cpu", "reference"}, "Where to run (default: auto)",
             [&common](auto position) { common.backend = static_cast<Backend>(position); });
  add_choice(job, "--precision", {"f64", "f32"}, "Double or single precision (default: f64)",
             [&common](auto position) { common.single_precision = position == 1; });
  job.add_option("--threads", common.threads, "CPU threads (default: all)")
      ->check(CLI::Range(1, 4096));
  job.add_option("-o,--output", common.output, "The CSV file to write")->type_name("FILE");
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
  add_common(*filter, common);
  filter->footer(
      "Without -o or --json the rows go to standard output.\n\nExample:\n"
      "  kfbank filter examples/configs/nile.toml nile.csv -o level.csv");

  CLI::App* devices = app.add_subcommand("devices", "List the back ends that can run here");
  devices->add_flag("--json", common.json, "Print the list as JSON");

  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : bad_input;
  }
  if (*filter) {
    cli::filter(filter_arguments, common);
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
  } catch (const std::bad_alloc&) {
    std::cerr << "kfbank: out of memory\n";
  } catch (const std::exception& error) {
    std::cerr << "kfbank: " << error.what() << '\n';
  }
  return 1;
}
