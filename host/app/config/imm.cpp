#include "host/app/config/imm.hpp"

#include <algorithm>

#include "host/estimators/mixture/spec.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

MatrixX read_transition(const Setting& table, Index count) {
  const Setting* stay = table.find("stay");
  if (stay == nullptr) {
    return read_matrix(table.at("transition", "a matrix of chances, or `stay` in its place"));
  }
  if (table.find("transition") != nullptr) stay->refuse_value("none, since transition is given");
  if (stay->non_negative() > 1) stay->refuse_value("a chance from 0 to 1");
  if (count == 1) return MatrixX::Ones(1, 1);
  MatrixX chances =
      MatrixX::Constant(count, count, (1 - stay->value) / static_cast<double>(count - 1));
  chances.diagonal().setConstant(stay->value);
  return chances;
}

}  // namespace

std::optional<ImmConfig> read_imm(const Setting& root) {
  const Setting* table = root.find("imm");
  if (table == nullptr) return std::nullopt;
  table->allow_only({"motion", "stay", "transition", "probabilities"});
  const Setting* base = root.find("motion");

  Imm imm;
  std::vector<std::string> names;
  std::vector<std::string> control_columns;
  for (Setting own : table->at("motion", "an [[imm.motion]] table for each model").each()) {
    const std::string name =
        own.find("name") != nullptr ? own.find("name")->text() : std::to_string(names.size());
    if (std::ranges::count(names, name) > 0)
      refuse("{}: two models are called {}", own.place, quote(name));
    names.push_back(name);
    std::erase_if(own.items, [](const Setting& item) { return item.key == "name"; });
    const MotionConfig motion = read_motion(base != nullptr ? overridden(*base, own) : own);
    imm.models.push_back(motion.model);
    if (control_columns.empty()) control_columns = motion.control_columns;
    if (!motion.control_columns.empty() && motion.control_columns != control_columns) {
      refuse("{}: the model's control is {}; expected the others', {}", own.place,
             join(motion.control_columns), join(control_columns));
    }
  }
  imm.transition = read_transition(*table, std::ssize(imm.models));
  if (const Setting* start = table->find("probabilities")) {
    const std::vector<double> chances = start->numbers();
    imm.probabilities = Eigen::Map<const VectorX>(chances.data(), std::ssize(chances));
  }
  const MixtureSpec spec = table->blame([&] { return specify_imm(imm); });
  return ImmConfig{imm, names, {spec.common, control_columns}, spec.all};
}

}  // namespace kfbank::detail
