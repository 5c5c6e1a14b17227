// The inputs in tests/cases, and others of their kinds. The linear ones' values come from 150-digit
// arithmetic.
#include <cmath>
#include <sstream>

#include "support/banks.hpp"
#include "support/files.hpp"

namespace kfbank::test {
namespace {

class Cases : public OnBackend {
 protected:
  static std::string text_of(const std::string& name, const std::string& file) {
    return contents(std::filesystem::path(KFBANK_CASES) / name / file);
  }

  /// `keys` go in front of the case's config, in place of its own form.
  void load(const std::string& name, const std::string& keys = "") const {
    std::string config = text_of(name, "config.toml");
    if (keys.starts_with("form") && config.starts_with("form")) config.erase(0, config.find('\n'));
    scratch.write("config.toml", keys + "\n" + config);
    scratch.write("data.csv", text_of(name, "data.csv"));
  }

  Outcome run(const std::string& more = "", const std::string& job = "filter") const {
    const Outcome outcome = scratch.run(job + " config.toml data.csv --backend " +
                                        std::string(to_string(GetParam())) + " " + more);
    EXPECT_EQ(outcome.status, 0) << outcome.err;
    return outcome;
  }
  Csv rows(const std::string& more = "") const { return Csv(run(more).out); }

  static std::vector<std::string> every_form_and_smoother() {
    return {"form = 'standard'", "form = 'square_root'", "form = 'information'",
            "form = 'standard'\nsmoother = 'forward_backward'",
            "form = 'square_root'\nsmoother = 'forward_backward'"};
  }

  static void expect_all_ok(const Csv& out) {
    for (const std::string& status : out.texts("status")) ASSERT_EQ(status, "ok");
  }

  /// Both have the same numbers, in the second's deviations, from this row on.
  static void expect_same(const Csv& got, const Csv& expected, const std::string& state,
                          std::size_t first, double tolerance) {
    const Numbers variance = expected.numbers("var_" + state);
    for (std::size_t row = first; row < variance.size(); ++row) {
      EXPECT_NEAR(got.numbers(state)[row], expected.numbers(state)[row],
                  tolerance * std::sqrt(variance[row]))
          << state << " in row " << row;
      EXPECT_NEAR(got.numbers("var_" + state)[row] / variance[row], 1, tolerance) << state << row;
    }
  }

  Scratch scratch;
};
KFBANK_ON_ALL_BACKENDS(Cases);

/// A bank sets their past aside as it goes. The reference keeps all of it.
TEST_P(Cases, LongSeriesAreSmoothedAsShortOnesAre) {
  constexpr int steps = 1700;
  const bool is_quick = GetParam() == Backend::cpu;
  if (GetParam() == Backend::reference) GTEST_SKIP() << "it sets nothing aside";
  for (const int silence : is_quick ? std::vector{0, 900} : std::vector{0}) {
    std::string text = "id,time,x\n";
    for (int k = 0; k < steps; ++k) {
      // A jump, and then no readings, leave a restart open for long.
      const bool is_silent = k > 400 && k <= 400 + silence;
      const double x = std::sin(k * k) + k + (k >= 400 ? 1e6 : 0);
      text += "a," + std::to_string(k) + "," + (is_silent ? "" : std::to_string(x)) + "\n";
      if (k < 1100) text += "b," + std::to_string(k) + "," + std::to_string(std::cos(k * k)) + "\n";
    }
    for (const std::string keys : {"gate = 0.999", "form = 'information'", "smoother = 'rts'"}) {
      scratch.write("config.toml", keys + R"(
        motion = {model = "constant_velocity", dimensions = 1, q = 0.01}
        sensor = {model = "position", sigma = 1}
        prior = {mean = [0, 0], covariance = [100, 100]}
        data = {id = "id", time = "time"})");
      scratch.write("data.csv", text);
      const Csv whole = rows("--smooth");
      const Csv expected(
          scratch.run("filter config.toml data.csv --smooth --backend reference").out);
      ASSERT_EQ(whole.rows.size(), expected.rows.size());
      const Numbers got = whole.numbers("vx");
      const Numbers mean = expected.numbers("vx");
      const Numbers variance = expected.numbers("var_vx");
      const Numbers own_variance = whole.numbers("var_vx");
      for (std::size_t row = 0; row < got.size(); ++row) {
        ASSERT_NEAR(got[row], mean[row], 1e-4 * std::sqrt(variance[row])) << keys << row;
        ASSERT_NEAR(own_variance[row] / variance[row], 1, 1e-4) << keys << row;
      }
      if (!is_quick) break;
    }
  }
}

TEST_P(Cases, NoProcessNoise) {
  for (const std::string& keys : every_form_and_smoother()) {
    SCOPED_TRACE(keys);
    load("no-process-noise", keys);
    const Csv out = rows("--smooth");
    EXPECT_NEAR(out.numbers("x0")[0], 6.648914, 1e-6);
    EXPECT_NEAR(out.numbers("var_x0")[0], 0.184850, 1e-6);
    expect_all_ok(out);
  }
}

TEST_P(Cases, MovingAverage) {
  for (const char* keys : {"form = 'standard'", "form = 'square_root'", "form = 'information'"}) {
    SCOPED_TRACE(keys);
    load("moving-average", keys);
    expect_all_ok(rows());
    EXPECT_NEAR(run("--json").number("log_likelihood"), -74.483695, 1e-6);
    const Outcome fit = run("--parameters motion.Q --json", "fit");
    EXPECT_TRUE(mentions(fit.out, {"\"converged\": true"}));
    EXPECT_GT(fit.number("log_likelihood"), -74.483695);
  }
}

TEST_P(Cases, MovingAverageSmoothed) {
  for (const std::string& keys : every_form_and_smoother()) {
    load("moving-average-smoothed", keys);
    for (const char* how : {"--smooth", "--lag 40"}) {
      const Csv out = rows(how);
      EXPECT_NEAR(out.numbers("x1")[0], 0.2219446, 1e-7) << keys << how;
      expect_all_ok(out);
    }
  }
}

TEST_P(Cases, KnownSlope) {
  load("known-slope");
  const Csv out = rows();
  EXPECT_NEAR(out.numbers("x1")[20], 0.0964167, 1e-7);
  EXPECT_NEAR(out.numbers("var_x1")[20], 0.0185478, 1e-7);
  for (std::size_t row = 20; row < out.rows.size(); ++row)
    EXPECT_LT(out.numbers("var_x1")[row], 1) << row;
}

TEST_P(Cases, LargeUnits) {
  load("large-units");
  EXPECT_NEAR(run("--json").number("log_likelihood"), -182.023456, 1e-6);
}

TEST_P(Cases, LongFirstGap) {
  load("long-first-gap");
  EXPECT_NEAR(rows("--smooth").numbers("var_vx")[0], 9.09, 0.005);
}

TEST_P(Cases, TheAutomaticStartEqualsNoKnowledgeAfterAnyGap) {
  for (const char* gap : {"0.001", "3600", "1000000"}) {
    SCOPED_TRACE(gap);
    const auto results = [&](const std::string& keys, const std::string& more) {
      load("long-first-gap", keys);
      scratch.write("data.csv",
                    "t,x\n-" + std::string(gap) + ",0\n0,5\n60,200\n120,500\n180,800\n");
      return run(more);
    };
    const std::string exact = "form = 'information'";
    for (const char* state : {"x", "vx"}) {
      expect_same(Csv(results("", "").out), Csv(results(exact, "").out), state, 1, 1e-6);
      const Csv smoothed(results(exact, "--smooth").out);
      expect_same(Csv(results("", "--smooth").out), smoothed, state, 0, 1e-6);
      expect_same(Csv(results("", "--smooth --precision f32").out), smoothed, state, 0, 1e-2);
    }
    // The first row adds nothing, not even its 2π.
    EXPECT_NEAR(results("", "--json").number("log_likelihood") - std::log(2 * pi) / 2,
                results(exact, "--json").number("log_likelihood"), 1e-6);
  }
}

TEST_P(Cases, TheAutomaticStartOfAModelFromMatricesEqualsNoKnowledge) {
  for (const char* name : {"known-slope", "large-units"}) {
    load(name);
    const Csv exact = rows("--smooth");
    load(name, "form = 'standard'");
    const Csv automatic = rows("--smooth");
    for (const char* state : {"x0", "x1"}) expect_same(automatic, exact, state, 2, 1e-6);
  }
}

TEST_P(Cases, TheStartOfANonlinearModelAllowsForTheNoiseOfALongGap) {
  // With so little turning it is the model of constant velocity, whose variance is q τ / 3.
  scratch.write("config.toml",
                "motion = {model = 'coordinated_turn', q = 0.01, q_turn = 0}\n"
                "sensor = {model = 'position', sigma = 20}\ndata = {time = 't'}\n");
  scratch.write("data.csv", "t,x,y\n0,0,0\n3600,5,0\n");
  EXPECT_NEAR(rows().numbers("var_vx")[1], 12, 1e-3);
}

TEST_P(Cases, AWidePriorIsRightByDefault) {
  const auto smoothed = [&](const std::string& keys, const std::string& variance) {
    load("long-first-gap",
         keys + "\nprior = {mean = [0, 0], covariance = [" + variance + ", " + variance + "]}");
    return rows("--smooth");
  };
  const Csv exact = smoothed("form = 'information'", "inf");
  for (const char* state : {"x", "vx"}) expect_same(smoothed("", "1e12"), exact, state, 0, 1e-6);
}

TEST_P(Cases, ZerosBeforeFirstFix) {
  load("zeros-before-first-fix");
  const Outcome outcome = run();
  EXPECT_NEAR(Csv(outcome.out).numbers("lat").back(), 40.00059, 1e-5);
  EXPECT_TRUE(mentions(outcome.err, {"1 restart", "warning", "the series (line 8) restarted"}));
}

TEST_P(Cases, SecondFixWrong) {
  for (const std::string& keys : every_form_and_smoother()) {
    SCOPED_TRACE(keys);
    load("second-fix-wrong", keys);
    const Outcome outcome = run("--smooth");
    const Csv out(outcome.out);
    // From the first gated fix on, the data is a straight line.
    for (std::size_t row = 2; row < out.rows.size(); ++row) {
      EXPECT_NEAR(out.numbers("x")[row], 10.0 * static_cast<double>(row), 1e-3) << row;
      EXPECT_NEAR(out.numbers("y")[row], 0, 1e-3) << row;
    }
    EXPECT_TRUE(mentions(outcome.err, {"warning", "series 'car' (line 7) restarted"}));
    EXPECT_EQ(run("--json").number("restarts"), 1);
  }
}

TEST_P(Cases, WithoutRecoveryALostSeriesIsNamed) {
  load("second-fix-wrong", "recover = false");
  const Outcome outcome = run("--json");
  EXPECT_EQ(outcome.number("gated"), 58);
  EXPECT_TRUE(mentions(outcome.err, {"series 'car' (line 4) had every measurement gated"}));
}

TEST_P(Cases, AnImmFindsItsWayBackToo) {
  load("second-fix-wrong", "imm = {stay = 0.95, motion = [{q = 0.05}, {q = 2}]}");
  const Outcome outcome = run();
  EXPECT_NEAR(Csv(outcome.out).numbers("y").back(), 0, 1e-3);
  EXPECT_TRUE(mentions(outcome.err, {"1 restart", "'car'"}));
}

TEST_P(Cases, AccuracyColumn) {
  load("accuracy-column");
  const Csv out = rows();
  const Numbers variance = out.numbers("var_x");
  const Numbers accuracy = Csv(text_of("accuracy-column", "data.csv")).numbers("accuracy");
  // The first rows start a series each, and no fix that is used leaves it less certain than that
  // fix.
  for (std::size_t row = 0; row < accuracy.size(); ++row) {
    if (out.texts("status").at(row) == "gated") continue;
    const double share = variance.at(row) / (accuracy[row] * accuracy[row]);
    EXPECT_LT(row < 4 ? std::abs(share - 1) : share - 1, 1e-6) << row;
  }
}

TEST_P(Cases, Nanoseconds) {
  load("nanoseconds");
  EXPECT_NEAR(rows().numbers("vx")[1], 2, 1e-12);
  EXPECT_EQ(rows("--forecast 1").texts("t").back(), "1700000000127456801");

  // Another series, years before, takes no digits from it.
  std::string config = text_of("nanoseconds", "config.toml");
  scratch.write("config.toml", config + "\nid = 'id'\n");
  scratch.write("data.csv",
                "id,t,x\na,1,0\nb,1700000000123456789,0\nb,1700000000123456796,14e-9\n");
  EXPECT_NEAR(rows().numbers("vx")[2], 2, 1e-12);

  scratch.write("config.toml", config.erase(config.find("time_unit")));
  for (const char* data :
       {"t,x\n1700000000.123456789,0\n1700000000.124456792,0.002000006\n",
        "t,x\n2023-11-14T22:13:20.123456789Z,0\n2023-11-14T22:13:20.124456792Z,0.002000006\n"}) {
    scratch.write("data.csv", data);
    EXPECT_NEAR(rows().numbers("vx")[1], 2, 1e-6) << data;
  }
}

TEST_P(Cases, ATrackerKeepsTheDigitsOfItsTimes) {
  const auto tracks = [&](Index start) {
    scratch.write("config.toml",
                  "motion = {model = 'constant_velocity', dimensions = 1, q = 0}\n"
                  "sensor = {model = 'position', sigma = 1e-9}\n"
                  "data = {time = 't', time_unit = 'ns'}\n"
                  "tracker = {birth_density = 1, max_speed = 5}\n");
    std::ostringstream data;
    data << "t,x\n";
    for (Index k = 0; k < 6; ++k) data << start + 101 * k << ',' << 202 * k << "e-9\n";
    scratch.write("data.csv", data.str());
    return Csv(run("", "track").out).numbers("vx");
  };
  const Numbers near_zero = tracks(0);
  ASSERT_FALSE(near_zero.empty());
  EXPECT_NEAR(near_zero.back(), 2, 1e-3);
  EXPECT_EQ(tracks(1'700'000'000'123'456'789), near_zero);
}

}  // namespace
}  // namespace kfbank::test
