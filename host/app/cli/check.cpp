// `kfbank check`.
#include "host/app/check/check.hpp"

#include "host/app/cli/jobs.hpp"
#include "host/app/cli/json.hpp"
#include "host/support/text.hpp"

namespace kfbank::cli {
namespace {

struct CheckOutcome {
  Backend backend;
  std::string device;
  std::string versions;
  std::vector<detail::TrialResult> results;
  std::optional<detail::Timings> timings;

  Index failed() const { return std::ranges::count(results, false, &detail::TrialResult::passed); }
};

double share_of_bandwidth(const detail::StepTime& step, const detail::Timings& timings) {
  return step.bytes / (step.nanoseconds * 1e-9) / timings.bytes_a_second;
}

Json to_json(const CheckOutcome& outcome) {
  Json json{{"passed", outcome.failed() == 0}, {"backend", to_string(outcome.backend)},
            {"device", outcome.device},        {"versions", outcome.versions},
            {"checks", Json::array()},         {"timings", nullptr}};
  for (const detail::TrialResult& result : outcome.results) {
    json["checks"].push_back({{"name", result.name},
                              {"precision", result.is_single ? "f32" : "f64"},
                              {"passed", result.passed()},
                              {"error", result.error},
                              {"tolerance", result.tolerance},
                              {"fault", result.fault}});
  }
  if (!outcome.timings) return json;
  json["timings"]["bytes_a_second"] = outcome.timings->bytes_a_second;
  for (const detail::StepTime& step : outcome.timings->steps) {
    json["timings"]["steps"].push_back(
        {{"name", step.name},
         {"nanoseconds", step.nanoseconds},
         {"share_of_bandwidth", share_of_bandwidth(step, *outcome.timings)}});
  }
  return json;
}

void print_tables(const CheckOutcome& outcome) {
  fmt::print("{}: {}\n{}\n\n", to_string(outcome.backend), outcome.device, outcome.versions);
  fmt::print(
      "| {:<36} | Type | {:<7} | Limit | Result |\n|{:-<38}|------|---------|-------|--------|\n",
      "Kernels", "Error", "");
  for (const detail::TrialResult& result : outcome.results) {
    fmt::print("| {:<36} | {}  | {:<7.1e} | {:.0e} | {:<6} |\n", result.name,
               result.is_single ? "f32" : "f64", result.error, result.tolerance,
               result.passed() ? "ok" : "FAILED " + result.fault);
  }
  if (outcome.timings) {
    fmt::print(
        "\n| Beyond the cache | ns a step | Of {:6.1f} GB/s "
        "|\n|------------------|-----------|----------------|\n",
        outcome.timings->bytes_a_second / 1e9);
    for (const detail::StepTime& step : outcome.timings->steps)
      fmt::print("| {:<16} | {:9.3f} | {:13.0f}% |\n", step.name, step.nanoseconds,
                 100 * share_of_bandwidth(step, *outcome.timings));
  } else if (outcome.backend == Backend::cuda && !detail::can_be_timed(outcome.backend)) {
    fmt::print("\nNothing is timed, since this GPU is simulated.\n");
  }
  fmt::print("\n{} of {} agree with the reference.\n",
             std::ssize(outcome.results) - outcome.failed(), outcome.results.size());
}

}  // namespace

void check(const CheckArguments& arguments, const Common& common) {
  if (common.backend == Backend::reference)
    detail::refuse("the reference is what the others are checked against; expected cuda or cpu");
  CheckOutcome outcome{detail::resolve(common.backend),
                       detail::describe_cpu(),
                       "kfbank " KFBANK_VERSION ", compiler " __VERSION__,
                       {},
                       {}};
  if (outcome.backend == Backend::cuda) {
    outcome.device = devices().at(detail::current_gpu()).description;
    outcome.versions += ", " + detail::gpu_facts().versions;
  }
  const detail::PassedOver gpu = detail::take_passed_over();
  if (!gpu.reason.empty()) outcome.device += "; not on the GPU: " + gpu.reason;
  outcome.results = detail::compare_with_reference(outcome.backend);
  if (!arguments.without_times && outcome.failed() == 0 && detail::can_be_timed(outcome.backend))
    outcome.timings = detail::time_steps(outcome.backend);
  common.json ? print(to_json(outcome)) : print_tables(outcome);
  if (outcome.failed() > 0)
    throw std::runtime_error(detail::counted(outcome.failed(), "check") + " failed");
}

}  // namespace kfbank::cli
