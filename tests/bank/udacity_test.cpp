// Lidar and radar in one bank, on the Udacity data and its published baseline.
#include <cmath>
#include <fstream>
#include <sstream>

#include "support/banks.hpp"
#include "support/files.hpp"

namespace kfbank::test {
namespace {

struct Reading {
  Numbers z;  ///< Two numbers from the lidar, three from the radar.
  double microseconds = 0;
  Numbers truth = Numbers(4);
};

std::vector<Reading> read(const std::filesystem::path& path) {
  std::vector<Reading> readings;
  std::ifstream file(path);
  for (std::string line; std::getline(file, line);) {
    std::istringstream cells(line.substr(1));
    Reading& reading = readings.emplace_back(Numbers(line[0] == 'L' ? 2 : 3));
    for (double& component : reading.z) cells >> component;
    cells >> reading.microseconds;
    for (double& entry : reading.truth) cells >> entry;
  }
  return readings;
}

/// The course's model: an acceleration of variance 9, constant over each step.
Motion course_motion(double dt) {
  const MatrixX G = matrix(4, {dt * dt / 2, 0, 0, dt * dt / 2, dt, 0, 0, dt});
  return LinearMotion(matrix(4, {1, 0, dt, 0, 0, 1, 0, dt, 0, 0, 1, 0, 0, 0, 0, 1}),
                      9 * G.lazyProduct(G.transpose()), {.states = {"x", "y", "vx", "vy"}});
}

/// The RMSE of x, y, vx and vy over all rows. The first row, from the lidar, is the start.
Numbers track(const std::vector<Reading>& readings, const std::function<Motion(double)>& motion,
              const Numbers& variances, const Options& options) {
  const Sensor lidar = Position<2>{{0.15, 0.15}};
  const Sensor radar = RangeBearingRate<>{0.3, 0.03, 0.3};
  Bank<double> bank(motion(0), 1, options);
  Numbers start = readings[0].z;
  start.resize(variances.size());
  bank.reset(gaussian(start, variances));

  Numbers errors(4);
  for (std::size_t row = 0; row < readings.size(); ++row) {
    const Reading& reading = readings[row];
    if (row > 0) {
      const double dt = (reading.microseconds - readings[row - 1].microseconds) / 1e6;
      bank.set_motion(motion(dt));
      bank.step(dt, reading.z.size() == 2 ? lidar : radar, reading.z);
    }
    const VectorX mean = bank.mean(0);
    for (int i = 0; i < 4; ++i) errors[i] += square(mean(i) - reading.truth[i]);
  }
  for (double& error : errors) error = std::sqrt(error / static_cast<double>(readings.size()));
  std::cout << name_of_options(options) << ": RMSE " << testing::PrintToString(as<float>(errors))
            << '\n';
  return errors;
}

class Udacity : public OnBackend {
 protected:
  void SetUp() override {
    need_data("udacity", folder);
    if (!folder.empty()) OnBackend::SetUp();
  }

  void expect_baseline(const std::string& file, const Numbers& published) const {
    for (const Options& variant : variants({Method::ekf})) {
      const Numbers errors = track(read(folder / file), course_motion, {1, 1, 1000, 1000}, variant);
      for (int i = 0; i < 4; ++i) EXPECT_NEAR(errors[i], published[i], 0.5e-4);
    }
  }

  std::filesystem::path folder;
};
KFBANK_ON_ALL_BACKENDS(Udacity);

TEST_P(Udacity, TheExtendedFilterGivesTheBaseline) {
  expect_baseline("obj_pose-laser-radar-synthetic-input.txt", {0.0972, 0.0854, 0.4509, 0.4396});
}

TEST_P(Udacity, RepeatedTimesAndATargetAtTheRadarGiveTheBaseline) {
  expect_baseline("sample-laser-radar-measurement-data-2.txt", {0.1855, 0.1903, 0.4768, 0.8045});
}

TEST_P(Udacity, TheUnscentedTurnFilterMeetsTheCoursesBar) {
  const auto turn = [](double /*dt*/) {
    return Motion(CoordinatedTurn<>{.q = 0.05, .q_turn = 0.02});
  };
  const Numbers bar{0.09, 0.10, 0.40, 0.30};
  for (const Options& variant : variants({Method::ukf})) {
    const Numbers errors = track(read(folder / "obj_pose-laser-radar-synthetic-input.txt"), turn,
                                 {0.0225, 0.0225, 9, 9, 0.1}, variant);
    for (int i = 0; i < 4; ++i) EXPECT_LE(errors[i], bar[i]);
  }
}

}  // namespace
}  // namespace kfbank::test
