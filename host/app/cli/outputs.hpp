#pragma once

#include <array>
#include <memory>
#include <utility>

#include "host/app/cli/jobs.hpp"
#include "host/support/output_file.hpp"
#include "host/support/text.hpp"

namespace kfbank::cli {

/// The files that a job was asked for. They are checked before it starts, and appear after it.
class Outputs {
 public:
  std::unique_ptr<detail::OutputFile> rows;
  std::unique_ptr<detail::OutputFile> report;

  /// With `rows_by_default`, rows go to standard output unless they or the JSON have a place.
  Outputs(const Common& common, std::vector<std::filesystem::path> inputs, bool rows_by_default) {
    const std::string target =
        common.output.empty() && rows_by_default && !common.json ? "-" : common.output;
    const int claims =
        (common.json ? 1 : 0) + (target == "-" ? 1 : 0) + (common.report == "-" ? 1 : 0);
    if (claims > 1)
      detail::refuse(
          "only one of the rows, the report and --json can go to standard output; name a file");
    standard_output_taken_ = claims > 0;
    if (!target.empty()) rows = std::make_unique<detail::OutputFile>(target, inputs);
    inputs.emplace_back(common.output);
    if (!common.report.empty())
      report = std::make_unique<detail::OutputFile>(common.report, inputs);
    inputs.emplace_back(common.report);
    taken_ = std::move(inputs);
  }

  /// One more, for commit(). Null for no name.
  std::unique_ptr<detail::OutputFile> another(const std::string& name) {
    if (name == "-" && std::exchange(standard_output_taken_, true))
      detail::refuse("only one output can go to standard output; name a file");
    return name.empty() ? nullptr : std::make_unique<detail::OutputFile>(name, taken_);
  }

  /// A full disk shows before any of the files has been replaced.
  void commit(detail::OutputFile* another = nullptr) const {
    const std::array files{rows.get(), report.get(), another};
    for (const auto step : {&detail::OutputFile::flush, &detail::OutputFile::commit}) {
      for (detail::OutputFile* file : files) {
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
