// Textbook EKF-SLAM, with a dense H and Jacobians by hand.
#include <Eigen/LU>

#include <algorithm>
#include <cmath>

#include "host/backends/reference/models.hpp"
#include "host/backends/reference/textbook.hpp"
#include "host/estimators/robots/slam_engine.hpp"

namespace kfbank::detail {
namespace {

using textbook::MatrixXd, textbook::VectorXd, textbook::wrapped;

class Robot {
 public:
  Robot(const SlamSetup& setup, const Pose& pose) : setup_(&setup), x_(3), P_(3, 3) {
    for (int k = 0; k < 9; ++k) P_(k / 3, k % 3) = pose.spread(k / 3, k % 3);
    x_ << pose.mean[0], pose.mean[1], pose.mean[2];
    first_ = x_;
  }

  void move(const textbook::Function& f) {
    auto [next, F, Q, unused] = f.at(x_.head(3));
    if (setup_->rules.first_estimates) {
      F(0, 2) = first_(1) - next(1);
      F(1, 2) = next(0) - first_(0);
    }
    if (!next.allFinite() || !Q.allFinite()) {
      head_.status = Status::not_finite;
      return;
    }
    P_.topRows(3) = F * MatrixXd(P_.topRows(3));
    P_.leftCols(3) = MatrixXd(P_.leftCols(3)) * F.transpose();
    P_.topLeftCorner(3, 3) += Q;
    x_.head(3) = first_.head(3) = wrapped(next, {2});
  }

  void sight(std::span<const Seen> sightings, Index scan) {
    for (const Seen& seen : sightings) {
      if (!std::isnan(seen.range)) take(seen, scan);
    }
    for (auto k = std::ssize(notes_) - 1; k >= 0; --k) {
      if (notes_[k].sightings < setup_->rules.confirmation &&
          scan - notes_[k].last_scan > setup_->rules.patience)
        drop(k);
    }
  }

  SlamHead head() const {
    SlamHead result = head_;
    result.pose = {x_(0), x_(1), x_(2)};
    result.covariance = lower_triangle<double, 3>(P_);
    return result;
  }
  SlamState state() const {
    return {notes_, {x_.begin(), x_.end()}, {P_.data(), P_.data() + P_.size()}};
  }

 private:
  struct Comparison {
    MatrixXd H;
    VectorXd y;
    MatrixXd S;
    double nis = 0;
  };

  MatrixXd noise() const {
    MatrixXd R = MatrixXd::Zero(2, 2);
    R(0, 0) = square(setup_->sensor.sigma_range);
    R(1, 1) = square(setup_->sensor.sigma_bearing);
    return R;
  }

  Comparison compare(Index landmark, const Seen& seen) const {
    const Index at = 3 + 2 * landmark;
    const VectorXd gap = x_.segment(at, 2) - x_.head(2);
    const VectorXd& point = setup_->rules.first_estimates ? first_ : x_;
    const VectorXd d = point.segment(at, 2) - point.head(2);
    Comparison result;
    result.H.setZero(2, x_.size());
    result.y.resize(2);
    result.S = noise();
    result.H.middleCols(at, 2) << d(0) / d.norm(), d(1) / d.norm(), -d(1) / d.squaredNorm(),
        d(0) / d.squaredNorm();
    result.H.leftCols(2) = -result.H.middleCols(at, 2);
    result.H(1, 2) = -1;
    result.y << seen.range - gap.norm(), seen.bearing - std::atan2(gap(1), gap(0)) + x_(2);
    result.y = wrapped(result.y, {1});
    for (const Index a : {Index{0}, Index{1}, Index{2}, at, at + 1}) {
      for (const Index b : {Index{0}, Index{1}, Index{2}, at, at + 1}) {
        result.S += P_(a, b) * MatrixXd(result.H.col(a) * result.H.col(b).transpose());
      }
    }
    result.nis = result.y.dot(result.S.partialPivLu().solve(MatrixXd(result.y)).col(0));
    return result;
  }

  void take(const Seen& seen, Index scan) {
    const SlamRules& rules = setup_->rules;
    std::vector<std::pair<double, Index>> near;
    for (Index k = 0; k < std::ssize(notes_); ++k) {
      if (seen.landmark >= 0 ? notes_[k].id != seen.landmark : notes_[k].last_scan == scan)
        continue;
      const double nis = compare(k, seen).nis;
      if (seen.landmark >= 0 || nis <= rules.new_landmark) near.emplace_back(nis, k);
    }
    std::ranges::sort(near);
    if (near.empty() && std::ssize(notes_) < setup_->max_landmarks) return add(seen, scan);
    if (near.empty() || !(near[0].first <= rules.gate) ||
        (near.size() > 1 && near[1].first <= rules.gate)) {
      ++head_.rejected;
      return;
    }
    const Comparison found = compare(near[0].second, seen);
    const MatrixXd HP = found.H * P_;
    const MatrixXd K = MatrixXd(found.S.partialPivLu().solve(HP)).transpose();
    x_ = wrapped(x_ + K * found.y, {2});
    P_ = textbook::symmetrised(P_ - K * HP);
    ++head_.updates;
    ++notes_[near[0].second].sightings;
    notes_[near[0].second].last_scan = scan;
  }

  void add(const Seen& seen, Index scan) {
    const Index n = x_.size();
    const double c = std::cos(x_(2) + seen.bearing);
    const double s = std::sin(x_(2) + seen.bearing);
    x_.conservativeResize(n + 2);
    first_.conservativeResize(n + 2);
    x_.tail(2) << x_(0) + seen.range * c, x_(1) + seen.range * s;
    first_.tail(2) = x_.tail(2);

    const VectorXd arm = x_.tail(2) - (setup_->rules.first_estimates ? first_ : x_).head(2);
    MatrixXd by_state = MatrixXd::Zero(2, n);
    MatrixXd by_reading(2, 2);
    by_state.leftCols(3) << 1, 0, -arm(1), 0, 1, arm(0);
    by_reading << c, -seen.range * s, s, seen.range * c;
    const MatrixXd cross = by_state * P_;
    P_.conservativeResize(n + 2, n + 2);
    P_.bottomLeftCorner(2, n) = cross;
    P_.topRightCorner(n, 2) = cross.transpose();
    P_.bottomRightCorner(2, 2) =
        cross * by_state.transpose() + MatrixXd(by_reading * noise()) * by_reading.transpose();
    notes_.push_back({seen.landmark >= 0 ? seen.landmark : head_.added, 1, scan});
    ++head_.added;
    ++head_.landmarks;
  }

  void drop(Index landmark) {
    const Index at = 3 + 2 * landmark;
    const Index last = x_.size() - 2;
    for (VectorXd* vector : {&x_, &first_}) {
      vector->segment(at, 2) = VectorXd(vector->tail(2));
      vector->conservativeResize(last);
    }
    P_.middleRows(at, 2) = MatrixXd(P_.bottomRows(2));
    P_.middleCols(at, 2) = MatrixXd(P_.rightCols(2));
    P_.conservativeResize(last, last);
    notes_[landmark] = notes_.back();
    notes_.pop_back();
    --head_.landmarks;
  }

  const SlamSetup* setup_;
  VectorXd x_;
  VectorXd first_;
  MatrixXd P_;
  std::vector<LandmarkNote> notes_;
  SlamHead head_;
};

class ReferenceSlam final : public SlamEngine {
 public:
  explicit ReferenceSlam(const SlamSetup& setup) : setup_(setup), motion_(setup.motion) {}

  void reset(const Pose& pose) override { robots_.assign(setup_.runs, Robot(setup_, pose)); }

  void move(double dt, const std::vector<double>& controls) override {
    const std::vector<double> values(motion_.values().begin(), motion_.values().end());
    for (std::size_t k = 0; k < robots_.size(); ++k) {
      robots_[k].move(textbook::transition(motion_, values,
                                           Eigen::Map<const VectorXd>(&controls[2 * k], 2), dt));
    }
  }

  void sight(const std::vector<Seen>& sightings, Index scan) override {
    const std::size_t count = sightings.size() / robots_.size();
    for (std::size_t k = 0; k < robots_.size(); ++k)
      robots_[k].sight(std::span(sightings).subspan(k * count, count), scan);
  }

  std::vector<SlamHead> heads() override {
    std::vector<SlamHead> all;
    for (const Robot& robot : robots_) all.push_back(robot.head());
    return all;
  }
  SlamState state(Index run) override { return robots_[run].state(); }

 private:
  const SlamSetup& setup_;
  Motion motion_;
  std::vector<Robot> robots_;
};

}  // namespace

std::unique_ptr<SlamEngine> make_reference_slam(const SlamSetup& setup) {
  return std::make_unique<ReferenceSlam>(setup);
}

}  // namespace kfbank::detail
