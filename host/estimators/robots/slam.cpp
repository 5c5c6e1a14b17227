#include "kfbank/slam.hpp"

#include <algorithm>
#include <cmath>

#include "host/backends/backends.hpp"
#include "host/estimators/bank/checks.hpp"
#include "host/estimators/robots/checks.hpp"
#include "host/estimators/robots/slam_engine.hpp"
#include "host/support/text.hpp"
#include "kfbank/gate.hpp"

namespace kfbank {
namespace {

using detail::check_between, detail::refuse;

detail::SlamSetup checked(const VelocityMotion<>& motion, const LandmarkSensor<>& sensor,
                          Index runs, const SlamOptions& options) {
  const Motion erased(motion);
  for (const double value : erased.values().first(
           erased.type().parameters.offset(erased.type().parameters.find("offset"))))
    check_between("a noise of the motion model", value, 0, 1e9);
  detail::check_noise(sensor);
  detail::check_threads(options.threads);
  check_between("runs", static_cast<double>(runs), 1, 1e7);
  check_between("max_landmarks", static_cast<double>(options.max_landmarks), 1, 20'000);
  const double gate = chi_square_gate<double>(options.gate).limit[1];
  check_between("new_landmark", options.new_landmark, gate, 1e9);
  check_between("confirmation", options.confirmation, 1, 1e6);
  check_between("patience", options.patience, 0, 1e9);
  return {motion,
          sensor,
          runs,
          static_cast<int>(options.max_landmarks),
          {.backend = detail::resolve(options.backend),
           .threads = options.threads,
           .stream = options.stream},
          {options.first_estimates, gate, options.new_landmark, options.confirmation,
           options.patience}};
}

}  // namespace

template <class T>
struct SlamBank<T>::Parts {
  detail::SlamSetup setup;
  int confirmation;
  std::unique_ptr<detail::SlamEngine> engine{};
  Index scans = 0;
  std::optional<bool> named{};  ///< Whether the sightings so far had identities.

  Index one(Index run) const {
    if (run < 0 || run >= setup.runs) refuse("there is no run {} among {}", run, setup.runs);
    return run;
  }
};

template <class T>
SlamBank<T>::SlamBank(const VelocityMotion<>& motion, const LandmarkSensor<>& sensor, Index runs,
                      const SlamOptions& options)
    : parts_(std::make_unique<Parts>(
          Parts{checked(motion, sensor, runs, options), options.confirmation})) {
  parts_->engine = backend() == Backend::reference ? make_reference_slam(parts_->setup)
                                                   : detail::make_group_slam<T>(parts_->setup);
  parts_->engine->reset({});
}

template <class T>
SlamBank<T>::SlamBank(SlamBank&& other) noexcept = default;
template <class T>
SlamBank<T>& SlamBank<T>::operator=(SlamBank&& other) noexcept = default;
template <class T>
SlamBank<T>::~SlamBank() = default;

template <class T>
Index SlamBank<T>::size() const {
  return parts_->setup.runs;
}

template <class T>
Backend SlamBank<T>::backend() const {
  return parts_->setup.options.backend;
}

template <class T>
void SlamBank<T>::reset(const Gaussian& pose) {
  parts_->engine->reset(detail::to_pose(pose));
  parts_->named.reset();
}

template <class T>
void SlamBank<T>::move(double dt, std::span<const double> controls) {
  detail::check_move(dt, controls, size());
  parts_->engine->move(dt, {controls.begin(), controls.end()});
}

template <class T>
void SlamBank<T>::sight(std::span<const Sighting> sightings) {
  detail::check_sightings(sightings);
  if (std::ssize(sightings) % size() != 0) {
    refuse("there are {}; expected the same number for each of {}",
           detail::counted(std::ssize(sightings), "sighting"), detail::counted(size(), "run"));
  }
  std::optional<bool> named = parts_->named;
  std::vector<detail::Seen> seen;
  for (const auto& [landmark, range, bearing] : sightings) {
    seen.push_back({landmark, range, bearing});
    if (std::isnan(range)) continue;
    if (named.value_or(landmark >= 0) != (landmark >= 0))
      refuse("some sightings have identities and some have not; expected all or none");
    named = landmark >= 0;
  }
  parts_->named = named;
  parts_->setup.rules.confirmation = named.value_or(false) ? 1 : parts_->confirmation;
  parts_->engine->sight(seen, ++parts_->scans);
}

template <class T>
std::vector<Gaussian> SlamBank<T>::poses() const {
  std::vector<Gaussian> all;
  for (const detail::SlamHead& head : parts_->engine->heads())
    all.push_back(detail::to_gaussian({head.pose, head.covariance}));
  return all;
}

template <class T>
std::vector<MappedLandmark> SlamBank<T>::map(Index run) const {
  const auto [notes, mean, covariance] = parts_->engine->state(parts_->one(run));
  const Eigen::Map<const MatrixX> P(covariance.data(), std::ssize(mean), std::ssize(mean));
  std::vector<MappedLandmark> all;
  for (Index k = 0, at = 3; k < std::ssize(notes); ++k, at += 2) {
    if (notes[k].sightings < parts_->setup.rules.confirmation) continue;
    all.push_back({notes[k].id,
                   {Eigen::Map<const VectorX>(&mean[at], 2), P.block(at, at, 2, 2)},
                   notes[k].sightings});
  }
  std::ranges::sort(all, {}, &MappedLandmark::id);
  return all;
}

template <class T>
Gaussian SlamBank<T>::state(Index run) const {
  const detail::SlamState whole = parts_->engine->state(parts_->one(run));
  const auto n = std::ssize(whole.mean);
  return {Eigen::Map<const VectorX>(whole.mean.data(), n),
          Eigen::Map<const MatrixX>(whole.covariance.data(), n, n)};
}

template <class T>
SlamCounts SlamBank<T>::counts(Index run) const {
  const detail::SlamHead head = parts_->engine->heads()[parts_->one(run)];
  return {head.updates, head.added, head.rejected, head.status};
}

template class SlamBank<float>;
template class SlamBank<double>;

}  // namespace kfbank
