// How long is this pendulum? One filter for each guess sees the same data; the likeliest wins.
#include <kfbank/kfbank.hpp>

#include <algorithm>
#include <iostream>
#include <random>
#include <vector>

#include "pendulum.hpp"

int main() {
  constexpr int steps = 500;
  constexpr double dt = 0.02;
  const Pendulum<> pendulum{.length = 1.3};
  const Shadow<> shadow;

  std::mt19937 random(1);
  std::normal_distribution<double> noise(0, shadow.sigma);
  kfbank::Vector<double, 2> truth{1.0, 0.0};
  std::vector<double> z(steps);
  for (double& reading : z) {
    truth = pendulum.transition(truth, dt);
    reading = shadow.measure<double>({truth[0]})[0] + noise(random);
  }

  constexpr int guesses = 16;
  std::vector<double> lengths(guesses);
  for (int i = 0; i < guesses; ++i) lengths[i] = 0.5 + 0.1 * i;

  kfbank::Bank<double> bank(Pendulum<>{}, guesses, {.method = kfbank::Method::ukf});
  bank.reset({Eigen::Vector2d(0.8, 0), 0.1 * Eigen::Matrix2d::Identity()});
  bank.run(steps, dt, shadow, kfbank::per_step(z),
           {.motion = {{"length", kfbank::per_filter(lengths)}}});

  std::vector<double> scores(guesses);
  bank.read({.log_likelihood = scores});
  const auto best = std::max_element(scores.begin(), scores.end()) - scores.begin();
  std::cout << bank.summary() << "\nlikeliest length: " << lengths[best] << " m\n";
}
