// A scene's random numbers.
#pragma once

#include <algorithm>
#include <cmath>
#include <random>

#include "host/support/text.hpp"
#include "kernels/filter/tile.hpp"
#include "kfbank/any_model.hpp"
#include "kfbank/detail/factor.hpp"

namespace kfbank::detail {

/// The standard fixes this engine's output, but not that of its distributions.
class Dice {
 public:
  explicit Dice(std::uint64_t seed) : engine_(seed) {}

  /// Above 0 and below 1.
  double uniform() { return (static_cast<double>(engine_() >> 12U) + 0.5) * 0x1p-52; }
  double normal() {
    const double radius = std::sqrt(-2 * std::log(uniform()));
    return radius * std::cos(2 * pi * uniform());
  }
  Index below(Index count) { return static_cast<Index>(uniform() * static_cast<double>(count)); }
  Index poisson(double mean) {
    Index count = 0;
    double time = -std::log(uniform());
    for (; time < mean; ++count) time -= std::log(uniform());
    return count;
  }

  /// A model's value with its noise added.
  void draw(const Evaluation& model, int size, EntrySet angles, double* result) {
    triangle_.resize(triangle_size(size));
    const TriangleIn<double*> factors{triangle_.data()};
    for (int i = 0; i < size; ++i) {
      result[i] = model.value[i];
      for (int j = 0; j <= i; ++j) factors(i, j) = model.noise[i * size + j];
    }
    if (!factorise(factors, size))
      refuse("the noise of one of the scene's models is no covariance");
    for (int j = 0; j < size; ++j) {
      const double noise = std::sqrt(factors(j, j)) * normal();
      for (int i = j; i < size; ++i) result[i] += i == j ? noise : factors(i, j) * noise;
      if (contains(angles, j)) result[j] = wrap_angle(result[j]);
    }
  }

  /// The same for a compiled model, which may take its noise as an argument.
  void draw(const AnyModel& model, const double* x, double dt, double* result) {
    const ModelType& type = model.type();
    const std::array<double, max_controls> no_control{};
    std::array<double, max_states> noise{};
    const auto evaluate = [&] {
      return type.evaluate_with_noise(model.values().data(), x, no_control.data(), dt,
                                      noise.data());
    };
    Evaluation exact = evaluate();
    if (type.noises == 0) return draw(exact, type.outputs.size(), model.angles(), result);
    std::fill_n(exact.value, type.noises, 0.0);
    draw(exact, type.noises, 0, noise.data());
    exact = evaluate();
    for (int i = 0; i < type.outputs.size(); ++i) {
      result[i] = contains(model.angles(), i) ? wrap_angle(exact.value[i]) : exact.value[i];
    }
  }

 private:
  std::mt19937_64 engine_;
  std::vector<double> triangle_;
};

}  // namespace kfbank::detail
