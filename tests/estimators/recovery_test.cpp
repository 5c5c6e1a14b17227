// Recovery from the gate.
#include <cmath>
#include <numeric>
#include <random>

#include "support/paths.hpp"

namespace kfbank::test {
namespace {

constexpr double fix_sigma = 5;
constexpr ConstantVelocity<2> vehicle{0.5};
constexpr Position<2> receiver{{fix_sigma, fix_sigma}};

/// Vehicles that follow `vehicle`, with a row for each step and vehicle.
struct Fleet {
  Index size;
  Index steps;
  Numbers truth;  ///< x and y.
  Numbers z;

  Fleet(Index vehicles, Index length) : size(vehicles), steps(length) {
    const Numbers noise = normals(6 * size * steps, 1);
    Numbers position(2 * size);
    Numbers velocity = normals(2 * size, 2);
    for (double& speed : velocity) speed *= 10;
    for (Index k = 0; k < 2 * size * steps; ++k) {
      const double kick = std::sqrt(vehicle.q) * noise[3 * k];
      const Index axis = k % (2 * size);
      position[axis] += velocity[axis] + kick / 2 + std::sqrt(vehicle.q / 12) * noise[3 * k + 1];
      velocity[axis] += kick;
      truth.push_back(position[axis]);
      z.push_back(position[axis] + fix_sigma * noise[3 * k + 2]);
    }
  }

  /// One of each vehicle's first three fixes, and 2% of the others, go 30 m to 30 km astray.
  void spoil() {
    std::mt19937 random(3);
    const auto share = [&] { return static_cast<double>(random()) / 0x1p32; };
    for (Index row = 0; row < size * steps; ++row) {
      const Index step = row / size;
      if (step < 3 ? step != row % size % 3 : share() >= 0.02) continue;
      const double distance = 30 * std::pow(1000, share());
      const double direction = 2 * pi * share();
      z[2 * row] += distance * std::cos(direction);
      z[2 * row + 1] += distance * std::sin(direction);
    }
  }

  /// The vehicles that are over 10 σ of a fix from their estimates at this step.
  template <class T>
  Index lost(const Recorded<T>& path, Index step) const {
    Index count = 0;
    for (Index row = step * size; row < (step + 1) * size; ++row) {
      const T* mean = &path.mean[row * path.states];
      count += std::hypot(mean[0] - truth[2 * row], mean[1] - truth[2 * row + 1]) < 10 * fix_sigma
                   ? 0
                   : 1;
    }
    return count;
  }
};

Gaussian anywhere() { return gaussian({0, 0, 0, 0}, {1e9, 1e9, 1e9, 1e9}); }

class Recovery : public OnBackend {
 protected:
  static Options gated(bool recover, Form form = Form::square_root) {
    return {.form = form, .backend = GetParam(), .gate = 0.999, .recover = recover};
  }

  template <class T>
  static Recorded<T> filtered(Bank<T>& bank, const Fleet& fleet, bool smooth = false,
                              const Sensor& sensor = receiver) {
    Recorded<T> path(fleet.size * fleet.steps, bank.motion().size());
    const StepData<T> data{.record = path.record()};
    smooth ? bank.smooth(fleet.steps, 1.0, sensor, as<T>(fleet.z), data)
           : bank.run(fleet.steps, 1.0, sensor, as<T>(fleet.z), data);
    return path;
  }

  template <class T>
  static Bank<T> start(const Fleet& fleet, const Options& chosen,
                       const Gaussian& prior = anywhere()) {
    Bank<T> bank(vehicle, fleet.size, chosen);
    bank.reset(prior);
    return bank;
  }
};
KFBANK_ON_ALL_BACKENDS(Recovery);

TEST_P(Recovery, NoneOfAThousandVehiclesIsLost) {
  Fleet fleet(1000, 60);
  fleet.spoil();
  Bank<double> plain = start<double>(fleet, gated(false));
  const Index lost = fleet.lost(filtered(plain, fleet), fleet.steps - 1);
  EXPECT_GT(lost, 400);

  Bank<double> bank = start<double>(fleet, gated(true, Form::standard));
  EXPECT_EQ(fleet.lost(filtered(bank, fleet), fleet.steps - 1), 0);
  std::cout << lost << " lost without recovery; with it: " << bank.summary() << '\n';
  EXPECT_GE(bank.summary().restarts, lost);
  Bank<float> single = start<float>(fleet, gated(true));
  EXPECT_EQ(fleet.lost(filtered(single, fleet), fleet.steps - 1), 0);
}

TEST_P(Recovery, CleanDataGivesWhatItGivesWithout) {
  const Fleet fleet(GetParam() == Backend::cpu ? 1000 : 100, 100);
  for (const bool smooth : {false, true}) {
    Bank<double> plain = start<double>(fleet, gated(false));
    Bank<double> bank = start<double>(fleet, gated(true));
    const Recorded<double> expected = filtered(plain, fleet, smooth);
    const Recorded<double> got = filtered(bank, fleet, smooth);
    EXPECT_GT(std::ranges::count(expected.status, Status::gated), 0);
    // A gate loses a filter now and then on clean data too, and only such a one may restart.
    const std::vector<Index> restarts = bank.restarts();
    std::vector<Index> rows;
    std::vector<int> gated_fixes(fleet.size);
    for (Index row = 0; row < fleet.size * fleet.steps; ++row) {
      if (restarts[row % fleet.size] == 0) rows.push_back(row);
      gated_fixes[row % fleet.size] += has(expected.status[row], Status::gated) ? 1 : 0;
    }
    for (Index k = 0; k < fleet.size; ++k) {
      if (restarts[k] == 0) continue;
      std::cout << "vehicle " << k << " restarts; " << gated_fixes[k] << " gated without\n";
      EXPECT_GT(gated_fixes[k], 20);
    }
    EXPECT_LT(distance(got.snapshot().of_filters(rows), expected.snapshot().of_filters(rows)),
              1e-9);
  }
}

TEST_P(Recovery, ASmootherTreatsEachSideOfAJumpOnItsOwn) {
  constexpr Index jump = 20;
  Fleet fleet(1, 2 * jump);
  for (Index k = jump; k < fleet.steps; ++k) fleet.z[2 * k] += 1000;
  Fleet first_half = fleet;
  Fleet second_half = fleet;
  first_half.steps = second_half.steps = jump;
  first_half.z.resize(2 * jump);
  second_half.z.erase(second_half.z.begin(), second_half.z.begin() + 2 * jump);
  const Gaussian prior = gaussian({0, 0, 0, 0}, {1e4, 1e4, 400, 400});
  Bank<double> before = start<double>(fleet, gated(false), prior);
  Bank<double> after = start<double>(fleet, gated(false, Form::information), no_knowledge(4));
  const Recorded<double> halves[] = {filtered(before, first_half, true),
                                     filtered(after, second_half, true)};

  for (const Form form : {Form::standard, Form::square_root, Form::information}) {
    Bank<double> bank = start<double>(fleet, gated(true, form), prior);
    const Recorded<double> path = filtered(bank, fleet, true);
    EXPECT_EQ(bank.restarts(), std::vector<Index>{1});
    EXPECT_EQ(path.status[jump + 3], Status::restarted);
    for (Index k = 0; k < fleet.steps; ++k)
      EXPECT_LT(distance(path[k], halves[k / jump][k % jump]), 1e-6) << to_string(form) << k;
  }
}

TEST_P(Recovery, ItEqualsTheReferenceWithAnyLag) {
  Fleet fleet(37, 24);
  fleet.spoil();
  for (std::size_t k = 5; k < fleet.z.size(); k += 23) fleet.z[k] = nan;
  for (const Index lag : {2, 23}) {
    const auto results = [&](Options chosen) {
      chosen.max_lag = lag;
      Bank<double> bank = start<double>(fleet, chosen);
      std::vector<Snapshot> all;
      for (Index step = 0; step < fleet.steps; ++step) {
        bank.predict(1.0);
        bank.update(receiver, std::span(fleet.z).subspan(2 * step * fleet.size, 2 * fleet.size));
        Recorded<double> path((bank.past() + 1) * fleet.size, 4);
        bank.smoothed_path(bank.past() + 1, path.record());
        all.push_back(path.snapshot());
      }
      return std::pair(all, bank.restarts());
    };
    const auto [got, restarts] = results(gated(true));
    const auto [expected, expected_restarts] =
        results({.backend = Backend::reference, .gate = 0.999, .recover = true});
    EXPECT_EQ(restarts, expected_restarts);
    for (Index step = 0; step < fleet.steps; ++step)
      EXPECT_LT(distance(got[step], expected[step]), 1e-6) << lag << " at step " << step;
  }
}

TEST_P(Recovery, AFilterDoesNotDependOnItsNeighboursAndTakesItsCandidateAlong) {
  Fleet fleet(19, 16);
  fleet.spoil();
  Bank<double> whole = start<double>(fleet, gated(true));
  filtered(whole, fleet);
  const Index chosen = 1;  // Its second fix is wild.
  ASSERT_EQ(whole.restarts()[chosen], 1);

  Bank<double> bank = start<double>(fleet, gated(true));
  bank.run(4, 1.0, receiver, std::span(fleet.z).first(8 * fleet.size));
  bank.gather(std::vector<Index>{chosen});
  for (Index step = 4; step < fleet.steps; ++step)
    bank.step(1.0, receiver, std::span(fleet.z).subspan(2 * (step * fleet.size + chosen), 2));
  EXPECT_EQ(snapshot(bank), snapshot(whole).of_filters({chosen}));
  bank.set(0, anywhere());
  EXPECT_EQ(bank.restarts(), std::vector<Index>{0});
}

TEST_P(Recovery, ATurningTargetThatJumpsIsFoundAgainByARadar) {
  Fleet fleet(20, 40);
  for (Index row = 0; row < fleet.size * fleet.steps; ++row) {
    const double jump = row / fleet.size < 10 ? 3000 : -2000;
    fleet.truth[2 * row] += jump;
    const double x = fleet.z[2 * row] + jump;
    const double y = fleet.z[2 * row + 1];
    fleet.z[2 * row] = std::hypot(x, y);
    fleet.z[2 * row + 1] = std::atan2(y, x);
  }
  for (const Method method : {Method::ekf, Method::ukf}) {
    Options chosen = gated(true, Form::standard);
    chosen.method = method;
    Bank<double> bank(CoordinatedTurn<>{1, 1e-5}, fleet.size, chosen);
    bank.reset(gaussian({3000, 0, 0, 0, 0}, {400, 400, 400, 400, 1e-3}));
    const auto path = filtered(bank, fleet, false, RangeBearing<>{fix_sigma, fix_sigma / 1500});
    EXPECT_EQ(fleet.lost(path, fleet.steps - 1), 0) << to_string(method);
    EXPECT_EQ(bank.summary().restarts, fleet.size);
  }
}

TEST_P(Recovery, ASensorOfAnotherKindDoesNotEndTheStreak) {
  // The speed is always right. The third state is seen by no sensor, and keeps its estimate.
  const LinearMotion motion(matrix(3, {1, 1, 0, 0, 1, 0, 0, 0, 1}), diagonal_matrix({0.1, 0.1, 0}));
  const LinearSensor position(matrix(1, {1, 0, 0}), matrix(1, {1}));
  const LinearSensor speed(matrix(1, {0, 1, 0}), matrix(1, {1}));
  Bank<double> bank(motion, 1, gated(true, Form::standard));
  bank.reset(gaussian({-500, 2, 7}, {1, 1, 3}));
  for (int step = 1; step <= 8; ++step) {
    bank.step(1.0, position, Numbers{2.0 * step});
    bank.update(speed, Numbers{2});
  }
  EXPECT_EQ(bank.restarts(), std::vector<Index>{1});
  EXPECT_NEAR(bank.mean(0)(0), 16, 1e-6);
  EXPECT_EQ(bank.mean(0)(2), 7);
  EXPECT_NEAR(bank.covariance(0)(2, 2), 3, 1e-6);
}

TEST_P(Recovery, WildFixesThatDisagreeRestartNothing) {
  Fleet fleet(50, 30);
  const Numbers scatter = normals(20 * fleet.size, 4);
  for (std::size_t k = 0; k < scatter.size(); ++k) fleet.z[20 * fleet.size + k] += 1e4 * scatter[k];
  Bank<double> bank = start<double>(fleet, gated(true));
  EXPECT_EQ(fleet.lost(filtered(bank, fleet), fleet.steps - 1), 0);
  EXPECT_EQ(bank.summary().restarts, 0);
}

TEST_P(Recovery, AnImmRestartsAsTheReferenceDoes) {
  Fleet fleet(35, 30);
  fleet.spoil();
  const Imm imm{{ConstantVelocity<2>{0.1}, CoordinatedTurn<>{2, 1e-4}},
                matrix(2, {0.9, 0.1, 0.1, 0.9})};
  const auto results = [&](const Options& chosen) {
    MixtureBank<double> bank(imm, fleet.size, chosen);
    bank.reset(gaussian(Numbers(5), {1e9, 1e9, 1e9, 1e9, 1e-8}));
    Recorded<double> path(fleet.size * fleet.steps, 4);
    bank.run(fleet.steps, 1.0, receiver, fleet.z, {.record = path.record()});
    return std::pair(path, bank.restarts());
  };
  const auto [got, restarts] = results(gated(true));
  const auto [expected, expected_restarts] =
      results({.backend = Backend::reference, .gate = 0.999, .recover = true});
  EXPECT_EQ(fleet.lost(got, fleet.steps - 1), 0);
  EXPECT_GT(std::reduce(restarts.begin(), restarts.end()), 10);
  EXPECT_EQ(restarts, expected_restarts);
  EXPECT_LT(distance(got.snapshot(), expected.snapshot()), 1e-5);
}

TEST(RecoveryOption, NeedsAGateAndABank) {
  EXPECT_TRUE(refuses([] { Bank<double>(vehicle, 1, {.recover = true}); }, {"no gate"}));
  EXPECT_TRUE(refuses(
      [] {
        Tracker<double>(
            vehicle, receiver,
            {.birth_density = 1, .max_speed = 1, .filter = {.gate = 0.99, .recover = true}});
      },
      {"recover", "a tracker"}));
}

}  // namespace
}  // namespace kfbank::test
