// Filters 100,000 simulated targets on the best back end, and checks a sample against the
// reference.
// Given a file name, it also writes the report of a consistency study there.
#include <kfbank/kfbank.hpp>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <fstream>
#include <iomanip>
#include <iostream>
#include <random>
#include <vector>

namespace {

constexpr int targets = 100'000;
constexpr int steps = 50;
constexpr int sample = 200;
constexpr double dt = 1;
constexpr double q = 0.5;
constexpr double sigma = 10;
constexpr double start_position = 100;
constexpr double start_speed = 10;
constexpr double missed_share = 0.05;

using Readings = Eigen::Matrix<float, Eigen::Dynamic, 2, Eigen::RowMajor>;

struct Scene {
  Readings z{steps * targets, 2};  ///< All targets at the first step, then at the second, ...
  Eigen::MatrixX2d position{targets, 2};
};

Scene simulate() {
  std::mt19937 random(1);
  std::normal_distribution<double> normal;
  std::bernoulli_distribution missed(missed_share);
  Scene scene;
  Eigen::MatrixX2d velocity(targets, 2);
  for (double& x : scene.position.reshaped()) x = start_position * normal(random);
  for (double& v : velocity.reshaped()) v = start_speed * normal(random);

  for (int row = 0; row < scene.z.rows(); ++row) {
    const bool seen = !missed(random);
    for (int axis = 0; axis < 2; ++axis) {
      double& x = scene.position(row % targets, axis);
      double& v = velocity(row % targets, axis);
      const double kick = std::sqrt(q * dt) * normal(random);
      x += (v + kick / 2 + std::sqrt(q * dt / 12) * normal(random)) * dt;
      v += kick;
      scene.z(row, axis) = seen ? static_cast<float>(x + sigma * normal(random)) : NAN;
    }
  }
  return scene;
}

bool write_report(const kfbank::Truth& truth, const char* path) {
  const kfbank::Study study{
      .truth = truth,
      .filters = {{.name = "matched"},
                  {.name = "stiff", .motion = kfbank::ConstantVelocity<2>{.q = q / 3}}},
      .runs = 10'000,
      .steps = steps};
  const kfbank::StudyResult result = kfbank::run_study<float>(study);
  for (const kfbank::FilterResult& filter : result.filters) {
    std::cout << "study           " << filter.name << " is " << to_string(filter.verdict) << ": "
              << filter.explanation << '\n';
  }
  std::ofstream file(path);
  file << kfbank::report(study, result) << std::flush;
  std::cout << "report          " << path << (file ? "" : " cannot be written") << '\n';
  return file.good();
}

}  // namespace

int main(int argc, char** argv) {
  const Scene scene = simulate();
  const kfbank::ConstantVelocity<2> motion{.q = q};
  const kfbank::Position<2> sensor{.sigma = {sigma, sigma}};
  const Eigen::Vector4d deviations(start_position, start_position, start_speed, start_speed);
  const kfbank::Gaussian prior{Eigen::Vector4d::Zero(), deviations.cwiseAbs2().asDiagonal()};

  kfbank::Bank<float> bank(motion, targets);
  bank.step(dt, sensor, scene.z.topRows(targets));  // Loads the kernels before the clock starts.
  bank.reset(prior);
  const auto start = std::chrono::steady_clock::now();
  bank.run(steps, dt, sensor, scene.z);
  bank.synchronize();
  const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - start;

  Eigen::MatrixX4f means(targets, 4);
  Eigen::MatrixX4f variances(targets, 4);
  bank.read({.mean = means, .variance = variances});
  const double error =
      (means.leftCols<2>().cast<double>() - scene.position).norm() / std::sqrt(2 * targets);
  const double expected = std::sqrt(variances.leftCols<2>().cast<double>().mean());

  kfbank::Bank<float> reference(motion, sample, {.backend = kfbank::Backend::reference});
  reference.reset(prior);
  for (kfbank::Index step = 0; step < steps; ++step) {
    reference.step(dt, sensor, scene.z.middleRows(step * targets, sample));
  }
  Eigen::MatrixX4f checked(sample, 4);
  reference.read({.mean = checked});
  const float difference = (means.topRows(sample) - checked)
                               .cwiseQuotient(variances.topRows(sample).cwiseSqrt())
                               .cwiseAbs()
                               .maxCoeff<Eigen::PropagateNaN>();
  const bool agrees = difference < 1e-3F;

  std::cout << std::setprecision(3) << bank.summary() << '\n'
            << "position error  " << error << " m (the filters expect " << expected
            << " m; the sensor's is " << sigma << " m)\n"
            << "reference       " << sample << " filters " << (agrees ? "agree" : "DISAGREE")
            << ", to " << difference << " standard deviations\n"
            << "speed           " << std::fixed << std::setprecision(1)
            << steps * targets / elapsed.count() / 1e6
            << " million filter steps a second, from host memory\n";
  const bool written = argc < 2 || write_report({motion, sensor, prior, 1 - missed_share}, argv[1]);
  return agrees && written ? 0 : 1;
}
