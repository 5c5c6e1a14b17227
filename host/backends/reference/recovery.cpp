#include "host/backends/reference/recovery.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/filter/recovery_rules.hpp"

namespace kfbank::detail::textbook {

void Recovery::after_prediction(const Filter& filter, const Function& f, double dt,
                                const RecoveryRules& rules, Eigen::Index memory) {
  if (components == 0) return;
  candidate.predict(f, dt, rules.settings, memory);
  ++age;
  if (has(filter.status, Status::inactive | Status::prediction_failed) ||
      has(candidate.filter.status, Status::failed)) {
    components = 0;
  }
}

void Recovery::after_update(Remembering& own, const Innovation& innovation, const Function& h,
                            const VectorXd& z, double sensor_key, const RecoveryRules& rules) {
  const Status status = own.filter.status;
  const bool accepted = !has(status, Status::missed | Status::gated | Status::update_failed);
  const bool gated = has(status, Status::gated) && !has(status, Status::inactive);
  if (has(status, Status::inactive) || (accepted && sensor == sensor_key)) components = 0;
  if (gated) {
    if (components == 0) {
      start(own.filter, h, innovation.rows, rules);
      sensor = sensor_key;
    }
    const auto present = innovation.rows.value.size();
    components += static_cast<double>(present);
    misfit += innovation.nis / rules.settings.gate[present - 1];
  }
  if (components == 0) return;

  candidate.update(h, z, rules.settings);
  const auto needed = static_cast<double>(own.filter.x.size() + confirming_measurements * z.size());
  if (has(candidate.filter.status, Status::gated | Status::update_failed)) {
    components = 0;
  } else if (gated && components >= needed && misfit >= convincing_misfit) {
    restart(own);
  }
}

void Recovery::start(const Filter& filter, const Function& h, const Linearisation& rows,
                     const RecoveryRules& rules) {
  const VectorXd own = filter.P.diagonal().array().isFinite().select(filter.P.diagonal(), 0);
  const IndependentRows independent(rows.jacobian, rows.value, rows.noise);
  widening = 1;
  for (int i = 0; i < independent.y.size(); ++i) {
    const double needed = (std::pow(independent.y(i), 2) + independent.variances(i)) /
                          independent.H.row(i).cwiseAbs2().dot(own);
    if (std::isfinite(needed)) widening = std::max(widening, needed);
  }
  widening *= rules.margin;

  VectorXd variances = widening * own;
  for (const int i : rules.curved) {
    // The UKF's fit has rounding errors in the columns of the states that h does not read.
    const bool unread = !h.reads.empty() && std::ranges::count(h.reads, i) == 0;
    if (unread || rows.jacobian.col(i).isZero(0)) variances(i) = own(i) + filter.x(i) * filter.x(i);
  }
  for (const int i : rules.settings.angles)
    variances(i) = std::min(widening * own(i), std::max(own(i), any_direction));
  candidate = {};
  candidate.filter.take(SquareRoot::of(filter.x, variances.asDiagonal()));
  misfit = 0;
  age = 0;
}

void Recovery::restart(Remembering& own) {
  const SquareRoot old = own.filter.as_square_root();
  const auto borrowed = std::min(std::ssize(candidate.past), std::ssize(own.past));
  for (Eigen::Index k = 1; k <= borrowed; ++k) {
    Chapter& chapter = own.past.end()[-k];
    SquareRoot before = candidate.past.end()[-k].before.as_square_root();
    before.unknown = chapter.before.unknown;
    before.log_sizes = chapter.before.log_sizes;
    chapter = candidate.past.end()[-k];
    chapter.before.take(before);
  }
  if (borrowed < std::ssize(own.past)) own.past.end()[-borrowed - 1].last = true;

  SquareRoot next = candidate.filter.as_square_root();
  for (auto i = old.states - 1; i >= 0; --i) {
    const double variance = old.root.row(i).squaredNorm();
    if (!(variance > 0 && next.root.row(i).squaredNorm() > unmeasured_share * widening * variance))
      continue;
    const VectorXd h = VectorXd::Unit(old.states, i);
    next.observe(h, 0, variance);
    if (own.past.empty()) continue;
    own.past.back().readings.push_back(
        {next.mean, {VectorXd::Zero(1), h.transpose(), MatrixXd::Constant(1, 1, variance)}});
  }
  next.unknown = old.unknown;
  next.log_sizes = old.log_sizes;
  own.filter.take(next);
  own.filter.status = without(own.filter.status, Status::gated) | Status::restarted;
  ++restarts;
  components = 0;
}

}  // namespace kfbank::detail::textbook
