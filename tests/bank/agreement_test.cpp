// Every model × method × form × precision against the Eigen reference.
#include <cmath>
#include <regex>
#include <set>
#include <sstream>

#include "support/banks.hpp"
#include "support/models.hpp"

namespace kfbank::test {
namespace {

constexpr Index filters = 35;
constexpr Index steps = 4;

// Inputs are near 100 and σ near 0.3, so one rounding error is up to 300 ε in units of σ. These
// allow a few dozen of them in float; in double the reference's own sums add more.
template <class T>
constexpr double tolerance = std::is_same_v<T, float> ? 2e-3 : 1e-10;

Motion random_linear_motion(int n) {
  const MatrixX F = MatrixX::Identity(n, n) + 0.002 * matrix(n, normals(Index{n} * n, 1));
  return LinearMotion(F, random_covariance(n, 2) / 10,
                      {.B = matrix(n, normals(Index{n} * 2, 3)) / 10});
}

template <int N>
Motion random_fixed_motion() {
  FixedLinearMotion<N> model;
  const Motion given = random_linear_motion(N);
  const double* next = given.values().data();
  for (int k = 0; k < N * N; ++k) model.F(k / N, k % N) = *next++;
  for (int k = 0; k < N * N; ++k) model.Q(k / N, k % N) = *next++;
  for (int k = 0; k < N * max_controls; ++k) model.B(k / max_controls, k % max_controls) = *next++;
  return model;
}

std::vector<Motion> all_motions() {
  std::vector<Motion> motions{
      RandomWalk<1>{0.3},
      RandomWalk<2>{0.3},
      RandomWalk<3>{0.3},
      ConstantVelocity<1>{0.3},
      ConstantVelocity<2>{0.3},
      ConstantVelocity<3>{0.3},
      ConstantAcceleration<1>{0.3},
      ConstantAcceleration<2>{0.3},
      ConstantAcceleration<3>{0.3},
      CoordinatedTurn<>{0.3, 0.01},
      MovingBox<>{0.01, 0.02, 0.01},
      VelocityMotion<>{{0.1, 0.02, 0.02, 0.1}, {0.1, 0.05}, 0, 0, {0.2, 0.1}},
      WheelOdometry<>{0.3, 0.1},
      PoseStep<>{},
      Unicycle<>{},
      Glide<>{},
      Cascade<>{}};
  motions.insert(motions.end(),
                 {random_fixed_motion<1>(), random_fixed_motion<2>(), random_fixed_motion<3>(),
                  random_fixed_motion<4>(), random_fixed_motion<5>(), random_fixed_motion<6>(),
                  random_fixed_motion<7>(), random_fixed_motion<8>(), random_linear_motion(2),
                  random_linear_motion(9)});
  return motions;
}

/// The sensors whose inputs the motion model has.
std::vector<Sensor> sensors_for(const Motion& motion) {
  const int n = motion.size();
  std::vector<Sensor> sensors{
      LinearSensor(matrix(3, normals(Index{3} * n, 4)) / 2, random_covariance(3, 5))};
  for (const Sensor& sensor : std::vector<Sensor>{
           Position<1>{{0.5}}, Position<2>{{0.5, 0.7}}, Position<3>{{0.5, 0.7, 0.9}},
           RangeBearing<>{0.5, 0.01, {3, -4}}, RangeBearingRate<>{0.5, 0.01, 0.5, {3, -4}},
           RangeAzimuthElevation<>{0.5, 0.01, 0.02, {3, -4, 5}},
           BoxDetector<>{{0.5, 0.7, 0.5, 0.6}}, LandmarkSensor<>{0.5, 0.1, {3, -4}},
           RelativePose<>{{0.5, 0.7, 0.3}, {3, -4, 1}}, Compass<>{}, Blend<>{}, Medley<>{}}) {
    const Names& inputs = sensor.type().inputs;
    const bool found = std::all_of(inputs.begin(), inputs.end(),
                                   [&](const Name& input) { return motion.find(input.text) >= 0; });
    if (motion.has_named_states() ? found : inputs.size() == n) sensors.push_back(sensor);
  }
  return sensors;
}

struct Inputs {
  Numbers means;
  Numbers covariances;
  Numbers dt;
  Numbers control;
  Numbers z;
};

Inputs make_inputs(const Motion& motion, const Sensor& sensor) {
  const int n = motion.size();
  Inputs in{normals(filters * n, 6),
            {},
            normals(steps * filters, 7),
            normals(steps * filters * motion.controls(), 8),
            {}};
  for (Index filter = 0; filter < filters; ++filter) {
    // Far from a polar sensor, on all sides of it.
    const int x = std::max(motion.find("x"), 0);
    if (sensor.type().outputs.find("range") >= 0 || sensor.type().linear)
      in.means[filter * n + x] += filter % 2 == 0 ? 60 : -60;
    const MatrixX P = random_covariance(n, static_cast<unsigned>(filter)) / 4;
    in.covariances.insert(in.covariances.end(), P.data(), P.data() + P.size());
  }
  for (double& dt : in.dt) dt = std::abs(dt) / 2;

  // Readings near h(prior mean), which is what masked filters say that z = 0 falls short of.
  in.z = normals(steps * filters * sensor.size(), 9);
  Numbers from_zero(in.z.size());
  Bank<double> probe(motion, filters, {.backend = Backend::reference});
  probe.reset(in.means, in.covariances);
  probe.set_active(std::vector<std::uint8_t>(filters, 0));
  probe.run(steps, 0.0, sensor, Numbers(in.z.size()), {.innovation = from_zero});
  for (std::size_t k = 0; k < in.z.size(); ++k) {
    const bool is_angle = detail::contains(sensor.angles(), static_cast<int>(k % sensor.size()));
    in.z[k] =
        k % 7 == 3 ? nan : static_cast<float>(in.z[k] * (is_angle ? 0.01 : 0.5) - from_zero[k]);
  }
  return in;
}

struct Result {
  Snapshot state;
  Numbers innovation;
  Numbers nis;
};

template <class T>
Result run(const Motion& motion, const Sensor& sensor, const Inputs& in, const Options& options) {
  Bank<T> bank(motion, filters, options);
  bank.reset(as<T>(in.means), as<T>(in.covariances));
  std::vector<T> innovation(in.z.size());
  std::vector<T> nis(in.dt.size());
  const std::vector<T> control = as<T>(in.control);
  StepData<T> data{.innovation = innovation, .nis = nis};
  if (!control.empty()) data.control = control;
  bank.run(steps, as<T>(in.dt), sensor, as<T>(in.z), data);
  return {snapshot(bank), {innovation.begin(), innovation.end()}, {nis.begin(), nis.end()}};
}

template <class T>
void expect_close(const Result& got, const Result& expected) {
  EXPECT_LT(distance(got.state, expected.state), tolerance<T>);
  EXPECT_LT(distance(got.innovation, expected.innovation), tolerance<T>);
  EXPECT_LT(distance(got.nis, expected.nis), tolerance<T>);
}

void compare(const Motion& motion, const Sensor& sensor, const Inputs& in, Options options) {
  const Backend tested = std::exchange(options.backend, Backend::reference);
  const Result expected = run<double>(motion, sensor, in, options);
  for (const Status status : expected.state.status) ASSERT_FALSE(has(status, Status::failed));
  options.backend = tested;
  for (const Form form : {Form::standard, Form::square_root, Form::information}) {
    options.form = form;
    SCOPED_TRACE(std::string(motion.type().name) + " + " + std::string(sensor.type().name) + ", " +
                 name_of_options(options));
    expect_close<double>(run<double>(motion, sensor, in, options), expected);
    expect_close<float>(run<float>(motion, sensor, in, options), expected);
  }
}

using Agreement = OnBackend;
KFBANK_ON_FAST_BACKENDS(Agreement);

/// Compiling for CUDA takes most of the time, so the motion models are dealt to several tests.
void compare_every_model(Backend backend, std::size_t part) {
  constexpr std::size_t parts = 4;
  const std::vector<Motion> motions = all_motions();
  for (std::size_t k = part; k < motions.size(); k += parts) {
    const Motion& motion = motions[k];
    for (const Sensor& sensor : sensors_for(motion)) {
      const Inputs in = make_inputs(motion, sensor);
      for (const Method method : {Method::kf, Method::ekf, Method::ukf, Method::iekf}) {
        if (method != Method::kf || (motion.type().linear && sensor.type().linear))
          compare(motion, sensor, in, {.method = method, .backend = backend});
      }
    }
  }
}

TEST_P(Agreement, EveryModelMethodFormAndPrecision0) { compare_every_model(GetParam(), 0); }
TEST_P(Agreement, EveryModelMethodFormAndPrecision1) { compare_every_model(GetParam(), 1); }
TEST_P(Agreement, EveryModelMethodFormAndPrecision2) { compare_every_model(GetParam(), 2); }
TEST_P(Agreement, EveryModelMethodFormAndPrecision3) { compare_every_model(GetParam(), 3); }

/// The build lists the built-in models that it compiles.
TEST(AgreedModels, AreAllThatAreBuiltIn) {
  std::set<std::string> compared;
  const auto note = [&](const detail::AnyModel& model) { compared.emplace(model.type().name); };
  for (const Motion& motion : all_motions()) {
    note(motion);
    for (const Sensor& sensor : sensors_for(motion)) note(sensor);
  }
  std::istringstream built_in(KFBANK_BUILT_IN_MODELS);
  int count = 0;
  for (std::string name; built_in >> name; ++count)
    EXPECT_TRUE(compared.contains(std::regex_replace(name, std::regex("^kfbank::|<>$"), "")))
        << name;
  EXPECT_GT(count, 30);
}

TEST_P(Agreement, OtherSigmaPoints) {
  const Motion motion = CoordinatedTurn<>{0.3, 0.01};
  for (const Sensor& sensor :
       {Sensor(RangeBearing<>{0.5, 0.01}), Sensor(RangeBearingRate<>{0.5, 0.01, 0.5})}) {
    for (const SigmaPoints& points :
         {SigmaPoints{0.5, 2, 1}, SigmaPoints{1, 1, -2}, SigmaPoints{1.2, 0.5, 3}}) {
      Options unscented = options(Method::ukf);
      unscented.sigma_points = points;
      compare(motion, sensor, make_inputs(motion, sensor), unscented);
    }
  }
}

TEST_P(Agreement, WithAGate) {
  const Motion motion = ConstantVelocity<2>{0.3};
  for (const Sensor& sensor : sensors_for(motion)) {
    Inputs in = make_inputs(motion, sensor);
    for (std::size_t k = 0; k < in.z.size(); k += 11) in.z[k] += 40;
    Options gated = options();
    gated.gate = 0.999;
    compare(motion, sensor, in, gated);
  }
}

TEST_P(Agreement, OfWhitenedInnovations) {
  const Motion motion = ConstantVelocity<2>{0.3};
  for (const Sensor& sensor : sensors_for(motion)) {
    const Inputs in = make_inputs(motion, sensor);
    const auto whitened = [&](const Options& variant) {
      Bank<double> bank(motion, filters, variant);
      bank.reset(in.means, in.covariances);
      Numbers result(in.z.size());
      bank.run(steps, in.dt, sensor, in.z, {.whitened = result});
      return result;
    };
    for (const Options& variant : variants()) {
      const Numbers expected = whitened({.method = variant.method, .backend = Backend::reference});
      EXPECT_LT(distance(whitened(variant), expected), tolerance<double>) << sensor.type().name;
    }
  }
}

TEST_P(Agreement, AFusedStepEqualsItsStages) {
  const std::vector<std::pair<Motion, Sensor>> pairs{
      {ConstantVelocity<2>{}, Position<2>{{1, 2}}},
      {ConstantVelocity<3>{}, Position<3>{{1, 2, 3}}},
      {CoordinatedTurn<>{}, RangeBearing<>{}},
      {Unicycle<>{}, RangeBearing<>{}}};
  for (const auto& [motion, sensor] : pairs) {
    const Inputs in = make_inputs(motion, sensor);
    const auto z = std::span(in.z).first(filters * sensor.size());
    for (const Options& variant : variants()) {
      Bank<double> fused(motion, filters, variant);
      Bank<double> staged(motion, filters, variant);
      fused.reset(in.means, in.covariances);
      staged.reset(in.means, in.covariances);
      fused.step(0.5, sensor, z);
      staged.predict(0.5);
      staged.update(sensor, z);
      EXPECT_LT(distance(snapshot(fused), snapshot(staged)), 1e-12) << name_of_options(variant);
    }
  }
}

}  // namespace
}  // namespace kfbank::test
