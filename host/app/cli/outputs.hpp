#pragma once

#include <algorithm>
#include <array>
#include <memory>
#include <utility>

#include "host/app/cli/jobs.hpp"
#include "host/app/io/text_output.hpp"
#include "host/support/text.hpp"

namespace kfbank::cli {

/// The files that a job was asked for. They are checked before it starts, and appear after it.
class Outputs {
 public:
  std::unique_ptr<detail::TextOutput> rows;
  std::unique_ptr<detail::TextOutput> report;

  /// With `rows_by_default`, rows go to standard output unless they or the JSON have a place.
  Outputs(const Common& common, std::vector<std::filesystem::path> inputs, bool rows_by_default,
          detail::OutputFile::Mode mode = detail::OutputFile::Mode::whole) {
    if (std::ranges::count(inputs, "-") > 1)
      detail::refuse("only one input can be standard input; name a file");
    const std::string target =
        common.output.empty() && rows_by_default && !common.json ? "-" : common.output;
    const int claims = (common.json ? 1 : 0) + (detail::is_standard_output(target) ? 1 : 0) +
                       (detail::is_standard_output(common.report) ? 1 : 0);
    if (claims > 1)
      detail::refuse(
          "only one of the rows, the report and --json can go to standard output; name a file");
    standard_output_taken_ = claims > 0;
    if (!target.empty()) rows = std::make_unique<detail::TextOutput>(target, inputs, mode);
    if (target != "-") inputs.emplace_back(target);
    if (!common.report.empty())
      report = std::make_unique<detail::TextOutput>(common.report, inputs);
    if (common.report != "-") inputs.emplace_back(common.report);
    taken_ = std::move(inputs);
  }

  /// One more, for commit(). Null for no name.
  std::unique_ptr<detail::TextOutput> another(const std::string& name) {
    if (detail::is_standard_output(name) && std::exchange(standard_output_taken_, true))
      detail::refuse("only one output can go to standard output; name a file");
    return name.empty() ? nullptr : std::make_unique<detail::TextOutput>(name, taken_);
  }

  /// A full disk shows before any of the files has been replaced.
  void commit(detail::TextOutput* another = nullptr) const {
    const std::array files{rows.get(), report.get(), another};
    for (const auto step : {&detail::TextOutput::flush, &detail::TextOutput::commit}) {
      for (detail::TextOutput* file : files) {
        if (file != nullptr) (file->*step)();
      }
    }
  }

  void print_summary(const std::string& text) const {
    fmt::print(standard_output_taken_ ? stderr : stdout, "{}", text);
  }

 private:
  bool standard_output_taken_;
  std::vector<std::filesystem::path> taken_;
};

inline void print_warnings(const std::vector<std::string>& warnings) {
  for (const std::string& warning : warnings) fmt::print(stderr, "kfbank: warning: {}\n", warning);
}

}  // namespace kfbank::cli
