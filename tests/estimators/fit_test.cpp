// Fits: their gradients, their gate, and an IMM's noises.
#include "host/app/fit/fit.hpp"

#include <fmt/core.h>

#include <random>

#include "host/app/fit/likelihood.hpp"
#include "support/banks.hpp"
#include "support/files.hpp"

namespace kfbank::test {
namespace {

using detail::Point;

/// A config and a file, ready to be fitted.
struct Case {
  detail::Setting root;
  detail::FilterConfig config;
  std::vector<detail::FreeParameter> free;
  detail::Dataset data;

  Case(const Scratch& files, const std::vector<std::string>& names, Backend backend)
      : root(detail::read_toml(files / "c.toml")),
        config(detail::read_filter_config(root, detail::Precision::f64)),
        free(detail::find_free_parameters(names, root, config)),
        data(files / "d.csv", config) {
    detail::set_series_defaults(root, config);
    config.options.backend = backend;
  }

  detail::Score at(const Point& settings, bool with_slopes) const {
    return detail::Likelihood({data, config, free, false}, [] {})({{0, settings}}, with_slopes)[0];
  }
  detail::Fit fit() const { return detail::fit_series(data, config, free, {})[0]; }
};

class Fits : public OnBackend {
 protected:
  Case make(const std::string& config, const std::string& rows,
            const std::vector<std::string>& names) const {
    files.write("c.toml", config);
    files.write("d.csv", rows);
    return {files, names, GetParam()};
  }

  /// Against central differences of the reference's likelihood.
  void expect_exact_gradient(const std::string& config, const std::string& rows,
                             const std::vector<std::string>& names) const {
    const Case own = make(config, rows, names);
    const Case reference(files, names, Backend::reference);
    Point settings;
    for (const auto& each : own.free) settings.push_back(1.1 * each.get(own.config.values()));
    const detail::Score score = own.at(settings, true);
    EXPECT_NEAR(score.value, reference.at(settings, false).value, 1e-6);
    for (std::size_t k = 0; k < settings.size(); ++k) {
      const auto times = [&](double factor) {
        Point moved = settings;
        moved[k] *= factor;
        return reference.at(moved, false).value;
      };
      const double expected = (times(1 + 1e-4) - times(1 - 1e-4)) / 2e-4;
      EXPECT_NEAR(score.gradient[k] * settings[k], expected, 1e-4 * (1 + std::abs(expected)))
          << own.free[k].name;
    }
  }

  /// Series of unequal lengths and intervals, with some readings missing.
  static std::string ragged(const std::string& columns, double first, double second, double noise) {
    const Numbers errors = normals(200, 3);
    std::string text = "id,t," + columns + "\n";
    for (int row = 0, id = 0; id < 3; ++id) {
      for (int k = 0; k < 12 + 5 * id; ++k, ++row) {
        text += fmt::format("{},{},{},", id, k + 0.3 * (k % 2), first + errors[2 * row]);
        text += k % 5 == 3 ? "\n" : fmt::format("{}\n", second + noise * errors[2 * row + 1]);
      }
    }
    return text;
  }

  /// A random walk with steps of 0.1 under noise of 1. `spoil` may change a reading.
  static std::string walk(int rows, const std::function<double(int)>& spoil) {
    const Numbers errors = normals(2 * rows, 5);
    std::string text = "z0\n";
    double level = 0;
    for (int k = 0; k < rows; ++k) {
      level += 0.1 * errors[2 * k];
      text += fmt::format("{}\n", level + errors[2 * k + 1] + spoil(k));
    }
    return text;
  }

  const std::string data = "data = {id = 'id', time = 't'}\n";
  const std::string level =
      "motion = {model = 'linear', F = 1, Q = 1}\nsensor = {model = 'linear', H = 1, R = 30}\n";
  Scratch files;
};
KFBANK_ON_FAST_BACKENDS(Fits);

TEST_P(Fits, TheGradientIsExactForMatricesWithAndWithoutAPrior) {
  const std::string models =
      "motion = {model = 'linear', F = [[0.8, 0.2], [0, 0.7]], Q = [[1, 0.3], [0.3, 2]]}\n"
      "sensor = {model = 'linear', H = [[1, 0.5], [0, 1]], R = [[1, -0.2], [-0.2, 0.5]]}\n"
      "data = {id = 'id'}\n";
  for (const std::string prior : {"", "prior = {mean = [0, 0], covariance = [4, 4]}\n"}) {
    expect_exact_gradient(models + prior, ragged("z0,z1", 0, 1, 1),
                          {"motion.Q", "sensor.R", "motion.F[0][1]", "sensor.H[0][1]"});
  }
}

TEST_P(Fits, TheGradientFollowsAStartFromTheFirstReading) {
  expect_exact_gradient(data +
                            "motion = {model = 'constant_velocity', dimensions = 2, q = 0.1}\n"
                            "sensor = {model = 'range_bearing', sigma = [1, 0.02]}\n",
                        ragged("range,bearing", 100, 0.7, 0.02), {"motion.q", "sensor.sigma"});
}

TEST_P(Fits, TheGradientIsExactThroughEveryFunction) {
  const std::string models = data + R"toml(
      prior = {mean = [1, 0.5], covariance = [0.01, 0.01]}
      [motion]
      model = "formula"
      states = ["x", "y"]
      parameters = {a = 0.6, q = 0.01}
      transition = ["0.5 * x + a * exp(-y * y)", "0.3 * cos(a * x) + 0.2 * tanh(y) + 0.1 * abs(x - 3)"]
      noise = ["q * dt", "q * q"]
      [sensor]
      model = "formula"
      columns = ["u", "v"]
      parameters = {b = 1.5, r = 1}
      measure = ["log(b + x * x) + sqrt(b + y * y) + pow(b, x)", "atan2(y, b * x) + min(x, b) * sin(y)"]
      noise = ["r", 0.25]
      )toml";
  for (const std::string method : {"method = 'ekf'\n", "method = 'ukf'\nform = 'square_root'\n"}) {
    expect_exact_gradient(method + models, ragged("u,v", 4, 1, 0.5),
                          {"motion.a", "motion.q", "sensor.b", "sensor.r"});
  }
}

TEST_P(Fits, TheInformationOfNoiseAloneIsItsClosedForm) {
  const Case known = make(
      "motion = {model = 'linear', F = 1, Q = 0}\nsensor = {model = 'linear', H = 1, R = 2}\n"
      "prior = {mean = 0, covariance = 0}\n",
      "z0\n1\n-2\n3\n", {"sensor.R"});
  const detail::Score score = known.at({2}, true);
  EXPECT_NEAR(score.gradient[0], -3 / (2 * 2.0) + 14 / (2 * 4.0), 1e-12);
  EXPECT_NEAR(score.information[0], 3 / (2 * 4.0), 1e-12);
}

TEST_P(Fits, AGateKeepsOutliersOutOfTheNoise) {
  const std::vector<std::string> noises{"motion.Q", "sensor.R"};
  const auto is_wild = [](int k) { return k % 25 == 0; };  // The first reading too.
  const std::string spoiled = walk(300, [&](int k) { return is_wild(k) ? 40.0 + k % 7 : 0; });
  const detail::Fit gated = make(level + "gate = 0.999\n", spoiled, noises).fit();
  const detail::Fit without =
      make(level, walk(300, [&](int k) { return is_wild(k) ? nan : 0; }), noises).fit();
  EXPECT_TRUE(gated.converged);
  EXPECT_EQ(gated.outliers, 12);
  EXPECT_LT(distance(gated.values, without.values), 1e-3);
  EXPECT_GT(make(level, spoiled, noises).fit().values[1], 30);
}

TEST_P(Fits, AGateDoesNotShrinkCleanNoiseFromAnyFirstGuess) {
  if (GetParam() == Backend::cuda) GTEST_SKIP() << "a simulator takes minutes for it";
  const std::string clean = walk(20'000, [](int /*k*/) { return 0; });
  const double ungated = make(level, clean, {"motion.Q", "sensor.R"}).fit().values[1];
  for (const std::string guess : {"1e-4", "1"}) {
    // Without all that lies beyond this gate, a tenth of the variance would be lost.
    const std::string config = fmt::format(
        "gate = 0.99\nmotion = {{model = 'linear', F = 1, Q = {0}}}\n"
        "sensor = {{model = 'linear', H = 1, R = {0}}}\n",
        guess);
    EXPECT_NEAR(make(config, clean, {"motion.Q", "sensor.R"}).fit().values[1] / ungated, 1, 0.02);
  }
}

TEST_P(Fits, AnImmsNoisesAreFoundAndWrittenToItsConfig) {
  if (GetParam() == Backend::cuda) GTEST_SKIP() << "a simulator takes minutes for it";
  std::mt19937 random(1);
  const Numbers errors = normals(12'000, 7);
  std::string rows = "id,z0\n";
  double x = 0;
  bool agile = false;
  for (int k = 0; k < 6000; ++k) {
    agile = agile != (random() % 20 == 0);
    x += (agile ? 5 : 0.2) * errors[2 * k];
    rows += fmt::format("{},{}\n", k / 300, x + errors[2 * k + 1]);
  }
  const Case imm = make(level + R"(
      data = {id = "id"}
      imm = {stay = 0.95, motion = [{name = "calm", Q = 0.5}, {name = "agile", Q = 3}]}
      )",
                        rows, {"imm.motion.calm.Q", "imm.motion[1].Q", "sensor.R"});
  const detail::Fit fit = imm.fit();
  ASSERT_TRUE(fit.converged);
  const Numbers truth{1, 0.04, 25};
  for (int k = 0; k < 3; ++k) {
    // A noise's error is normal in its logarithm.
    EXPECT_NEAR(std::log(fit.values[k] / truth[k]), 0, 3 * fit.standard_errors[k] / fit.values[k])
        << imm.free[k].name;
    EXPECT_LT(fit.standard_errors[k], truth[k] / 4);
  }
  files.write("fitted.toml", to_toml(detail::fitted_config(imm.root, imm.config, imm.free, {fit})));
  EXPECT_NEAR(files.run("filter fitted.toml d.csv --json").number("log_likelihood"),
              fit.log_likelihood, 0.05);
}

}  // namespace
}  // namespace kfbank::test
