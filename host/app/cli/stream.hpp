// What `filter --stream` and `track --stream` share.
#pragma once

#include "host/app/cli/outputs.hpp"
#include "host/app/stream/stream.hpp"

namespace kfbank::cli {

class StreamJob {
 public:
  StreamJob(const StreamArguments& arguments, const Common& common, const std::string& config,
            const std::string& input);

  const Outputs& outputs() const { return outputs_; }
  detail::Messages& messages() { return messages_; }
  /// Until the input ends, or SIGINT or SIGTERM comes.
  void run(detail::Stream& stream);

 private:
  bool extends_output_;
  Outputs outputs_;
  detail::StreamFiles files_;
  detail::Messages messages_;
};

}  // namespace kfbank::cli
