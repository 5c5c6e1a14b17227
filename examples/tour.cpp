// The manual's snippets, each with what it needs to run.
#include <kfbank/kfbank.hpp>

#include <fstream>
#include <iostream>

namespace {

const kfbank::ConstantVelocity<2> motion{0.5};
const kfbank::Position<2> sensor{{1, 1}};
constexpr kfbank::Index size = 8;
constexpr double dt = 1;

kfbank::Gaussian near(double x) {
  return {Eigen::Vector4d(x, 0, 0, 0), Eigen::Matrix4d::Identity()};
}

void options() {
  kfbank::Bank<float> bank(kfbank::CoordinatedTurn<>{.q = 0.5}, 100'000,
                           {.method = kfbank::Method::ukf, .gate = 0.999});
  bank.resize(size);
  std::cout << bank.summary() << '\n';
}

void optional_arrays() {
  constexpr kfbank::Index steps = 5;
  kfbank::Bank<double> bank(motion, size);
  const kfbank::RangeBearing<> radar;
  const std::vector<double> q(size, 0.1);
  const std::vector<double> sites(2 * steps, -1);
  const std::vector<double> z(2 * size * steps, 1);
  std::vector<double> y(z.size());
  std::vector<double> w(z.size());
  std::vector<double> nis(size * steps);
  std::vector<double> means(4 * size * steps);
  std::vector<double> variances(means.size());
  bank.run(steps, dt, radar, z,
           {.motion = {{"q", kfbank::per_filter(q)}},  // any parameter, by name
            .sensor = {{"position", kfbank::per_step(sites)}},
            .innovation = y,  // these are filled
            .whitened = w,
            .nis = nis,
            .record = {.mean = means, .variance = variances}});
  std::cout << bank.summary() << '\n';
}

void smoothing_and_checkpoints() {
  const std::vector<double> z(2 * size, 3);
  std::vector<double> means(4 * size);
  kfbank::Bank<double> bank(motion, size, {.max_lag = 10});
  for (int step = 0; step < 30; ++step) {
    bank.step(dt, sensor, z);
    if (bank.past() == 10) bank.smoothed(10, {.mean = means});  // ten steps ago, given all since
  }
  bank.save("bank.kfbank");
  kfbank::Bank<double> resumed(motion, 0, {.max_lag = 10});
  resumed.load("bank.kfbank");
  std::cout << "smoothed x " << means[0] << ", resumed " << resumed.size() << '\n';
}

void mixture() {
  const kfbank::Options options;
  const kfbank::Gaussian at_left_door = near(-10);
  const kfbank::Gaussian at_right_door = near(10);
  const std::vector<double> z(2 * size, 3);
  kfbank::MixtureBank<double> bank(motion, 2, size, options, {.prune = 1e-9, .merge = 0.1});
  bank.reset_components({{0.5, at_left_door}, {0.5, at_right_door}});
  bank.step(dt, sensor, z);
  const kfbank::Gaussian whole = bank.get(0);
  const std::vector<kfbank::Component> parts = bank.components(0);
  std::cout << "right door " << parts[1].weight << ", x " << whole.mean(0) << '\n';
}

void interacting_models() {
  const Eigen::Matrix2d transition{{0.95, 0.05}, {0.1, 0.9}};
  const kfbank::Imm imm{{kfbank::ConstantVelocity<2>{0.01}, kfbank::CoordinatedTurn<>{1, 0.01}},
                        transition};
  kfbank::MixtureBank<double> bank(imm, size);
  bank.predict(dt);
  std::cout << "cruising " << bank.components(0)[0].weight << '\n';
}

void assignment() {
  const kfbank::AssignmentProblem problem{.rows = 2,
                                          .columns = 2,
                                          .pairs = {{0, 0, 1.0}, {0, 1, 4.0}, {1, 0, 2.0}},
                                          .unassigned_costs = {9.0, 9.0}};
  const std::optional<kfbank::Assignment> best = kfbank::assign(problem);  // columns 1, 0; cost 6
  if (best) std::cout << "cost " << best->cost << '\n';
}

void sweep() {
  const kfbank::Gaussian prior = near(0);
  kfbank::Study study{.truth = {motion, sensor, prior}, .runs = 500};
  study.filters = kfbank::sweep(study.truth, {.name = "cv"}, {{"motion.q", {0.1, 0.5, 2}}});
  const kfbank::StudyResult result = kfbank::run_study<float>(study);
  std::cout << result;
  std::ofstream("study.html") << kfbank::report(study, result);
}

}  // namespace

int main() {
  options();
  optional_arrays();
  smoothing_and_checkpoints();
  mixture();
  interacting_models();
  assignment();
  sweep();
}
