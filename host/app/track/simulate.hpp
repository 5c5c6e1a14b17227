// A simulated scene as the files that `kfbank track` and `kfbank score` read.
#pragma once

#include "host/app/track/config.hpp"
#include "host/support/output_file.hpp"

namespace kfbank::detail {

/// Either file may be null. Returns the number of detections.
Index write_scene(SceneSimulator& simulator, const SceneConfig& config, OutputFile* detections,
                  OutputFile* truth);

}  // namespace kfbank::detail
