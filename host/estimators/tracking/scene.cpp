#include "kfbank/scene.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>

#include "host/estimators/bank/checks.hpp"
#include "host/estimators/bank/evaluate.hpp"
#include "host/support/text.hpp"
#include "kernels/filter/tile.hpp"
#include "kfbank/detail/factor.hpp"

namespace kfbank {
namespace {

using namespace detail;  // NOLINT(google-build-using-namespace)

constexpr double most_objects = 1e8;

/// The standard fixes this engine's output, but not that of its distributions.
class Dice {
 public:
  explicit Dice(std::uint64_t seed) : engine_(seed) {}

  /// Above 0 and below 1.
  double uniform() { return (static_cast<double>(engine_() >> 12U) + 0.5) * 0x1p-52; }
  double normal() {
    const double radius = std::sqrt(-2 * std::log(uniform()));
    return radius * std::cos(2 * pi * uniform());
  }
  Index below(Index count) { return static_cast<Index>(uniform() * static_cast<double>(count)); }
  Index poisson(double mean) {
    Index count = 0;
    double time = -std::log(uniform());
    for (; time < mean; ++count) time -= std::log(uniform());
    return count;
  }

  /// A model's value with its noise added.
  void draw(const Evaluation& model, int size, EntrySet angles, double* result) {
    triangle_.resize(triangle_size(size));
    const TriangleIn<double*> factors{triangle_.data()};
    for (int i = 0; i < size; ++i) {
      result[i] = model.value[i];
      for (int j = 0; j <= i; ++j) factors(i, j) = model.noise[i * size + j];
    }
    if (!factorise(factors, size))
      refuse("the noise of one of the scene's models is no covariance");
    for (int j = 0; j < size; ++j) {
      const double noise = std::sqrt(factors(j, j)) * normal();
      for (int i = j; i < size; ++i) result[i] += i == j ? noise : factors(i, j) * noise;
      if (contains(angles, j)) result[j] = wrap_angle(result[j]);
    }
  }

  /// The same for a compiled model, which may take its noise as an argument.
  void draw(const AnyModel& model, const double* x, double dt, double* result) {
    const ModelType& type = model.type();
    const std::array<double, max_controls> no_control{};
    std::array<double, max_states> noise{};
    const auto evaluate = [&] {
      return type.evaluate_with_noise(model.values().data(), x, no_control.data(), dt,
                                      noise.data());
    };
    Evaluation exact = evaluate();
    if (type.noises == 0) return draw(exact, type.outputs.size(), model.angles(), result);
    std::fill_n(exact.value, type.noises, 0.0);
    draw(exact, type.noises, 0, noise.data());
    exact = evaluate();
    for (int i = 0; i < type.outputs.size(); ++i) {
      result[i] = contains(model.angles(), i) ? wrap_angle(exact.value[i]) : exact.value[i];
    }
  }

 private:
  std::mt19937_64 engine_;
  std::vector<double> triangle_;
};

void check(const Scene& scene) {
  const auto check_size = [](std::string_view name, double value, double most) {
    if (!(value >= 0 && value <= most)) refuse("{} is {}; expected 0 to {}", name, value, most);
  };
  check_size("targets", static_cast<double>(scene.targets), most_objects);
  check_size("spacing", scene.spacing, 1e100);
  check_size("sigma_velocity", scene.sigma_velocity, 1e100);
  check_size("detection_probability", scene.detection_probability, 1);
  check_size("clutter_density", scene.clutter_density, 1e100);
  check_size("dt", scene.dt, 1e100);
  for (const VectorX& start : scene.starts) {
    if (start.size() == scene.motion.size() && start.allFinite()) continue;
    refuse("a start has {}; expected {} finite ones ({})", counted(start.size(), "number"),
           scene.motion.size(), join(scene.motion.states()));
  }
  if (scene.starts.empty() && scene.targets > 0 && scene.motion.find("x") < 0) {
    refuse("the motion model has no state 'x' to spread targets along; give their starts");
  }
  const bool needs_view = !scene.starts.empty() && scene.clutter_density > 0;
  if ((needs_view || !scene.field_of_view.empty()) &&
      std::ssize(scene.field_of_view) != scene.sensor.size()) {
    refuse("field_of_view has {}; expected {}, one for each component of a detection",
           counted(std::ssize(scene.field_of_view), "range"), scene.sensor.size());
  }
  for (const auto& [least, greatest] : scene.field_of_view) {
    if (!(least <= greatest && std::isfinite(greatest - least))) {
      refuse("field_of_view goes from {} to {}; expected finite numbers in order", least, greatest);
    }
  }
}

std::vector<int> states_among(const Motion& motion, std::initializer_list<const char*> names) {
  std::vector<int> states;
  for (const char* name : names) {
    if (motion.find(name) >= 0) states.push_back(motion.find(name));
  }
  return states;
}

}  // namespace

struct SceneSimulator::Parts {
  Scene scene;
  Vector<int, max_states> entries;
  Dice dice;
  double mean_clutter = 0;
  Index scans = 0;
  SceneScan scan{};

  explicit Parts(const Scene& given)
      : scene(given), entries(bind_sensor(given.sensor, given.motion)), dice(given.seed) {
    check(scene);
    for (const VectorX& start : scene.starts) add_target(start);
    if (scene.starts.empty()) spread_targets();
    mean_clutter = scene.field_of_view.empty() ? 0 : scene.clutter_density;
    for (const auto& [least, greatest] : scene.field_of_view) mean_clutter *= greatest - least;
    if (!(mean_clutter <= most_objects)) {
      refuse("clutter_density gives {:.3g} false detections a scan; expected at most {}",
             mean_clutter, most_objects);
    }
  }

  void add_target(const VectorX& state) {
    scan.truth.push_back({std::ssize(scan.truth) + 1, state});
  }

  Evaluation look_at(const VectorX& state) const {
    return observe(scene.sensor, entries, {state.data(), static_cast<std::size_t>(state.size())});
  }

  void spread_targets() {
    const std::vector<int> axes = states_among(scene.motion, {"x", "y", "z"});
    const std::vector<int> velocities = states_among(scene.motion, {"vx", "vy", "vz"});
    if (scene.targets == 0) return;
    const double side = scene.spacing * std::pow(static_cast<double>(scene.targets),
                                                 1 / static_cast<double>(axes.size()));
    for (Index target = 0; target < scene.targets; ++target) {
      VectorX state = VectorX::Zero(scene.motion.size());
      for (const int axis : axes) state(axis) = side * dice.uniform();
      for (const int velocity : velocities) state(velocity) = scene.sigma_velocity * dice.normal();
      add_target(state);
    }
    if (!scene.field_of_view.empty()) return;

    // The corners settle it for a linear sensor. For another, the targets sample the inside.
    scene.field_of_view.assign(scene.sensor.size(), {infinity<double>, -infinity<double>});
    for (EntrySet corner = 0; corner < 1U << axes.size(); ++corner) {
      VectorX state = VectorX::Zero(scene.motion.size());
      for (int k = 0; k < std::ssize(axes); ++k) state(axes[k]) = contains(corner, k) ? side : 0;
      widen_view(state);
    }
    for (const Object& target : scan.truth) widen_view(target.state);
  }

  void widen_view(const VectorX& state) {
    const Evaluation seen = look_at(state);
    for (int k = 0; k < scene.sensor.size(); ++k) {
      auto& [least, greatest] = scene.field_of_view[k];
      least = std::fmin(least, seen.value[k]);
      greatest = std::fmax(greatest, seen.value[k]);
    }
  }

  void move_targets() {
    const Motion& motion = scene.motion;
    for (Object& target : scan.truth) {
      dice.draw(motion, target.state.data(), scene.dt, target.state.data());
    }
  }

  /// Puts a detection at a random place, and the one that was there at the end.
  void add_detection(Index source, const Vector<double, max_measurements>& z) {
    const int m = scene.sensor.size();
    scan.sources.push_back(source);
    scan.detections.insert(scan.detections.end(), z.entries, z.entries + m);
    const Index place = dice.below(std::ssize(scan.sources));
    if (place + 1 == std::ssize(scan.sources)) return;
    std::swap(scan.sources[place], scan.sources.back());
    std::swap_ranges(scan.detections.end() - m, scan.detections.end(),
                     scan.detections.begin() + place * m);
  }

  void detect() {
    const int m = scene.sensor.size();
    scan.detections.clear();
    scan.sources.clear();
    Vector<double, max_measurements> z;
    for (const Object& target : scan.truth) {
      if (dice.uniform() > scene.detection_probability) continue;
      if (scene.sensor.columns() != 0) {
        dice.draw(look_at(target.state), m, scene.sensor.angles(), z.entries);
      } else {
        Vector<double, max_states> inputs;
        for (int k = 0; k < scene.sensor.type().inputs.size(); ++k)
          inputs[k] = target.state(entries[k]);
        dice.draw(scene.sensor, inputs.entries, 0, z.entries);
      }
      if (is_finite(std::accumulate(z.entries, z.entries + m, 0.0))) add_detection(target.id, z);
    }
    for (Index left = dice.poisson(mean_clutter); left > 0; --left) {
      for (int k = 0; k < m; ++k) {
        z[k] = std::lerp(scene.field_of_view[k][0], scene.field_of_view[k][1], dice.uniform());
      }
      add_detection(-1, z);
    }
  }
};

SceneSimulator::SceneSimulator(const Scene& scene) : parts_(std::make_unique<Parts>(scene)) {}
SceneSimulator::SceneSimulator(SceneSimulator&& other) noexcept = default;
SceneSimulator& SceneSimulator::operator=(SceneSimulator&& other) noexcept = default;
SceneSimulator::~SceneSimulator() = default;

const SceneScan& SceneSimulator::next() {
  parts_->scan.time = parts_->scene.dt * static_cast<double>(parts_->scans);
  set_time(parts_->scene.motion, parts_->scan.time);
  set_time(parts_->scene.sensor, parts_->scan.time);
  if (parts_->scans++ > 0) parts_->move_targets();
  parts_->detect();
  return parts_->scan;
}

}  // namespace kfbank
