#include "host/app/cli/stream.hpp"

#include <csignal>

namespace kfbank::cli {
namespace {

namespace fs = std::filesystem;
using Mode = detail::OutputFile::Mode;

std::atomic<bool> is_told_to_stop =
    false;  // NOLINT(cppcoreguidelines-avoid-non-const-global-variables)

/// A second signal ends the program at once.
void stop_at(int signal) {
  struct sigaction action{};
  action.sa_handler = [](int /*signal*/) { is_told_to_stop = true; };
  action.sa_flags = static_cast<int>(SA_RESETHAND | SA_RESTART);
  sigaction(signal, &action, nullptr);
}

bool has_earlier_rows(const StreamArguments& arguments, const std::string& output) {
  std::error_code error;
  return !detail::is_standard_output(output) && fs::exists(arguments.checkpoint, error) &&
         fs::is_regular_file(output, error) && fs::file_size(output, error) > 0;
}

}  // namespace

StreamJob::StreamJob(const StreamArguments& arguments, const Common& common,
                     const std::string& config, const std::string& input)
    : extends_output_(has_earlier_rows(arguments, common.output)),
      outputs_(common, {config, input}, true, extends_output_ ? Mode::appended : Mode::live),
      files_{input, outputs_.rows.get(), extends_output_, arguments.checkpoint,
             arguments.checkpoint_seconds},
      messages_([](const std::string& text) { print_warnings({text}); }) {
  if (arguments.checkpoint.empty()) return;
  if (common.backend == Backend::reference)
    detail::refuse("the reference back end has no checkpoints of a stream; use cpu or cuda");
  if (detail::is_standard_output(arguments.checkpoint))
    detail::refuse("--checkpoint is standard output; expected a file");
  // One that cannot be written is to show now, and not when it is due.
  const detail::OutputFile checked(arguments.checkpoint, {config, input, common.output});
}

void StreamJob::run(detail::Stream& stream) {
  stop_at(SIGINT);
  stop_at(SIGTERM);
  if (detail::run_stream(stream, files_, messages_, is_told_to_stop)) outputs_.commit();
}

}  // namespace kfbank::cli
