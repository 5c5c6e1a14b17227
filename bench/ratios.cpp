#include "ratios.hpp"

#include <benchmark/benchmark.h>
#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <string>
#include <vector>

namespace bench {
namespace {

class RatioReporter final : public benchmark::BenchmarkReporter {
 public:
  bool ReportContext(const Context& context) override {
    PrintBasicContext(&GetOutputStream(), context);
    return true;
  }

  void ReportRuns(const std::vector<Run>& runs) override {
    for (const Run& run : runs) {
      const auto rate = run.counters.find("items_per_second");
      if (run.run_type != Run::RT_Iteration || rate == run.counters.end()) continue;
      nanoseconds_[run.run_name.function_name].push_back(1e9 / rate->second.value);
    }
  }

  void Finalize() override {
    for (auto& [name, times] : nanoseconds_) std::sort(times.begin(), times.end());
    GetOutputStream() << fmt::format("\n{:<34}{:>12}{:>22}{:>15}\n", "", "ns a step", "quartiles",
                                     "against Eigen");
    for (const auto& [name, times] : nanoseconds_) {
      const auto baseline = nanoseconds_.find(name.substr(0, name.rfind('/')) + "/eigen");
      const std::string ratio =
          baseline == nanoseconds_.end()
              ? ""
              : fmt::format("{:.1f}x", median(baseline->second) / median(times));
      const std::string spread =
          fmt::format("{:.2f} - {:.2f}", times[times.size() / 4], times[times.size() * 3 / 4]);
      GetOutputStream() << fmt::format("{:<34}{:>12.2f}{:>22}{:>15}\n", name, median(times), spread,
                                       ratio);
    }
  }

 private:
  static double median(const std::vector<double>& sorted) { return sorted[sorted.size() / 2]; }

  std::map<std::string, std::vector<double>> nanoseconds_;
};

}  // namespace

int run_and_compare(int argc, char** argv) {
  // Interleaved repetitions give every contestant the same share of a machine's slow spells.
  std::vector<std::string> defaults{"--benchmark_repetitions=15",
                                    "--benchmark_enable_random_interleaving=true"};
  std::vector<char*> arguments(argv, argv + argc);
  for (std::string& flag : defaults) arguments.insert(arguments.begin() + 1, flag.data());
  int count = static_cast<int>(arguments.size());
  benchmark::Initialize(&count, arguments.data());
  if (benchmark::ReportUnrecognizedArguments(count, arguments.data())) return 2;
  RatioReporter reporter;
  benchmark::RunSpecifiedBenchmarks(&reporter);
  return 0;
}

}  // namespace bench
