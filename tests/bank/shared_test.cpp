// Runs with a shared covariance, against the reference's ordinary ones.
#include "support/banks.hpp"

namespace kfbank::test {
namespace {

class SharedRun : public OnBackend {
 protected:
  static constexpr Index filters = 70;
  static constexpr Index steps = 9;

  template <class T>
  static Bank<T> make(const Motion& motion, const Options& options) {
    const int n = motion.size();
    const MatrixX P = random_covariance(n, 1);
    Bank<T> bank(motion, filters, options);
    bank.reset(as<T>(normals(filters * n, 2)),
               shared(std::vector<T>(P.data(), P.data() + P.size())));
    bank.set_active(5, false);
    return bank;
  }

  template <class T>
  static double error(const Motion& motion, const Sensor& sensor, Form form) {
    const Numbers z = normals(steps * filters * sensor.size(), 3);
    Bank<double> reference = make<double>(motion, {.backend = Backend::reference});
    Numbers expected(steps * filters * motion.size());
    reference.run(steps, 0.5, sensor, z, {.record = {.mean = expected}});

    Bank<T> bank = make<T>(motion, options(Method::kf, form));
    std::vector<T> means(expected.size());
    bank.run_shared(steps, 0.5, sensor, as<T>(z), {.mean = means});
    reference.run(steps, 0.5, sensor, z);
    bank.run_shared(steps, 0.5, sensor, as<T>(z));
    return std::max(distance(snapshot(bank), snapshot(reference)),
                    distance(Numbers(means.begin(), means.end()), expected));
  }
};
KFBANK_ON_FAST_BACKENDS(SharedRun);

TEST_P(SharedRun, EqualsAnOrdinaryOne) {
  const LinearMotion dense(random_covariance(9, 4) / 3, random_covariance(9, 5));
  const LinearSensor correlated(matrix(3, normals(27, 6)), random_covariance(3, 7));
  for (const Form form : {Form::standard, Form::square_root}) {
    EXPECT_LT(error<double>(ConstantVelocity<2>{}, Position<2>{{1, 2}}, form), 1e-11);
    EXPECT_LT(error<double>(RandomWalk<1>{}, Position<1>{{1}}, form), 1e-11);
    EXPECT_LT(error<double>(dense, correlated, form), 1e-11);
    EXPECT_LT(error<float>(ConstantVelocity<3>{}, Position<3>{{1, 2, 3}}, form), 1e-5);
  }
}

TEST_P(SharedRun, AMissingComponentFailsOnlyItsFilter) {
  Numbers z = normals(2 * filters, 3);
  Bank<double> whole = make<double>(ConstantVelocity<2>{}, options());
  Bank<double> bank = make<double>(ConstantVelocity<2>{}, options());
  const VectorX before = bank.mean(1);
  whole.run_shared(1, 1, Position<2>{{1, 1}}, z);
  z[2] = nan;
  bank.run_shared(1, 1, Position<2>{{1, 1}}, z);
  EXPECT_TRUE(has(bank.status(1), Status::bad_input));
  EXPECT_TRUE(bank.mean(1) == before);
  EXPECT_TRUE(snapshot(bank).of_filters({0, 2}) == snapshot(whole).of_filters({0, 2}));
}

TEST_P(SharedRun, IsRefusedWhereCovariancesCouldDiffer) {
  const Numbers z(2 * filters);
  Numbers variances(4 * filters);
  Options gated = options();
  gated.gate = 0.99;
  Bank<double> bank(ConstantVelocity<2>{}, filters, options());
  const Position<2> gps{{1, 1}};
  EXPECT_TRUE(refuses([&] { bank.run_shared(1, 1, RangeBearing<>{}, z); }, {"linear"}));
  EXPECT_TRUE(refuses([&] { bank.run_shared(1, 1, gps, z, {.variance = variances}); }, {"record"}));
  bank = Bank<double>(ConstantVelocity<2>{}, filters, gated);
  EXPECT_TRUE(refuses([&] { bank.run_shared(1, 1, gps, z); }, {"no gate"}));
}

}  // namespace
}  // namespace kfbank::test
