#include "host/estimators/mixture/spec.hpp"

#include <algorithm>
#include <cmath>

#include "host/estimators/bank/checks.hpp"
#include "host/support/text.hpp"
#include "kfbank/mixture.hpp"
#include "kfbank/models/linear.hpp"

namespace kfbank::detail {
namespace {

/// A model that has just these states, each an angle if the models say so.
Motion with_states(const std::vector<std::string>& names, const std::vector<Motion>& models) {
  if (std::ssize(names) > max_states) {
    refuse("the models have {} different states; expected at most {}", names.size(), max_states);
  }
  LinearMotionOptions options{.states = names};
  for (int i = 0; i < std::ssize(names); ++i) {
    int angles = 0;
    int others = 0;
    for (const Motion& model : models) {
      const int entry = model.find(names[i]);
      if (entry >= 0) ++(contains(model.angles(), entry) ? angles : others);
    }
    if (angles > 0 && others > 0) refuse("{} is an angle in some models only", quote(names[i]));
    if (angles > 0) options.angles.push_back(i);
  }
  const auto same = std::find_if(models.begin(), models.end(),
                                 [&](const Motion& model) { return model.states() == names; });
  if (same != models.end()) return *same;
  const auto n = std::ssize(names);
  return LinearMotion(MatrixX::Identity(n, n), MatrixX::Zero(n, n), options);
}

StateMap map_of(const Motion& model, const Motion& all) {
  StateMap map{model.size(), model.angles(), {}, {}};
  for (int i = 0; i < model.size(); ++i) {
    map.among_all[i] = static_cast<std::int8_t>(all.find(model.states()[i]));
  }
  for (int i = 0; i < all.size(); ++i) {
    map.entry_of[i] = static_cast<std::int8_t>(model.find(all.states()[i]));
  }
  return map;
}

MixtureSpec match_states(const std::vector<Motion>& models) {
  std::vector<std::string> all;
  for (const Motion& model : models) {
    for (const std::string& name : model.states()) {
      if (std::find(all.begin(), all.end(), name) == all.end()) all.push_back(name);
    }
  }
  std::vector<std::string> common = all;
  for (const Motion& model : models) {
    std::erase_if(common, [&](const std::string& name) { return model.find(name) < 0; });
  }
  if (common.empty()) refuse("the models have no state in common among {}", join(all));

  MixtureSpec spec{models, with_states(common, models), with_states(all, models)};
  spec.common_map = map_of(spec.common, spec.all);
  for (const Motion& model : models) {
    spec.maps.push_back(map_of(model, spec.all));
    if (model.controls() > 0 && spec.controls > 0 && model.controls() != spec.controls) {
      refuse("one model takes {} and another {}; expected the same, or none",
             counted(model.controls(), "control"), spec.controls);
    }
    spec.controls = std::max(spec.controls, model.controls());
  }
  return spec;
}

void append_chances(const std::string& name, const VectorX& chances, std::vector<double>& target) {
  if (!(chances.minCoeff() >= 0 && std::abs(chances.sum() - 1) < 1e-3)) {
    refuse("{} adds up to {:.6g}, and its least is {:.6g}; expected chances that add up to 1", name,
           chances.sum(), chances.minCoeff());
  }
  for (const double chance : chances) target.push_back(chance / chances.sum());
}

}  // namespace

int MixtureSpec::scratch_fields() const {
  int fields = 2 * components;
  for (int k = 0; k < (switching ? components : 2); ++k) fields += state_fields(model(k).size());
  return fields;
}

Imm MixtureSpec::imm() const {
  return {models, Eigen::Map<const MatrixX>(transition.data(), components, components).transpose(),
          Eigen::Map<const VectorX>(probabilities.data(), components)};
}

MixtureSpec specify_imm(const Imm& imm) {
  const auto count = std::ssize(imm.models);
  if (count < 1 || count > most_models) {
    refuse("the IMM has {}; expected 1 to {}", counted(count, "model"), most_models);
  }
  MixtureSpec spec = match_states(imm.models);
  spec.components = static_cast<int>(count);
  spec.switching = true;
  check_shape("transition", imm.transition, count, count);
  for (int i = 0; i < count; ++i) {
    append_chances(fmt::format("row {} of transition", i), imm.transition.row(i), spec.transition);
  }
  if (imm.probabilities.size() == 0) {
    spec.probabilities.assign(count, 1 / static_cast<double>(count));
  } else if (imm.probabilities.size() == count) {
    append_chances("probabilities", imm.probabilities, spec.probabilities);
  } else {
    refuse("probabilities has {}; expected {}, one for each model",
           counted(imm.probabilities.size(), "number"), count);
  }
  return spec;
}

MixtureSpec specify_mixture(const Motion& motion, int components, const Reduction& reduction) {
  if (components < 1 || components > most_components) {
    refuse("a mixture is to have {}; expected 1 to {}", counted(components, "component"),
           most_components);
  }
  if (!(reduction.prune >= 0 && reduction.prune * components < 0.99)) {
    refuse("prune is {}; expected 0 or more, and well under 1/{}", reduction.prune, components);
  }
  if (!(reduction.merge >= 0 && reduction.merge <= 1e6)) {
    refuse("merge is {}; expected 0 to 1e6", reduction.merge);
  }
  MixtureSpec spec = match_states({motion});
  spec.components = components;
  spec.probabilities.assign(components, 0);
  spec.probabilities[0] = 1;
  spec.prune = reduction.prune;
  spec.merge = reduction.merge;
  return spec;
}

}  // namespace kfbank::detail
