#include "ratios.hpp"

#include <benchmark/benchmark.h>
#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <fstream>
#include <map>
#include <string>
#include <vector>

#include "host/app/report/chart.hpp"
#include "host/app/report/page.hpp"

namespace bench {
namespace {

using kfbank::detail::Chart, kfbank::detail::Curve;

struct Timings {
  std::string group;
  std::string contestant;
  std::string memory;
  double bytes = 0;
  double filters = 0;
  double operations = 0;
  std::vector<double> nanoseconds{};  ///< For a step, or for a byte of "memory".

  double quartile(std::size_t which) const { return nanoseconds[nanoseconds.size() * which / 4]; }
  double median() const { return quartile(2); }
};

class RatioReporter final : public benchmark::BenchmarkReporter {
 public:
  explicit RatioReporter(std::string page) : page_(std::move(page)) {}

  bool ReportContext(const Context& context) override {
    PrintBasicContext(&GetOutputStream(), context);
    return true;
  }

  void ReportRuns(const std::vector<Run>& runs) override {
    for (const Run& run : runs) {
      const auto counter = [&](const char* name) {
        return run.counters.contains(name) ? run.counters.at(name).value : 0;
      };
      const double rate = counter("items_per_second") + counter("bytes_per_second");
      if (run.run_type != Run::RT_Iteration || rate == 0) continue;
      const std::string& name = run.run_name.function_name;
      const std::size_t slash = name.rfind('/');
      const Timings fresh{name.substr(0, slash), name.substr(slash + 1), run.report_label,
                          counter("bytes"),      counter("filters"),     counter("operations")};
      std::vector<double>& times =
          all_.try_emplace(run.family_index, fresh).first->second.nanoseconds;
      times.insert(std::ranges::upper_bound(times, 1e9 / rate), 1e9 / rate);
    }
  }

  void Finalize() override {
    kfbank::detail::Page page("kfbank benchmark");
    std::vector<std::vector<std::string>> table{{"case", "contestant", "ns a step", "quartiles",
                                                 "M steps/s", "to Eigen", "bytes", "of bandwidth",
                                                 "operations", "of FMA peak", "bound by"}};
    for (const auto& [position, timings] : all_) {
      if (timings.group != "memory" && timings.group != "peak") {
        table.push_back(row_of(timings));
        continue;
      }
      const std::string line =
          fmt::format(fmt::runtime(timings.group == "peak" ? "FMA peak of a core, {}: {:.1f} G/s"
                                                           : "Memory bandwidth, {}: {:.1f} GB/s"),
                      timings.contestant, 1 / timings.median());
      GetOutputStream() << line << '\n';
      page.paragraph(line);
    }
    for (const std::vector<std::string>& row : table) {
      GetOutputStream() << fmt::format(
          "{:<30}{:<24}{:>10}{:>19}{:>11}{:>10}{:>7}{:>14}{:>12}{:>13}{:>12}\n", row[0], row[1],
          row[2], row[3], row[4], row[5], row[6], row[7], row[8], row[9], row[10]);
    }
    page.figures(charts());
    page.table(table);
    if (std::ofstream(page_) << page.html()) GetOutputStream() << "Also in " << page_ << '\n';
  }

 private:
  const Timings* find(const std::string& group, const std::string& contestant) const {
    for (const auto& [position, timings] : all_) {
      if (timings.group == group && timings.contestant == contestant) return &timings;
    }
    return nullptr;
  }

  std::vector<std::string> row_of(const Timings& timings) const {
    const double time = timings.median();
    const Timings* eigen = find(timings.group, "eigen");
    const Timings* memory = find("memory", timings.memory);
    const Timings* peak =
        find("peak", timings.group.find("f32") != std::string::npos ? "f32" : "f64");
    const double of_memory = memory == nullptr ? 0 : timings.bytes * memory->median() / time;
    const double of_peak = peak == nullptr ? 0 : timings.operations * peak->median() / time;
    const auto whole = [](double number, const char* unit = "") {
      return number > 0 ? fmt::format("{:.0f}{}", number, unit) : "";
    };
    // The bytes of a bank that stays in the cache never reach the memory.
    constexpr double cache_bytes = 32e6;
    const bool is_cached = timings.filters * timings.bytes < cache_bytes;
    std::string bound = of_peak > 0 ? "arithmetic" : "";
    if (!is_cached && of_memory > of_peak) bound = "memory";
    return {timings.group,
            timings.contestant,
            fmt::format("{:.2f}", time),
            fmt::format("{:.2f} - {:.2f}", timings.quartile(1), timings.quartile(3)),
            fmt::format("{:.1f}", 1e3 / time),
            eigen == nullptr ? "" : fmt::format("{:.2f}x", eigen->median() / time),
            whole(timings.bytes),
            whole(is_cached ? 0 : 100 * of_memory, "%"),
            whole(timings.operations),
            whole(100 * of_peak, "%"),
            bound};
  }

  std::vector<std::string> charts() const {
    std::map<std::string, Chart> by_title;
    for (const auto& [position, timings] : all_) {
      if (timings.filters == 0) continue;
      const std::string title = timings.group.substr(0, timings.group.rfind(','));
      const Chart empty{.title = title + ": million steps a second",
                        .x_label = "log10 of the filters",
                        .log_y = true};
      std::vector<Curve>& curves = by_title.try_emplace(title, empty).first->second.curves;
      if (curves.empty() || curves.back().label != timings.contestant) {
        const auto colour = static_cast<int>(curves.size());
        curves.push_back({timings.contestant, {}, {}, colour % Curve::grey, Curve::Style::dots});
      } else {
        curves.back().style =
            std::ssize(curves) > Curve::grey ? Curve::Style::dashed : Curve::Style::solid;
      }
      curves.back().x.push_back(std::log10(timings.filters));
      curves.back().y.push_back(1e3 / timings.median());
    }
    std::vector<std::string> figures;
    for (const auto& [title, chart] : by_title) figures.push_back(to_html(chart));
    return figures;
  }

  std::string page_;
  std::map<std::int64_t, Timings> all_;  ///< In the order that they were registered.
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
  RatioReporter reporter(std::string(argv[0]) + ".html");
  benchmark::RunSpecifiedBenchmarks(&reporter);
  return 0;
}

}  // namespace bench
