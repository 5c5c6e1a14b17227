// The host API and the built-in models. For one filter inside a kernel, include filter.hpp.
#pragma once

// IWYU pragma: begin_exports
#include "kfbank/algebra.hpp"
#include "kfbank/assignment.hpp"
#include "kfbank/bank.hpp"
#include "kfbank/devices.hpp"
#include "kfbank/laser.hpp"
#include "kfbank/localizer.hpp"
#include "kfbank/mixture.hpp"
#include "kfbank/models/boxes.hpp"
#include "kfbank/models/formula.hpp"
#include "kfbank/models/linear.hpp"
#include "kfbank/models/motion.hpp"
#include "kfbank/models/robots.hpp"
#include "kfbank/models/sensors.hpp"
#include "kfbank/particles.hpp"
#include "kfbank/scene.hpp"
#include "kfbank/scores.hpp"
#include "kfbank/shared_tracker.hpp"
#include "kfbank/slam.hpp"
#include "kfbank/study.hpp"
#include "kfbank/tracker.hpp"
// IWYU pragma: end_exports
