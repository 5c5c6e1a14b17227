#pragma once

#include "kfbank/model.hpp"

namespace kfbank {

/// Rejects a measurement whose NIS is too large. The default lets all through.
template <class T>
struct Gate {
  bool enabled = false;
  Vector<T, max_measurements> limit;  ///< By the number of components present: limit[0] is for one.
};

/// The gate that a share `probability` of true measurements pass. Make it on the host.
template <class T>
Gate<T> chi_square_gate(double probability);

}  // namespace kfbank
