#include "compiler/random_programs.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <random>

#include "host/support/aligned.hpp"

namespace kfbank::test {
namespace {

using detail::Address, detail::Op;

constexpr int first_passed = detail::local_array + 1;

/// A mask is 1 or 0.
template <class T>
T apply(Op op, T a, T b, T c) {
  using Bits = std::conditional_t<sizeof(T) == 4, std::uint32_t, std::uint64_t>;
  constexpr int shift = std::numeric_limits<T>::digits - 1;
  const auto x = std::bit_cast<Bits>(a);
  const auto y = std::bit_cast<Bits>(b);
  // clang-format off
  switch (op) {
    case Op::negate: return -a;
    case Op::add: return a + b;
    case Op::subtract: return a - b;
    case Op::multiply: return a * b;
    case Op::divide: return a / b;
    case Op::multiply_add: return std::fma(a, b, c);
    case Op::multiply_subtract: return std::fma(a, b, -c);
    case Op::subtract_product: return std::fma(-a, b, c);
    case Op::sqrt: return std::sqrt(a);
    case Op::round: return std::nearbyint(a);
    case Op::min: return a < b ? a : b;
    case Op::select: return a != 0 ? b : c;
    case Op::bit_and: return std::bit_cast<T>(x & y);
    case Op::bit_or: return std::bit_cast<T>(x | y);
    case Op::bits_down: return std::bit_cast<T>(x >> shift);
    case Op::bits_up: return std::bit_cast<T>(x << shift);
    case Op::less: return a < b;
    case Op::less_equal: return a <= b;
    case Op::equal: return a == b;
    case Op::both: return a != 0 && b != 0;
    case Op::either: return a != 0 || b != 0;
    case Op::but_not: return a != 0 && b == 0;
    default: return a == 0;
  }
  // clang-format on
}

class Writer {
 public:
  Writer(const Recipe& recipe, std::mt19937& random) : recipe_(recipe), random_(random) {}

  Recipe::Block write(int length) && {
    for (const double value : {0.0, 1.0, -1.0, 0.75, 3.0})
      add({Op::constant, {-1, -1, -1}, {}, value});
    for (int k = 0; k < 3; ++k) load({detail::arguments_array, below(recipe_.fields)});
    add({Op::less, {number(), load(address())}});
    while (std::ssize(block_.lines) < length) add_any();
    for (int k = 0; k < 3; ++k) add_rare_event();
    for (int array = first_passed; array < recipe_.arrays; ++array) {
      for (int field = 0; field < recipe_.fields; ++field) {
        if (below(3) > 0) block_.stores.emplace_back(Address{array, field}, number());
      }
    }
    return std::move(block_);
  }

 private:
  int below(std::size_t end) { return static_cast<int>(random_() % end); }
  int pick(const std::vector<int>& lines) {
    const std::size_t among = below(2) == 0 ? lines.size() : std::min<std::size_t>(lines.size(), 6);
    return lines[lines.size() - 1 - below(among)];
  }
  int number() { return below(12) == 0 ? below(3) : pick(numbers_); }
  int mask() { return pick(masks_); }
  Address address() {
    return {first_passed + below(recipe_.arrays - first_passed), below(recipe_.fields)};
  }
  int load(Address place) { return add({Op::load, {-1, -1, -1}, place}); }
  int constant(double value) { return add({Op::constant, {-1, -1, -1}, {}, value}); }

  int add(const Recipe::Line& line) {
    block_.lines.push_back(line);
    const auto position = static_cast<int>(block_.lines.size()) - 1;
    if (std::isfinite(line.value)) (line.op >= Op::truth ? masks_ : numbers_).push_back(position);
    return position;
  }

  int size_of(int x) {
    constexpr double all_but_the_sign = std::numeric_limits<double>::quiet_NaN();
    return add({Op::bit_and, {x, constant(all_but_the_sign), -1}});
  }

  int add_any() {
    const auto op = static_cast<Op>(below(static_cast<int>(Op::opposite) + 1));
    if (op <= Op::load || op == Op::truth || op == Op::load_mask) return load(address());
    // A NaN's bits are no one's promise, so bit operations get only what has been loaded.
    if (op == Op::bit_and || op == Op::bit_or) return add({op, {fresh(), fresh(), -1}});
    if (op == Op::bits_down || op == Op::bits_up) return add({op, {fresh(), -1, -1}});
    if (op == Op::sqrt) return add({op, {size_of(number()), -1, -1}});
    if (op == Op::negate || op == Op::round) return add({op, {number(), -1, -1}});
    if (op == Op::select) return add({op, {mask(), number(), number()}});
    if (op == Op::opposite) return add({op, {mask(), -1, -1}});
    if (op >= Op::both) return add({op, {mask(), mask(), -1}});
    const bool fused = op >= Op::multiply_add && op <= Op::subtract_product;
    return add({op, {number(), number(), fused ? number() : -1}});
  }

  /// From an array that is never stored to.
  int fresh() { return load({recipe_.arrays, below(recipe_.fields)}); }

  /// Much as the filter math: a test that seldom holds, and a select that depends on it.
  void add_rare_event() {
    const int sum =
        add({Op::add, {load(address()), add({Op::add, {load(address()), fresh(), -1}}), -1}});
    const int finite = add({Op::less, {size_of(sum), constant(HUGE_VAL), -1}});
    const int large = add({Op::less, {constant(2.6), fresh(), -1}});
    const int rare = add({Op::either, {add({Op::opposite, {finite, -1, -1}}), large, -1}});
    block_.rare.push_back(rare);
    add({Op::select, {add({Op::both, {rare, mask(), -1}}), number(), number()}});
    add({Op::select, {finite, number(), number()}});
  }

  const Recipe& recipe_;
  std::mt19937& random_;
  Recipe::Block block_;
  std::vector<int> numbers_;
  std::vector<int> masks_;
};

/// Halves a field until it is under 1.
Recipe::Block loop() {
  const Address place{first_passed, 0};
  return {{{Op::load, {-1, -1, -1}, place},
           {Op::constant, {-1, -1, -1}, {}, 1},
           {Op::constant, {-1, -1, -1}, {}, 0.5},
           {Op::constant, {-1, -1, -1}, {}, 1e6},
           {Op::less, {1, 0, -1}},
           {Op::less, {0, 3, -1}},
           {Op::both, {4, 5, -1}},
           {Op::multiply, {0, 2, -1}},
           {Op::select, {6, 7, 0}}},
          {{place, 8}},
          {},
          6};
}

/// A NaN in a recipe stands for the constant that has all bits but the sign.
template <class T>
T constant_of(double value) {
  using Bits = std::conditional_t<sizeof(T) == 4, std::uint32_t, std::uint64_t>;
  return std::isnan(value) ? std::bit_cast<T>(~Bits{0} >> 1U) : static_cast<T>(value);
}

/// Of each line; NaN if it has an operand that is not finite, other than a constant.
template <class T>
std::vector<T> values_of(const Recipe::Block& block, const Fields<T>& filter) {
  std::vector<T> values;
  for (const auto& [op, operands, address, constant] : block.lines) {
    std::array<T, 3> in{};
    bool is_known = true;
    for (int k = 0; k < 3 && operands[k] >= 0; ++k) {
      in[k] = values[operands[k]];
      is_known = is_known && (std::isfinite(in[k]) || block.lines[operands[k]].op == Op::constant);
    }
    if (op == Op::constant || op == Op::load) {
      values.push_back(op == Op::load ? filter[address.array][address.field]
                                      : constant_of<T>(constant));
    } else {
      values.push_back(is_known ? apply(op, in[0], in[1], in[2])
                                : std::numeric_limits<T>::quiet_NaN());
    }
  }
  return values;
}

/// Returns whether it has given up.
template <class T>
bool evaluate_block(const detail::Block& block, Fields<T>& filter) {
  const detail::Graph& graph = block.graph;
  std::vector<T> values(graph.size());
  do {
    for (detail::NodeId id = 0; id < graph.size(); ++id) {
      const detail::Node& node = graph[id];
      const auto operand = [&](int k) { return values[std::max(node.operands[k], 0)]; };
      if (node.is_load()) {
        values[id] = filter[node.address.array].at(node.address.field);
      } else if (node.is_constant()) {
        using Bits = typename detail::Encoding<T>::Bits;
        values[id] = node.is_mask() ? T(id == detail::true_node)
                                    : std::bit_cast<T>(static_cast<Bits>(node.bits));
      } else {
        values[id] = apply(node.op, operand(0), operand(1), operand(2));
      }
    }
    if (values[block.gives_up] != 0) return true;
    for (const auto& [address, value] : block.stores)
      filter[address.array].at(address.field) = values[value];
  } while (values[block.repeats] != 0);
  return false;
}

}  // namespace

Recipe draw_recipe(unsigned seed) {
  std::mt19937 random(seed);
  Recipe recipe{first_passed + (seed % 7 == 0 ? 13 : 2), seed % 3 == 0 ? 30 : 5, {}};
  for (unsigned k = 0; k <= seed % 2; ++k)
    recipe.blocks.push_back(Writer(recipe, random).write(seed % 3 == 0 ? 400 : 50));
  if (seed % 5 == 0) recipe.blocks.insert(recipe.blocks.begin() + 1, loop());
  ++recipe.arrays;
  return recipe;
}

detail::Program build(const Recipe& recipe, detail::Precision precision) {
  detail::Program program(precision);
  program.arrays.resize(recipe.arrays, {"array", detail::ArrayKind::tiles});
  for (const Recipe::Block& written : recipe.blocks) {
    detail::Block& block = program.blocks.emplace_back(detail::Block{detail::Graph(precision)});
    detail::Graph& graph = block.graph;
    std::vector<detail::NodeId> nodes;
    const auto node = [&](int line) { return line < 0 ? detail::no_node : nodes[line]; };
    for (const auto& [op, operands, address, value] : written.lines) {
      using enum detail::Variation;
      if (op == Op::constant) {
        nodes.push_back(std::isnan(value) ? graph.constant(graph.magnitude_bits())
                                          : graph.number(value));
      } else if (op == Op::load) {
        nodes.push_back(
            graph.load(address, address.array == detail::arguments_array ? uniform : varying));
      } else {
        nodes.push_back(graph.apply(op, node(operands[0]), node(operands[1]), node(operands[2])));
      }
    }
    for (const auto& [address, line] : written.stores)
      block.stores.push_back({address, node(line)});
    for (const int line : written.rare) block.rare.push_back(node(line));
    if (written.repeats >= 0) block.repeats = node(written.repeats);
  }
  return program;
}

template <class T>
std::vector<Fields<T>> draw_filters(const Recipe& recipe, int count, unsigned seed, bool wild) {
  using Limits = std::numeric_limits<T>;
  const std::array<T, 6> special{
      0, 2, Limits::infinity(), -Limits::infinity(), Limits::quiet_NaN(), Limits::denorm_min()};
  std::mt19937 random(seed);
  std::normal_distribution<T> normal;
  std::vector<Fields<T>> filters(count, Fields<T>(recipe.arrays, std::vector<T>(recipe.fields)));
  for (Fields<T>& filter : filters) {
    for (std::vector<T>& array : filter) {
      for (T& number : array)
        number =
            random() % 150 == 0 ? special[random() % (wild ? special.size() : 2)] : normal(random);
    }
    filter[detail::arguments_array] = filters[0][detail::arguments_array];
  }
  return filters;
}

template <class T>
Fields<T> follow(const Recipe& recipe, Fields<T> filter) {
  constexpr T unknown = std::numeric_limits<T>::quiet_NaN();
  for (const Recipe::Block& block : recipe.blocks) {
    std::vector<T> values;
    do {
      values = values_of(block, filter);
      for (const auto& [address, line] : block.stores)
        filter[address.array][address.field] = std::isfinite(values[line]) ? values[line] : unknown;
    } while (block.repeats >= 0 && values[block.repeats] == 1);
  }
  return filter;
}

template <class T>
Fields<T> evaluate(const detail::Program& program, Fields<T> filter, int* gave_up) {
  filter[detail::table_array].resize(program.setup.stores.size());
  evaluate_block(program.setup, filter);
  const bool is_rare = !program.usual || evaluate_block(*program.usual, filter);
  if (gave_up != nullptr && program.usual && is_rare) ++*gave_up;
  for (std::size_t k = 0; is_rare && k < program.blocks.size(); ++k)
    evaluate_block(program.blocks[k], filter);
  return filter;
}

template <class T>
std::vector<Fields<T>> run(const detail::Program& program, const detail::PackCode& code,
                           std::vector<Fields<T>> filters) {
  constexpr Index width = detail::tile_row_bytes / sizeof(T);
  const Index fields = std::ssize(filters[0].back());
  const Index count = std::ssize(filters);
  const std::vector<int> passed = program.passed_arrays();
  std::vector<detail::AlignedArray<T>> memory;
  std::vector<detail::TiledArray> arrays;
  while (memory.size() < passed.size()) {
    const auto& tiles = memory.emplace_back((count + width - 1) / width * width * fields);
    std::fill_n(tiles.data(), tiles.size(), std::numeric_limits<T>::quiet_NaN());
    arrays.push_back({reinterpret_cast<std::byte*>(tiles.data()), fields * detail::tile_row_bytes});
  }
  const auto for_each_number = [&](const auto& visit) {
    for (std::size_t k = 0; k < passed.size(); ++k) {
      for (Index i = 0; i < count * fields; ++i) {
        const Index filter = i / fields;
        visit(filters[filter][passed[k]][i % fields],
              memory[k].data()[(filter / width * fields + i % fields) * width + filter % width]);
      }
    }
  };
  for_each_number([](const T& own, T& tiled) { tiled = own; });
  detail::PackRunner(program, code, filters[0][detail::arguments_array].data(), arrays,
                     count % 2 * 4096)
      .run(0, count);
  for_each_number([](T& own, const T& tiled) { own = tiled; });
  return filters;
}

// NOLINTBEGIN(bugprone-macro-parentheses): a type
#define KFBANK_INSTANTIATE(T)                                                          \
  template std::vector<Fields<T>> draw_filters(const Recipe&, int, unsigned, bool);    \
  template Fields<T> follow(const Recipe&, Fields<T>);                                 \
  template Fields<T> evaluate(const detail::Program&, Fields<T>, int*);                \
  template std::vector<Fields<T>> run(const detail::Program&, const detail::PackCode&, \
                                      std::vector<Fields<T>>);
// NOLINTEND(bugprone-macro-parentheses)
KFBANK_INSTANTIATE(float)
KFBANK_INSTANTIATE(double)

}  // namespace kfbank::test
