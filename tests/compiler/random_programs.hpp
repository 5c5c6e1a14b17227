// Seeded random programs, and a plain evaluation of them that shares no code with the compiler.
#pragma once

#include <vector>

#include "host/backends/cpu/pack_runner.hpp"
#include "host/compiler/program.hpp"

namespace kfbank::test {

/// One filter's numbers, by array and field.
template <class T>
using Fields = std::vector<std::vector<T>>;

/// A program as it was written down, before any folding.
struct Recipe {
  struct Line {
    detail::Op op;
    std::array<int, 3> operands{-1, -1, -1};  ///< Earlier lines.
    detail::Address address{};
    double value = 0;
  };
  struct Block {
    std::vector<Line> lines;
    std::vector<std::pair<detail::Address, int>> stores;
    std::vector<int> rare;
    int repeats = -1;
  };

  int arrays;  ///< With those that every program has.
  int fields;  ///< Of each.
  std::vector<Block> blocks;
};

/// Some have more live values than there are registers, more arrays than there are pointers, or a
/// loop.
Recipe draw_recipe(unsigned seed);
detail::Program build(const Recipe& recipe, detail::Precision precision);

/// With `wild`, some numbers are infinite, NaN or subnormal. All filters have the same arguments.
template <class T>
std::vector<Fields<T>> draw_filters(const Recipe& recipe, int count, unsigned seed, bool wild);

/// A stored number that depends on what folding may change becomes NaN: on a number that is not
/// finite, or on the sign of a zero.
template <class T>
Fields<T> follow(const Recipe& recipe, Fields<T> filter);

/// `gave_up` counts the filters that leave the usual path.
template <class T>
Fields<T> evaluate(const detail::Program& program, Fields<T> filter, int* gave_up = nullptr);

/// Lays the filters out in tiles, and runs the code on them.
template <class T>
std::vector<Fields<T>> run(const detail::Program& program, const detail::PackCode& code,
                           std::vector<Fields<T>> filters);

}  // namespace kfbank::test
