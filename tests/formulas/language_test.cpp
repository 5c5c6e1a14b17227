// What a formula means, its derivatives, and what a mistake in it gets.
#include <cmath>

#include "formulas/random_formulas.hpp"
#include "support/banks.hpp"

namespace kfbank::test {
namespace {

/// The formula is the next a. b and c stay.
MotionFormulas moving_by(const std::string& formula) {
  return {.states = {"a", "b", "c"},
          .parameters = {{"v", {10, 20}}, {"M", {1, 2, 3, 4, 5, 6}, 3}},
          .transition = {formula, "b", "c"},
          .noise = {"0", "0", "0"}};
}

detail::Evaluation evaluated(const MotionFormulas& formulas, const Numbers& x) {
  const FormulaMotion motion(formulas);
  return motion.type().evaluate(motion.values().data(), x.data(), nullptr, 0.5);
}

testing::AssertionResult is_refused(const MotionFormulas& formulas,
                                    const std::vector<std::string>& parts) {
  return refuses([&] { return FormulaMotion(formulas); }, parts);
}

TEST(FormulaLanguage, HasThePrecedenceOfMathematics) {
  const std::vector<std::pair<std::string, double>> expected{{"a + b * c", -10},
                                                             {"a - b - c", 3},
                                                             {"b / a / c", -0.375},
                                                             {"-a^2", -4},
                                                             {"a^b^a", 512},
                                                             {"a**-1", 0.5},
                                                             {"c^b", -64},
                                                             {"1e1 + .5 + 2.", 12.5},
                                                             {"a < b ? 1 : c < a ? 2 : 3", 1},
                                                             {"a > b or b > c", 1},
                                                             {"!(a < b) && b != c", 0},
                                                             {"not a == b", 1},
                                                             {"mod(c, b)", 2},
                                                             {"min(a, b, c)", -4},
                                                             {"v[1] + M[1][0]", 24},
                                                             {"`a` * dt * pi", pi},
                                                             {"round(2.5)", 2},
                                                             {"abs(c) < inf", 1},
                                                             {"(a - 2) ^ (b - 3)", 1},
                                                             {"(a - 2) ^ 1.5", 0}};
  for (const auto& [formula, value] : expected)
    EXPECT_NEAR(evaluated(moving_by(formula), {2, 3, -4}).value[0], value, 1e-14 * std::abs(value))
        << formula;
}

TEST(FormulaLanguage, SmallArgumentsKeepTheirDigits) {
  for (const char* formula : {"expm1(a)", "log1p(a)", "sinh(a)", "tanh(a)", "asin(a)"}) {
    const detail::Evaluation result = evaluated(moving_by(formula), {1e-20, 0, 0});
    EXPECT_NEAR(result.value[0], 1e-20, 1e-35) << formula;
    EXPECT_NEAR(result.jacobian[0], 1, 1e-15) << formula;
  }
}

TEST(FormulaLanguage, NamedValuesComeInAnyOrderAndLongChains) {
  MotionFormulas formulas = moving_by("n0");
  for (int k = 0; k < 20'000; ++k)
    formulas.let.push_back({"n" + std::to_string(k), "n" + std::to_string(k + 1) + " + b"});
  formulas.let.push_back({"n20000", "a"});
  EXPECT_EQ(evaluated(formulas, {2, 3, 0}).value[0], 60'002);
  formulas.let.back().formula = "n7";
  EXPECT_TRUE(is_refused(formulas, {"let.n20000", "'n7' is defined in terms of itself"}));
}

TEST(FormulaLanguage, DerivativesEqualTheComplexStep) {
  std::mt19937 random(1);
  for (unsigned trial = 0; trial < 2000; ++trial) {
    const RandomFormula formula = random_formula(random, 1 + static_cast<int>(trial % 4));
    const Numbers x = normals(3, trial);
    const ComplexPoint point{x[0], x[1], x[2]};
    const detail::Evaluation got = evaluated(moving_by(formula.text), x);
    ASSERT_LT(distance({got.value[0], got.jacobian[0], got.jacobian[1], got.jacobian[2]},
                       Numbers{formula.at(point).real(), formula.slope(point, 0),
                               formula.slope(point, 1), formula.slope(point, 2)}),
              1e-11)
        << formula.text;
  }
}

using FormulaKernels = OnBackend;
KFBANK_ON_ALL_BACKENDS(FormulaKernels);

TEST_P(FormulaKernels, PredictWithTheComplexStepsJacobian) {
  constexpr Index filters = 20;
  std::mt19937 random(2);
  const MatrixX P = random_covariance(3, 1);
  for (unsigned trial = 0; trial < 25; ++trial) {
    const std::array f{random_formula(random, 3), random_formula(random, 3),
                       random_formula(random, 3)};
    MotionFormulas formulas = moving_by("");
    formulas.transition = {f[0].text, f[1].text, f[2].text};
    formulas.noise = {"1", "1", "1"};
    const Numbers means = normals(3 * filters, trial);
    Bank<double> bank(FormulaMotion(formulas), filters, options());
    bank.reset(means, shared(Numbers(P.data(), P.data() + 9)));
    bank.predict(1.0);
    for (Index k = 0; k < filters; ++k) {
      const ComplexPoint x{means[3 * k], means[3 * k + 1], means[3 * k + 2]};
      const MatrixX F = MatrixX::NullaryExpr(
          3, 3, [&](Index i, Index j) { return f.at(i).slope(x, static_cast<int>(j)); });
      const Gaussian expected{
          VectorX::NullaryExpr(3, [&](Index i) { return f.at(i).at(x).real(); }),
          F * P * F.transpose() + MatrixX::Identity(3, 3)};
      ASSERT_LT(distance(bank.get(k), expected), 1e-10) << "trial " << trial << ", filter " << k;
    }
  }
}

TEST(FormulaMistakes, GetTheFormulaThePlaceAndASuggestion) {
  const std::vector<std::pair<std::string, std::vector<std::string>>> mistakes{
      {"a + sine(b)", {"transition[0] = \"a + sine(b)\"", "character 5", "did you mean 'sin'"}},
      {"ln(a)", {"did you mean 'log'"}},
      {"a + dtt", {"unknown name 'dtt'", "did you mean 'dt'"}},
      {"2 a", {"character 3", "a product needs its *"}},
      {"a(b + 1)", {"a product needs its *"}},
      {"(a + b", {"character 7", "expected ')', not the end"}},
      {"", {"expected a number, a name or '('"}},
      {"a % 2", {"write mod(a, b)"}},
      {"np.sin(a)", {"needs no prefix"}},
      {"a² + 1", {"character 2", "write ^2"}},
      {"a if b else c", {"if(condition, a, b)"}},
      {"a < b < c", {"do not chain"}},
      {"atan2(a)", {"atan2 takes 2 arguments, not 1"}},
      {"sin + 1", {"write sin(...)"}},
      {"v", {"needs an index", "[0] to [1]"}},
      {"M[1][3]", {"[0] to [2]"}},
      {"a / 0", {"divides by 0"}},
      {"a + sqrt(-1)", {"'sqrt' gives"}},
      {"1e999", {"beyond the range"}},
      {"`a", {"never closed"}}};
  for (const auto& [formula, parts] : mistakes)
    EXPECT_TRUE(is_refused(moving_by(formula), parts)) << formula;
}

TEST(FormulaMistakes, InTheModelAroundThem) {
  const auto changed = [](const auto& change) {
    MotionFormulas formulas = moving_by("a");
    change(formulas);
    return formulas;
  };
  using F = MotionFormulas&;
  EXPECT_TRUE(is_refused(changed([](F f) { f.states[1] = "a"; }), {"'a' stands twice"}));
  EXPECT_TRUE(is_refused(changed([](F f) { f.angles = {"d"}; }), {"angles holds 'd'"}));
  EXPECT_TRUE(is_refused(changed([](F f) { f.transition.pop_back(); }), {"has 2 formulas"}));
  EXPECT_TRUE(is_refused(changed([](F f) { f.derivative = f.transition; }), {"both"}));
  EXPECT_TRUE(is_refused(changed([](F f) { f.substeps = 2; }), {"none with a transition"}));
  EXPECT_TRUE(is_refused(changed([](F f) { f.noise[1] = "-1"; }), {"noise[1]", "negative"}));
  EXPECT_TRUE(is_refused(changed([](F f) { f.parameters = {{"sigma", -1.0}}; }), {"sigma"}));
  EXPECT_TRUE(is_refused(changed([](F f) { f.let = {{"unused", "a +"}}; }), {"let.unused"}));
  EXPECT_TRUE(
      is_refused(changed([](F f) { f.noise = {"1", "a", "0", "b", "1", "0", "0", "0", "1"}; }),
                 {"not symmetric"}));
  EXPECT_TRUE(
      is_refused(changed([](F f) { f.noise = {"1", "2", "0", "2", "1", "0", "0", "0", "1"}; }),
                 {"not positive semi-definite"}));
  EXPECT_TRUE(is_refused({.states = {"x"}, .derivative = {"x * dt"}, .noise = {"1"}},
                         {"only a transition has dt"}));
  EXPECT_TRUE(refuses([] { return FormulaSensor({.measure = {"2"}, .noise = {"1"}}); },
                      {"depends on no state"}));
}

TEST(FormulaMistakes, SizeAndNestingAreLimited) {
  for (const char* opening : {"(", "-", "sin(", "a^", "not ", "a?a:"}) {
    std::string deep;
    for (int k = 0; k < 2000; ++k) deep += opening;
    EXPECT_TRUE(is_refused(moving_by(deep + "a"), {"nested over 64"})) << opening;
  }
  EXPECT_TRUE(is_refused(moving_by(std::string(10'001, ' ')), {"at most 10000 characters"}));

  MotionFormulas dense{.states = {}, .substeps = 100};
  std::string sum = "0";
  for (int i = 0; i < 32; ++i) sum += "+sin(" + dense.states.emplace_back(i + 1, 's') + ")";
  for (const std::string& state : dense.states)
    dense.derivative.push_back(state + "*(" + sum + ")");
  dense.noise.assign(32, "1");
  EXPECT_TRUE(is_refused(dense, {"too large"}));
  dense.states.emplace_back("more");
  EXPECT_TRUE(is_refused(dense, {"states has 33 entries"}));
}

/// `make fuzz` does the same with libFuzzer and the sanitizers.
TEST(FormulaMistakes, DamagedFormulasAreReadOrRefused) {
  std::mt19937 random(3);
  int refused = 0;
  constexpr int trials = 5000;
  for (int trial = 0; trial < trials; ++trial) {
    std::string text = random_formula(random, 2).text;
    const std::string other = text + "v[1]M[0][2]`1e308.\xC2\xB2\xFF";
    text.replace(random() % text.size(), random() % 3, other, random() % other.size(),
                 random() % 4);
    try {
      evaluated(moving_by(text), {1, 2, 3});
    } catch (const InputError& error) {
      ASSERT_TRUE(mentions(error.what(), {"transition[0]", "at character"}));
      ++refused;
    }
  }
  EXPECT_GT(refused, trials / 2);
  EXPECT_LT(refused, trials * 0.95);
}

}  // namespace
}  // namespace kfbank::test
