// A small bank reuses its plans. Whatever changes between two calls must still take effect.
#include <random>

#include "support/banks.hpp"

namespace kfbank::test {
namespace {

/// Makes the same calls of a bank on the CPU and of the reference.
class Repeats : public testing::TestWithParam<Index> {
 protected:
  template <class Call>
  void on_both(const Call& call) {
    call(bank);
    call(reference);
  }

  Bank<double> bank{ConstantVelocity<2>{0.5}, GetParam(), {.backend = Backend::cpu}};
  Bank<double> reference{ConstantVelocity<2>{0.5}, GetParam(), {.backend = Backend::reference}};
};
INSTANTIATE_TEST_SUITE_P(, Repeats, testing::Values(1, 11, 300));

TEST_P(Repeats, AnySequenceOfCallsGivesTheReferencesResult) {
  std::mt19937 random(1);
  for (unsigned turn = 0; turn < 400; ++turn) {
    const Index size = bank.size();
    Numbers z = normals(4 * size, turn);
    if (turn % 7 == 0) z[0] = nan;
    const std::span<const double> scan(z.data(), 2 * size);
    const double number = 1 + static_cast<double>(random() % 2);
    const Position<2> sensor{{number, 1}};
    const Numbers each(size, number);
    const unsigned choice = random() % 24;
    std::vector<Numbers> outputs;
    on_both([&](Bank<double>& one) {
      Numbers& nis = outputs.emplace_back(size);
      // clang-format off
      switch (choice) {
        case 0: return one.predict(number);
        case 1: return one.update(sensor, scan);
        case 2: return one.step(each, sensor, scan);
        case 3: return one.step(1.0, sensor, scan, {.nis = nis});
        case 4: return one.step(1.0, sensor, scan, {.record = {.log_likelihood = nis}});
        case 5: return one.step(1.0, sensor, shared(scan.first(2)));
        case 6: return one.step(1.0, sensor, Eigen::MatrixXd::Map(z.data(), size, 2));
        case 7: return one.run(2, 1.0, sensor, z);
        case 8: return one.step(1.0, sensor, scan, {.motion = {{"q", each}}});
        case 9: return one.set_motion(ConstantVelocity<2>{number});
        case 10: return one.reset(gaussian({0, 0, 0, 0}, {1, 2, 3, 4}));
        case 11: return one.set(0, {VectorX::Zero(4), random_covariance(4, turn)});
        case 12: return one.resize(number == 1 ? GetParam() : 2 * GetParam());
        case 13: return one.gather(std::vector<Index>(size, size - 1));
        case 14: return one.step(1.0, LinearSensor(matrix(2, {1, number - 1, 0, 0, 0, 1, 0, 0}), diagonal_matrix({1, 1})), scan);
        case 15: return one.set_active(0, number == 1);
        default: return one.step(choice % 4 == 0 ? 0.5 : 1.0, sensor, scan);
      }
      // clang-format on
    });
    ASSERT_LT(distance(snapshot(bank), snapshot(reference)), 1e-8) << turn << ": " << choice;
    ASSERT_LT(distance(outputs[0], outputs[1]), 1e-8) << turn << ": " << choice;
  }
}

TEST_P(Repeats, ABadCallIsStillRefusedAfterGoodOnes) {
  const Position<2> sensor{{1, 1}};
  const Numbers z = normals(2 * GetParam(), 1);
  on_both([&](Bank<double>& one) { one.step(1.0, sensor, z); });
  EXPECT_TRUE(refuses([&] { bank.step(-1.0, sensor, z); }, {"dt is -1"}));
  EXPECT_TRUE(refuses([&] { bank.step(1.0, sensor, std::span(z).subspan(1)); }, {"z has"}));
  EXPECT_TRUE(refuses([&] { bank.step(1.0, sensor, on_device(z.data(), z.size())); }, {"device"}));
  EXPECT_TRUE(refuses([&] { bank.step(1.0, sensor, z, {.control = z}); }, {"control"}));
  on_both([&](Bank<double>& one) { one.step(1.0, sensor, z); });
  EXPECT_LT(distance(snapshot(bank), snapshot(reference)), 1e-10);
}

}  // namespace
}  // namespace kfbank::test
