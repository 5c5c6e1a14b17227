// Rival poses of one robot, each a filter of a bank, and the chance that none of them is right.
//
// A view multiplies each probability by how much likelier the view is from that pose than from an
// unknown one, so "none" is multiplied by 1. New hypotheses take their probability from "none", and
// those that are dropped give theirs back.
#pragma once

#include "host/estimators/robots/checks.hpp"
#include "kfbank/bank.hpp"

namespace kfbank::detail {

struct Hypothesis {
  double log_weight;
  Pose pose;
};

struct Belief {
  std::vector<Hypothesis> hypotheses;
  double log_none = 0;
};

template <class T>
class Hypotheses {
 public:
  Hypotheses(const Motion& motion, const LocalizerOptions& options);

  /// With the back end resolved, and a gate.
  const LocalizerOptions& options() const { return options_; }

  void move(double dt, std::span<const double> control);
  /// As they are now, after this share of a view's chance of a kidnapping.
  Belief before_view(double share) const;
  /// Updates each pose by its row of z, in the bank. `parameter` of the sensor has a row for each
  /// too. Returns the log-likelihoods; −∞ where a pose stays as it was.
  std::vector<double> update(std::vector<Hypothesis>& poses, const Sensor& sensor,
                             const std::vector<T>& z, std::string_view parameter,
                             const std::vector<T>& values);
  /// Normalises, prunes and merges them, and makes them the bank's.
  void adopt(Belief belief);

  Whereabouts whereabouts() const;
  std::vector<Component> components() const;

 private:
  void write(const std::vector<Hypothesis>& hypotheses);
  void read(std::vector<Hypothesis>& hypotheses) const;
  const Belief& current() const;

  LocalizerOptions options_;
  Bank<T> bank_;
  mutable Belief belief_;
  mutable bool moved_ = false;  ///< The bank's poses are newer than the belief's.
};

double log_sum(double a, double b);
double log_total(const Belief& belief);

}  // namespace kfbank::detail
