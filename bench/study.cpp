// A million runs of 100 steps on one thread, in float: `kfbank study` against a plain Eigen
// program. Each is timed as a whole process, and must find the mean NEES that theory gives.
#include <benchmark/benchmark.h>

#include <array>
#include <cmath>
#include <cstdio>
#include <string>

#include "ratios.hpp"

namespace {

double mean_nees_from(const char* command) {
  std::FILE* pipe = popen(command, "r");  // NOLINT(bugprone-command-processor)
  if (pipe == nullptr) return 0;
  std::string output;
  std::array<char, 256> line{};
  while (std::fgets(line.data(), line.size(), pipe) != nullptr) output += line.data();
  const std::string key = "\"mean_nees\":";
  const std::size_t found = output.find(key);
  return pclose(pipe) != 0 || found == std::string::npos
             ? 0
             : std::stod(output.substr(found + key.size()));
}

void time_process(benchmark::State& state, const char* command) {
  while (state.KeepRunning()) {
    if (std::abs(mean_nees_from(command) - 4) > 0.01) {
      state.SkipWithError("the mean NEES is not 4");
      return;
    }
  }
  state.SetItemsProcessed(state.iterations() * 100'000'000);
}

}  // namespace

int main(int argc, char** argv) {
  const std::pair<const char*, const char*> contestants[] = {
      {"study 4x2/eigen", "'" BASELINE "'"},
      {"study 4x2/kfbank",
       "'" PROGRAM "' study '" CONFIG "' --backend cpu --precision f32 --threads 1 --json"}};
  for (const auto& [name, command] : contestants) {
    benchmark::RegisterBenchmark(name, time_process, command)
        ->Iterations(1)
        ->Repetitions(3)
        ->UseRealTime();
  }
  return bench::run_and_compare(argc, argv);
}
