// Formulas: the first line is a derivative, the second a variance, and the rest a named value.
#include <sstream>

#include "harness.hpp"
#include "host/compiler/formula_model.hpp"

void kfbank::fuzz::try_input(std::string_view bytes) {
  std::istringstream lines{std::string(bytes)};
  std::string value;
  std::string variance = "1";
  std::string named = "x";
  std::getline(lines, value);
  std::getline(lines, variance);
  std::getline(lines, named, '\0');
  const std::vector<Parameter> parameters{{"p", 2.0}, {"M", {1, 2, 3, 4}, 2}};
  MotionFormulas motion{.states = {"x", "v"},
                        .controls = {"u"},
                        .parameters = parameters,
                        .let = {{"n", named}},
                        .transition = {"v", value},
                        .noise = {"1", variance}};
  may_refuse([&] { detail::read_formulas(motion); });
  std::swap(motion.transition, motion.derivative);
  may_refuse([&] { detail::read_formulas(motion); });
  may_refuse([&] {
    detail::read_formulas(SensorFormulas{
        .parameters = parameters, .let = motion.let, .measure = {value}, .noise = {variance}});
  });
}
