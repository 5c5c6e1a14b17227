// Random programs: each pass keeps their values, and every way of running them gives the same bits.
#include <gtest/gtest.h>

#include <cmath>

#include "compiler/emulator.hpp"
#include "compiler/random_programs.hpp"
#include "host/compiler/passes.hpp"

namespace kfbank::test {
namespace {

using detail::InstructionSet, detail::Program;

enum class Match : std::uint8_t { known_values, bits };

/// Counts the numbers that it has compared.
template <class T>
testing::AssertionResult agree(const Fields<T>& got, const Fields<T>& expected, Match match,
                               int* compared = nullptr) {
  for (std::size_t array = detail::local_array + 1; array < got.size(); ++array) {
    for (std::size_t field = 0; field < got[array].size(); ++field) {
      const T a = got[array][field];
      const T b = expected[array][field];
      if (std::isnan(b) && (match == Match::known_values || std::isnan(a))) continue;
      if (compared != nullptr) ++*compared;
      if (a == b && (match != Match::bits || std::signbit(a) == std::signbit(b))) continue;
      return testing::AssertionFailure()
             << "array " << array << ", field " << field << " is " << a << "; expected " << b;
    }
  }
  return testing::AssertionSuccess();
}

template <class T>
class RandomPrograms : public testing::Test {
 protected:
  static Program optimised(const Recipe& recipe) {
    Program program = build(recipe, detail::precision_of<T>);
    optimise(program);
    return program;
  }

  /// Banks end anywhere in a pack. Each path is run on its own, since the two may fold 0·NaN
  /// otherwise, and then both, with the way from one to the other.
  template <class Make>
  static void expect_the_interpreters_bits(unsigned seeds, int largest_bank,
                                           const Make& make_code) {
    for (unsigned seed = 0; seed < seeds; ++seed) {
      SCOPED_TRACE("seed " + std::to_string(seed));
      const Recipe recipe = draw_recipe(seed);
      const auto filters =
          draw_filters<T>(recipe, 1 + static_cast<int>(seed * 13) % largest_bank, seed, true);
      const Program both = optimised(recipe);
      std::vector<Program> paths{both};
      paths[0].usual.reset();
      if (both.usual) {
        paths.push_back(paths[0]);
        paths[1].blocks = {*both.usual};
        paths[1].blocks[0].gives_up = detail::false_node;
      }
      for (const Program& path : paths) {
        const auto expected = run(path, *make_interpreter(path), filters);
        const auto got = run(path, *make_code(path), filters);
        for (std::size_t k = 0; k < filters.size(); ++k)
          ASSERT_TRUE(agree(got[k], expected[k], Match::bits)) << k;
      }
      const auto got = run(both, *make_code(both), filters);
      for (std::size_t k = 0; k < filters.size(); ++k)
        ASSERT_TRUE(agree(got[k], follow(recipe, filters[k]), Match::known_values)) << k;
    }
  }
};

using Precisions = testing::Types<float, double>;
TYPED_TEST_SUITE(RandomPrograms, Precisions);

TYPED_TEST(RandomPrograms, FoldingAndEachPassKeepTheValues) {
  int compared = 0;
  int usual = 0;
  int gave_up = 0;
  for (unsigned seed = 0; seed < 200; ++seed) {
    const Recipe recipe = draw_recipe(seed);
    const auto filters = draw_filters<TypeParam>(recipe, 12, seed, false);
    Program program = build(recipe, detail::precision_of<TypeParam>);
    const std::vector<std::pair<const char*, void (*)(Program&)>> passes{
        {"folding", [](Program&) {}},
        {"add_usual_path", &detail::add_usual_path},
        {"hoist_uniforms", &detail::hoist_uniforms},
        {"remove_dead_code", &detail::remove_dead_code}};
    for (const auto& [name, pass] : passes) {
      pass(program);
      for (const auto& filter : filters) {
        usual += program.usual ? 1 : 0;
        ASSERT_TRUE(agree(evaluate(program, filter, &gave_up), follow(recipe, filter),
                          Match::known_values, &compared))
            << name << ", seed " << seed;
      }
    }
  }
  EXPECT_GT(compared, 100'000);
  EXPECT_GT(gave_up, 50);
  EXPECT_GT(usual, 2 * gave_up);
}

TYPED_TEST(RandomPrograms, TheUsualPathGivesUpWhereANumberIsNotFinite) {
  int gave_up = 0;
  for (unsigned seed = 2; seed < 200; seed += 2) {  // These have one block.
    const Recipe recipe = draw_recipe(seed);
    Program program = this->optimised(recipe);
    for (const auto& filter : draw_filters<TypeParam>(recipe, 60, seed, true)) {
      evaluate(program, filter, &gave_up);
      Program general = build(recipe, detail::precision_of<TypeParam>);
      for (const detail::NodeId rare : general.blocks[0].rare)
        general.blocks[0].gives_up =
            general.blocks[0].graph.apply(detail::Op::either, general.blocks[0].gives_up, rare);
      general.usual = general.blocks[0];
      int expected = 0;
      int found = 0;
      evaluate(general, filter, &expected);
      evaluate(program, filter, &found);
      if (program.usual) {
        ASSERT_GE(found, expected) << "seed " << seed;
      }
    }
  }
  EXPECT_GT(gave_up, 100);
}

/// Without the instruction, the interpreter rounds a fused multiply-add twice.
bool has_fused_arithmetic() { return detail::uses_machine_code(); }

TYPED_TEST(RandomPrograms, TheInterpreterEqualsAPlainEvaluation) {
  if (!has_fused_arithmetic()) GTEST_SKIP() << "no AVX2";
  for (unsigned seed = 0; seed < 100; ++seed) {
    const Recipe recipe = draw_recipe(seed);
    Program program = this->optimised(recipe);
    program.usual.reset();
    const auto filters =
        draw_filters<TypeParam>(recipe, 1 + static_cast<int>(seed * 13) % 150, seed, true);
    const auto got = run(program, *make_interpreter(program), filters);
    for (std::size_t k = 0; k < filters.size(); ++k)
      ASSERT_TRUE(agree(got[k], evaluate(program, filters[k]), Match::bits)) << "seed " << seed;
  }
}

TYPED_TEST(RandomPrograms, MachineCodeEqualsTheInterpreter) {
  if (!has_fused_arithmetic()) GTEST_SKIP() << "no AVX2";
  int spilling = 0;
  this->expect_the_interpreters_bits(300, 150, [&](const Program& program) {
    const detail::MachineCode code = emit_x86(program, InstructionSet::avx2);
    spilling += code.scratch_bytes > 32UL * program.arrays[detail::table_array].fields ? 1 : 0;
    return load_machine_code(code);
  });
  EXPECT_GT(spilling, 50);
  this->expect_the_interpreters_bits(50, 150, &detail::make_pack_code);  // AVX-512, where it is.
}

TYPED_TEST(RandomPrograms, EmulatedAvx512EqualsTheInterpreter) {
  if (!has_fused_arithmetic()) GTEST_SKIP() << "no AVX2";
  // The emulator first has to be right about code that has run on this machine.
  for (const InstructionSet set : {InstructionSet::avx2, InstructionSet::avx512}) {
    this->expect_the_interpreters_bits(
        set == InstructionSet::avx2 ? 8 : 22, 40,
        [&](const Program& program) { return emulate(emit_x86(program, set)); });
  }
}

}  // namespace
}  // namespace kfbank::test
