// SLAM runs in the memory of the CPU or a GPU.
#include "host/estimators/robots/slam_engine.hpp"

#include <algorithm>

#include "host/backends/tracking_backend.hpp"
#include "kernels/robots/thread_group.hpp"

namespace kfbank::detail {
namespace {

template <class T, class Model>
With<Model, T> in_precision(const Model& model) {
  return Parameters<With<Model, T>>::make(Parameters<Model>::of(model));
}

template <class T>
class GroupSlam final : public SlamEngine {
 public:
  explicit GroupSlam(const SlamSetup& setup)
      : setup_(setup), device_(make_tracking(setup.options)) {}

  void reset(const Pose& pose) override {
    const auto scope = device_->enter();
    runs_.heads =
        device_->upload(heads_, std::vector(setup_.runs, SlamHead{pose.mean, pose.spread}));
    move_to(0, {});
    most_held_ = 0;
  }

  void move(double dt, const std::vector<double>& controls) override {
    const auto scope = device_->enter();
    run(MoveRobot<T>{runs_, in_precision<T>(setup_.motion), setup_.rules.first_estimates,
                     static_cast<T>(dt), device_->upload(controls_, controls)});
  }

  void sight(const std::vector<Seen>& sightings, Index scan) override {
    const auto scope = device_->enter();
    const auto count = static_cast<int>(std::ssize(sightings) / setup_.runs);
    make_room(count);
    run(TakeSightings<T>{runs_, in_precision<T>(setup_.sensor), setup_.rules,
                         device_->upload(sightings_, sightings), count, scan});
  }

  std::vector<SlamHead> heads() override { return fetch(runs_.heads, setup_.runs); }

  SlamState state(Index item) override {
    const int landmarks = fetch(runs_.heads + item, 1)[0].landmarks;
    const int n = 3 + 2 * landmarks;
    const Index length = runs_.length();
    const std::vector<T> numbers =
        fetch(runs_.numbers + item * runs_.numbers_of_a_run(), length * (4 + n));
    SlamState result{fetch(runs_.notes + item * runs_.room, landmarks),
                     {numbers.begin(), numbers.begin() + n},
                     {}};
    for (int i = 0; i < n; ++i) {
      for (int j = 0; j < n; ++j)
        result.covariance.push_back(numbers[length * (4 + std::max(i, j)) + std::min(i, j)]);
    }
    return result;
  }

 private:
  template <class Body>
  void run(const Body& body) {
    run_groups(setup_.options, setup_.runs, body);
  }

  template <class Element>
  std::vector<Element> fetch(const Element* data, Index count) {
    const auto scope = device_->enter();
    std::vector<Element> staging;
    const std::span<const Element> elements = device_->download(data, count, staging);
    return {elements.begin(), elements.end()};
  }

  /// The runs are asked how many landmarks they have only when the bound on that runs out of room.
  void make_room(int more) {
    const auto needed = [&] { return std::min(most_held_ + more, setup_.max_landmarks); };
    if (needed() > runs_.room)
      most_held_ = std::ranges::max(heads(), {}, &SlamHead::landmarks).landmarks;
    if (needed() > runs_.room)
      move_to(std::min(needed() + needed() / 4, setup_.max_landmarks), runs_);
    most_held_ = needed();
  }

  void move_to(int room, const SlamRuns<T>& from) {
    DeviceArray<LandmarkNote> notes;
    DeviceArray<T> numbers;
    SlamRuns<T> larger{room, runs_.heads};
    larger.notes = device_->room(notes, setup_.runs * room);
    larger.numbers = device_->room(numbers, setup_.runs * larger.numbers_of_a_run());
    run(CopyRun<T>{from, larger});
    device_->wait();
    runs_ = larger;
    notes_ = std::move(notes);
    numbers_ = std::move(numbers);
  }

  const SlamSetup& setup_;
  std::unique_ptr<TrackingBackend> device_;
  SlamRuns<T> runs_;
  int most_held_ = 0;  ///< No run has more landmarks.
  DeviceArray<SlamHead> heads_;
  DeviceArray<LandmarkNote> notes_;
  DeviceArray<T> numbers_;
  DeviceArray<double> controls_;
  DeviceArray<Seen> sightings_;
};

}  // namespace

template <class T>
std::unique_ptr<SlamEngine> make_group_slam(const SlamSetup& setup) {
  return std::make_unique<GroupSlam<T>>(setup);
}

template std::unique_ptr<SlamEngine> make_group_slam<float>(const SlamSetup&);
template std::unique_ptr<SlamEngine> make_group_slam<double>(const SlamSetup&);

}  // namespace kfbank::detail
