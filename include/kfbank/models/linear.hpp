// Linear models from matrices whose sizes are known only at run time.
#pragma once

#include <string>
#include <vector>

#include "kfbank/any_model.hpp"
#include "kfbank/gaussian.hpp"

namespace kfbank {

struct LinearMotionOptions {
  MatrixX B{};                        ///< States by controls.
  std::vector<std::string> states{};  ///< Names that sensors can find. The default is x0, x1, ...
  std::vector<int> angles{};          ///< The state entries that wrap.
};

/// x ← F x + B u with noise Q, once a step whatever dt is. Its parameters are "F", "Q" and "B".
class LinearMotion : public Motion {
 public:
  LinearMotion(const MatrixX& F, const MatrixX& Q, const LinearMotionOptions& options = {});
};

/// z = H x with noise R. `angles` are the components that wrap. Its parameters are "H" and "R".
class LinearSensor : public Sensor {
 public:
  LinearSensor(const MatrixX& H, const MatrixX& R, const std::vector<int>& angles = {});
};

}  // namespace kfbank
