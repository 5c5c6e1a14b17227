// A simulated scene as the files that `kfbank track` and `kfbank score` read.
#pragma once

#include "host/app/io/text_output.hpp"
#include "host/app/track/config.hpp"

namespace kfbank::detail {

/// Either file may be null. Returns the number of detections.
Index write_scene(SceneSimulator& simulator, const SceneConfig& config, TextOutput* detections,
                  TextOutput* truth);

}  // namespace kfbank::detail
