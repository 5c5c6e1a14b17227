#include "kfbank/particles.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "host/estimators/robots/checks.hpp"
#include "host/support/text.hpp"
#include "kernels/mixture/moments.hpp"
#include "kernels/study/truth.hpp"
#include "kfbank/bank.hpp"

namespace kfbank {

template <class T>
struct ParticleBank<T>::Parts {
  VelocityMotion<> motion;
  Index runs;
  Index particles;
  std::uint64_t seed;
  Bank<T> bank;
  std::vector<double> weights;  ///< A run's add up to 1.
  std::uint64_t draws_made = 0;

  /// Three normal numbers, and at detection() a uniform one.
  static constexpr detail::DrawLayout layout{3, 0};
  using Draws = Vector<double, layout.size()>;

  Draws draw(Index particle) const {
    Draws draws;
    detail::draw_words<double>(layout.blocks(), seed, particle, draws_made, draws);
    shape_draws(layout, draws);
    return draws;
  }

  /// Systematic resampling: one draw, and evenly spaced picks.
  void resample(Index run, std::vector<Index>& sources) {
    const std::span<double> own = std::span(weights).subspan(run * particles, particles);
    const double share = 1 / static_cast<double>(particles);
    double left = draw(run)[layout.detection()] * share;
    for (Index k = 0, pick = 0; k < particles; ++k, left += share) {
      for (; left > own[pick] && pick + 1 < particles; ++pick) left -= own[pick];
      sources[run * particles + k] = run * particles + pick;
    }
    std::ranges::fill(own, share);
  }

  /// Returns whether the weights have thinned. A reading that no particle can explain is left out.
  bool reweigh(Index run, std::span<const double> log_likelihoods) {
    const std::span<double> own = std::span(weights).subspan(run * particles, particles);
    std::vector<double> next(particles);
    for (Index k = 0; k < particles; ++k) next[k] = std::log(own[k]) + log_likelihoods[k];
    const double greatest = std::ranges::max(next);
    if (!std::isfinite(greatest)) return false;
    for (double& weight : next) weight = std::exp(weight - greatest);
    const double total = std::accumulate(next.begin(), next.end(), 0.0);
    for (Index k = 0; k < particles; ++k) own[k] = next[k] / total;
    return std::inner_product(own.begin(), own.end(), own.begin(), 0.0) >
           2 / static_cast<double>(particles);
  }
};

template <class T>
ParticleBank<T>::ParticleBank(const VelocityMotion<>& motion, const Gaussian& pose, Index runs,
                              Index particles, std::uint64_t seed, const Options& options) {
  detail::check_between("runs", static_cast<double>(runs), 1, 1e9);
  detail::check_between("particles", static_cast<double>(particles), 1,
                        4e9 / static_cast<double>(runs));
  detail::Pose start = detail::to_pose(pose);
  detail::take_root(start.spread, 3);
  const Index size = runs * particles;
  const Options plain{
      .backend = options.backend, .threads = options.threads, .stream = options.stream};
  parts_ = std::make_unique<Parts>(Parts{motion,
                                         runs,
                                         particles,
                                         seed,
                                         {VelocityMotion<>{.offset = motion.offset}, size, plain},
                                         std::vector(size, 1 / static_cast<double>(particles))});
  std::vector<T> means;
  for (Index k = 0; k < size; ++k) {
    const auto draws = parts_->draw(k);
    for (int i = 0; i < 3; ++i)
      means.push_back(static_cast<T>(start.mean[i] + detail::coloured(start.spread, i, draws, 0)));
  }
  parts_->bank.reset(means, shared(std::array<T, 9>{}));
}

template <class T>
ParticleBank<T>::ParticleBank(ParticleBank&& other) noexcept = default;
template <class T>
ParticleBank<T>& ParticleBank<T>::operator=(ParticleBank&& other) noexcept = default;
template <class T>
ParticleBank<T>::~ParticleBank() = default;

template <class T>
void ParticleBank<T>::move(double dt, std::span<const double> controls) {
  detail::check_move(dt, controls, parts_->runs);
  ++parts_->draws_made;
  std::vector<T> noisy(2 * parts_->bank.size());
#pragma omp parallel for schedule(static) if (parts_->bank.size() > 4096)
  for (Index k = 0; k < parts_->bank.size(); ++k) {
    const Index run = k / parts_->particles;
    const Vector<double, 2> u{controls[2 * run], controls[2 * run + 1]};
    const Diagonal<double, 2> noise = parts_->motion.noise({}, u, dt);
    const auto draws = parts_->draw(k);
    for (int i = 0; i < 2; ++i)
      noisy[2 * k + i] = static_cast<T>(u[i] + std::sqrt(noise(i, i)) * draws[i]);
  }
  parts_->bank.predict(dt, {.control = noisy});
}

template <class T>
void ParticleBank<T>::update(const Sensor& sensor, std::span<const double> z) {
  const Index size = parts_->bank.size();
  const Index particles = parts_->particles;
  const int m = sensor.size();
  if (std::ssize(z) != parts_->runs * m) {
    detail::refuse("z has {}; expected {} for each of {}", detail::counted(std::ssize(z), "number"),
                   m, detail::counted(parts_->runs, "run"));
  }
  std::vector<T> readings;
  for (Index k = 0; k < size; ++k)
    readings.insert(readings.end(), &z[k / particles * m], &z[k / particles * m] + m);
  std::vector<double> before(size);
  std::vector<double> gains(size);
  std::vector<Status> statuses(size);
  parts_->bank.read({.log_likelihood = before});
  parts_->bank.update(sensor, readings, {.record = {.log_likelihood = gains, .status = statuses}});
  for (Index k = 0; k < size; ++k) {
    gains[k] =
        has(statuses[k], Status::update_failed) ? -detail::infinity<double> : gains[k] - before[k];
  }

  ++parts_->draws_made;
  std::vector<Index> sources(size);
  std::iota(sources.begin(), sources.end(), 0);
  for (Index run = 0; run < parts_->runs; ++run) {
    if (parts_->reweigh(run, std::span(gains).subspan(run * particles, particles)))
      parts_->resample(run, sources);
  }
  parts_->bank.gather(sources);
}

template <class T>
std::vector<Gaussian> ParticleBank<T>::poses() const {
  struct Cloud {
    const double* weights;
    const T* means;
    double weight(int k) const { return weights[k]; }
    double mean(int k, int i) const { return means[Index{3} * k + i]; }
    double covariance(int /*k*/, int /*i*/, int /*j*/) const { return 0; }
  };
  std::vector<T> means(3 * parts_->bank.size());
  parts_->bank.read({.mean = means});
  std::vector<Gaussian> all;
  for (Index first = 0; first < parts_->bank.size(); first += parts_->particles) {
    const Cloud cloud{&parts_->weights[first], &means[3 * first]};
    const auto count = static_cast<int>(parts_->particles);
    const auto heaviest =
        static_cast<int>(std::max_element(cloud.weights, cloud.weights + count) - cloud.weights);
    detail::Pose pose{{0, 0, cloud.mean(heaviest, 2)}, {}};
    detail::match_moments(cloud, count, 3, parts_->bank.motion().angles(), pose.mean, pose.spread);
    all.push_back(detail::to_gaussian(pose));
  }
  return all;
}

template class ParticleBank<float>;
template class ParticleBank<double>;

}  // namespace kfbank
