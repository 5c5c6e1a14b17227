// The reference's recovery from the gate, by the rules of docs/bank.md.
#pragma once

#include "host/backends/reference/smoothing.hpp"

namespace kfbank::detail::textbook {

struct RecoveryRules {
  Settings settings;  ///< The candidates'.
  double margin;
  std::vector<int> curved;
};

/// A filter's candidate, if it has one, and its count of restarts.
struct Recovery {
  double restarts = 0;
  double components = 0;  ///< Of the gated measurements. 0: there is no candidate.
  double misfit = 0;
  double sensor = 0;
  double age = 0;
  double widening = 0;
  Remembering candidate{};

  /// Each follows the same call of the filter's own.
  void after_prediction(const Filter& filter, const Function& f, double dt,
                        const RecoveryRules& rules, Eigen::Index memory);
  void after_update(Remembering& own, const Innovation& innovation, const Function& h,
                    const VectorXd& z, double sensor_key, const RecoveryRules& rules);

 private:
  void start(const Filter& filter, const Function& h, const Linearisation& rows,
             const RecoveryRules& rules);
  void restart(Remembering& own);
};

}  // namespace kfbank::detail::textbook
