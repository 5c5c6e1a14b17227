#include "kfbank/scene.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "host/estimators/bank/checks.hpp"
#include "host/estimators/bank/evaluate.hpp"
#include "host/estimators/tracking/rules.hpp"
#include "host/estimators/tracking/scene_targets.hpp"

namespace kfbank {
namespace {

using namespace detail;  // NOLINT(google-build-using-namespace)

constexpr double most_objects = 1e8;

void check_movement(const Scene& scene) {
  if ((scene.speed || scene.turns) && (scene.motion.find("vx") < 0 || scene.motion.find("vy") < 0))
    refuse("a speed or turns are given, but the motion model has no states vx and vy");
  check_range("speed", scene.speed.value_or(0), 0, 1e100);
  if (scene.turns) {
    check_range("the least turn rate", scene.turns->rates[0], 0, scene.turns->rates[1]);
    check_range("the greatest turn rate", scene.turns->rates[1], 0, 1e100);
    check_range("turning_time", scene.turns->turning_time, scene.dt, 1e100);
    check_range("straight_time", scene.turns->straight_time, scene.dt, 1e100);
  }
  const double targets =
      static_cast<double>(scene.starts.empty() ? scene.targets : std::ssize(scene.starts));
  check_range("starts_at", static_cast<double>(scene.starts_at), 0, most_objects / (1 + targets));
  if (scene.timing == Timing::together) return;
  if (scene.starts_at > 0)
    refuse("starts_at is given; expected none for reports at their own times");
  if (scene.motion.type().matrices || scene.dt == 0)
    refuse("reports at their own times need a dt above 0, and a motion model that goes by it");
  if (scene.timing == Timing::rotating &&
      (scene.motion.find("x") < 0 || scene.motion.find("y") < 0))
    refuse("a beam that rotates needs the states x and y");
  if (scene.timing == Timing::rotating) return;
  check_range("the least gap", scene.gaps[0], scene.dt / 1e4, scene.gaps[1]);
  check_range("the greatest gap", scene.gaps[1], 0, 1e100);
}

void check(const Scene& scene) {
  check_range("targets", static_cast<double>(scene.targets), 0, most_objects);
  check_range("spacing", scene.spacing, 0, 1e100);
  check_range("sigma_velocity", scene.sigma_velocity, 0, 1e100);
  check_range("dt", scene.dt, 0, 1e100);
  for (const VectorX& start : scene.starts) {
    if (start.size() == scene.motion.size() && start.allFinite()) continue;
    refuse("a start has {}; expected {} finite ones ({})", counted(start.size(), "number"),
           scene.motion.size(), join(scene.motion.states()));
  }
  if (scene.starts.empty() && scene.targets > 0 && scene.motion.find("x") < 0) {
    refuse("the motion model has no state 'x' to spread targets along; give their starts");
  }
  check_movement(scene);
}

/// One sensor, and when it is next to see each target.
class Observer {
 public:
  Observer(const SceneSensor& given, bool view_hides, const Scene& scene,
           const std::vector<SceneTarget>& targets)
      : own_(given),
        entries_(bind_sensor(given.sensor, scene.motion)),
        period_(scene.dt * static_cast<double>(given.every)) {
    check_range("detection_probability", own_.detection_probability, 0, 1);
    check_range("clutter_density", own_.clutter_density, 0, 1e100);
    check_range("every", static_cast<double>(own_.every), 1, 1e9);
    if (!own_.field_of_view.empty() || (!scene.starts.empty() && own_.clutter_density > 0)) {
      const FieldOfView view = make_view(own_.field_of_view, own_.sensor.size());
      if (view_hides) view_ = view;
    } else if (scene.starts.empty() && !targets.empty()) {
      view_the_square(scene, targets);
    }
    mean_clutter_ = own_.field_of_view.empty() ? 0 : own_.clutter_density;
    for (const auto& [least, greatest] : own_.field_of_view) mean_clutter_ *= greatest - least;
    if (!(mean_clutter_ <= most_objects)) {
      refuse("clutter_density gives {:.3g} false detections a scan; expected at most {}",
             mean_clutter_, most_objects);
    }
    const int site = own_.sensor.type().parameters.find("position");
    for (int k = 0; k < 2 && scene.timing == Timing::rotating; ++k)
      site_.at(k) = site < 0 ? side_of(scene) / 2
                             : own_.sensor.values()[own_.sensor.type().parameters.offset(site) + k];
  }

  bool is_due(Index scan) const { return scan % own_.every == 0; }
  double next_report(const SceneTarget& target) const { return schedules_[target.id - 1].next; }

  void schedule_first(const SceneTarget& target, const Scene& scene, Dice& dice) {
    const double gap = scene.timing == Timing::own ? random_gap(scene, dice) : period_;
    const double phase = scene.timing == Timing::own
                             ? dice.uniform()
                             : (azimuth(target, scene.motion, 0) + pi) / (2 * pi);
    schedules_.push_back({gap * phase, gap});
  }

  /// Now and then a target changes its gap, as a ship does that anchors.
  void schedule_next(const SceneTarget& target, const Scene& scene, Dice& dice) {
    auto& [next, gap] = schedules_[target.id - 1];
    if (scene.timing == Timing::rotating) {
      const double drift =
          wrap_angle(azimuth(target, scene.motion, period_) - (2 * pi * next / period_ - pi));
      next += period_ * (1 + drift / (2 * pi));
      return;
    }
    if (dice.uniform() < 0.01) gap = random_gap(scene, dice);
    next += std::clamp(gap * std::lerp(0.9, 1.1, dice.uniform()), scene.gaps[0], scene.gaps[1]);
  }

  void detect(const SceneTarget& target, Dice& dice, SceneLook& look) {
    if (dice.uniform() > own_.detection_probability) return;
    set_time(own_.sensor, target.time);
    const Sensor& sensor = own_.sensor;
    const int m = sensor.size();
    Vector<double, max_measurements> z;
    if (view_ && view_->chance(m, sensor.angles(), look_at(target.state).value, z) < 0.5) return;
    if (sensor.columns() != 0) {
      dice.draw(look_at(target.state), m, sensor.angles(), z.entries);
    } else {
      Vector<double, max_states> inputs;
      for (int k = 0; k < sensor.type().inputs.size(); ++k) inputs[k] = target.state(entries_[k]);
      dice.draw(sensor, inputs.entries, 0, z.entries);
    }
    if (is_finite(std::accumulate(z.entries, z.entries + m, 0.0)))
      add(target.id, z, target.time, dice, look);
  }

  /// Over so long before `time`, or with 0 at that time.
  void add_clutter(double time, double length, Dice& dice, SceneLook& look) const {
    Vector<double, max_measurements> z;
    for (Index left = dice.poisson(mean_clutter_ * (length > 0 ? length / period_ : 1)); left > 0;
         --left) {
      for (int k = 0; k < own_.sensor.size(); ++k)
        z[k] = std::lerp(own_.field_of_view[k][0], own_.field_of_view[k][1], dice.uniform());
      add(-1, z, length > 0 ? time - length * dice.uniform() : time, dice, look);
    }
  }

 private:
  struct Schedule {
    double next;
    double gap;
  };

  static double random_gap(const Scene& scene, Dice& dice) {
    return scene.gaps[0] * std::pow(scene.gaps[1] / scene.gaps[0], dice.uniform());
  }

  double azimuth(const SceneTarget& target, const Motion& motion, double ahead) const {
    const auto later = [&](const char* axis, const char* velocity) {
      return target.state(motion.find(axis)) +
             (motion.find(velocity) < 0 ? 0 : ahead * target.state(motion.find(velocity)));
    };
    return std::atan2(later("y", "vy") - site_[1], later("x", "vx") - site_[0]);
  }

  Evaluation look_at(const VectorX& state) const {
    return observe(own_.sensor, entries_, {state.data(), static_cast<std::size_t>(state.size())});
  }

  /// The corners settle it for a linear sensor. For another, the targets sample the inside.
  void view_the_square(const Scene& scene, const std::vector<SceneTarget>& targets) {
    const std::vector<int> axes = axes_of(scene.motion);
    own_.field_of_view.assign(own_.sensor.size(), {infinity<double>, -infinity<double>});
    for (EntrySet corner = 0; corner < 1U << axes.size(); ++corner) {
      VectorX state = VectorX::Zero(scene.motion.size());
      for (int k = 0; k < std::ssize(axes); ++k)
        state(axes[k]) = contains(corner, k) ? side_of(scene) : 0;
      widen_view(state);
    }
    for (const SceneTarget& target : targets) widen_view(target.state);
  }

  void widen_view(const VectorX& state) {
    const Evaluation seen = look_at(state);
    for (int k = 0; k < own_.sensor.size(); ++k) {
      auto& [least, greatest] = own_.field_of_view[k];
      least = std::fmin(least, seen.value[k]);
      greatest = std::fmax(greatest, seen.value[k]);
    }
  }

  /// Puts a detection at a random place, and the one that was there at the end.
  void add(Index source, const Vector<double, max_measurements>& z, double time, Dice& dice,
           SceneLook& look) const {
    const int m = own_.sensor.size();
    look.sources.push_back(source);
    look.times.push_back(time);
    look.detections.insert(look.detections.end(), z.entries, z.entries + m);
    const Index place = dice.below(std::ssize(look.sources));
    if (place + 1 == std::ssize(look.sources)) return;
    std::swap(look.sources[place], look.sources.back());
    std::swap(look.times[place], look.times.back());
    std::swap_ranges(look.detections.end() - m, look.detections.end(),
                     look.detections.begin() + place * m);
  }

  SceneSensor own_;
  Vector<int, max_states> entries_;
  double period_;
  std::optional<FieldOfView> view_;
  double mean_clutter_ = 0;
  std::array<double, 2> site_{};
  std::vector<Schedule> schedules_;
};

}  // namespace

struct SceneSimulator::Parts {
  Scene scene;
  Dice dice;
  std::vector<SceneTarget> targets;
  std::vector<Observer> observers;
  Index scans = 0;
  SceneScan scan{};

  explicit Parts(const Scene& given) : scene(given), dice(given.seed) {
    check(scene);
    targets = place_targets(scene, dice);
    for (const SceneSensor& sensor : scene.sensors)
      observers.emplace_back(sensor, true, scene, targets);
    if (scene.sensors.empty()) {
      observers.emplace_back(SceneSensor{scene.sensor, scene.detection_probability,
                                         scene.clutter_density, scene.field_of_view},
                             false, scene, targets);
    }
    if (scene.timing == Timing::together) return;
    for (Observer& observer : observers) {
      for (const SceneTarget& target : targets) observer.schedule_first(target, scene, dice);
    }
  }

  void look_together() {
    for (SceneTarget& target : targets) {
      if (scans > 0) move(target, scan.time, scene.dt, scene.motion, dice);
    }
    for (int k = 0; k < std::ssize(observers); ++k) {
      if (!observers[k].is_due(scans)) continue;
      SceneLook& look = scan.looks.emplace_back(SceneLook{k});
      for (const SceneTarget& target : targets) observers[k].detect(target, dice, look);
      observers[k].add_clutter(scan.time, 0, dice, look);
    }
  }

  void look_at_own_times() {
    for (int k = 0; k < std::ssize(observers); ++k) {
      scan.looks.push_back({k});
      if (scans > 0) observers[k].add_clutter(scan.time, scene.dt, dice, scan.looks[k]);
    }
    for (SceneTarget& target : targets) {
      for (;;) {
        const auto first = std::ranges::min_element(
            observers, {}, [&](const Observer& each) { return each.next_report(target); });
        const double time = std::min(first->next_report(target), scan.time);
        if (time > target.time) move(target, time, time - target.time, scene.motion, dice);
        if (first->next_report(target) > scan.time) break;
        first->detect(target, dice, scan.looks[first - observers.begin()]);
        first->schedule_next(target, scene, dice);
      }
    }
  }

  void next() {
    scan = {scene.dt * static_cast<double>(scans), {}, {}, {}, {}};
    std::erase_if(targets, [&](const SceneTarget& target) {
      return target.id <= std::ssize(scene.ends) && scans > scene.ends[target.id - 1];
    });
    for (SceneTarget& target : targets) steer(target, scene, dice);
    scene.timing == Timing::together ? look_together() : look_at_own_times();
    for (const SceneTarget& target : targets) scan.truth.push_back({target.id, target.state});
    if (!scan.looks.empty() && scan.looks[0].sensor == 0) {
      scan.detections = scan.looks[0].detections;
      scan.sources = scan.looks[0].sources;
    }
    ++scans;
  }
};

SceneSimulator::SceneSimulator(const Scene& scene) : parts_(std::make_unique<Parts>(scene)) {}
SceneSimulator::SceneSimulator(SceneSimulator&& other) noexcept = default;
SceneSimulator& SceneSimulator::operator=(SceneSimulator&& other) noexcept = default;
SceneSimulator::~SceneSimulator() = default;

const SceneScan& SceneSimulator::next() {
  parts_->next();
  return parts_->scan;
}

}  // namespace kfbank
