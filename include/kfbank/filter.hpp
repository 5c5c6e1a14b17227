// One filter in registers: the step that a bank runs, for use in your own kernel or loop.
// Header only, with no Eigen and no CMake call.
#pragma once

#include "kfbank/detail/predict.hpp"
#include "kfbank/detail/update.hpp"

namespace kfbank {

using detail::Innovation;

/// The precision is the model's: Filter<ConstantVelocity<2, float>> works in float, and takes
/// sensors in float. Nothing throws; look at status().
template <MotionModel Model, Method method = Method::ekf, Form form = Form::standard>
class Filter {
 public:
  using Real = detail::RealOf<Model>;
  static constexpr int states = detail::MotionTraits<Model>::size;
  static constexpr int controls = detail::MotionTraits<Model>::controls;
  static_assert(method != Method::kf || detail::is_linear<Model>, "kf needs a linear model");
  static_assert(form != Form::information, "only a bank has the information form");

  Model motion;
  Iterations iterations;

  KFBANK_FN Filter(const Model& model, const Vector<Real, states>& mean,
                   const Symmetric<Real, states>& covariance, const SigmaPoints& points = {})
      : motion(model), weights_(points, states) {
    state_.estimate = {mean, covariance};
    detail::wrap_angles(state_.estimate.mean, angles);
    Symmetric<Real, states> factors = covariance;
    const bool finite = detail::is_finite(detail::mean_and_diagonal_sum(state_.estimate) +
                                          detail::off_diagonal_sum(covariance));
    const bool definite = detail::factorise(factors, states);
    state_.status.raise(!finite, Status::bad_input);
    state_.status.raise(finite && !definite, Status::not_positive_definite);
    if constexpr (form == Form::square_root) state_.estimate.spread = factors;
  }

  KFBANK_FN void predict(Real dt, const Vector<Real, controls>& u = {}) {
    detail::predict<detail::uses_sigma_points<Model>(method), form>(
        state_, detail::Transition<Model>{motion, u, dt}, weights_, angles);
  }

  /// In z, NaN marks a missing component.
  template <SensorModel Sensor, int M = detail::SensorTraits<Sensor>::size>
  KFBANK_FN Innovation<Real, M> update(const Sensor& sensor,
                                       const std::type_identity_t<Vector<Real, M>>& z,
                                       const Gate<Real>& gate = {}) {
    static_assert(std::is_same_v<detail::RealOf<Sensor>, Real>,
                  "the sensor and the motion model must have the same precision");
    static_assert(method != Method::kf || detail::is_linear<Sensor>, "kf needs a linear sensor");
    return detail::Update<Model, Sensor>::template apply<method, form>(state_, sensor, z, weights_,
                                                                       gate, iterations);
  }

  KFBANK_FN const Vector<Real, states>& mean() const { return state_.estimate.mean; }
  KFBANK_FN Real covariance(int i, int j) const {
    return detail::covariance_entry(state_.estimate.spread, form, i, j);
  }
  KFBANK_FN double log_likelihood() const { return state_.log_likelihood.total(); }
  KFBANK_FN Status status() const { return state_.status.decode(); }

 private:
  static constexpr detail::EntrySet angles = detail::MotionTraits<Model>::angles;

  detail::State<Real, states> state_;
  detail::SigmaWeights<Real> weights_;
};

}  // namespace kfbank
