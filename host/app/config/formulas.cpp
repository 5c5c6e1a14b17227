#include "host/app/config/formulas.hpp"

#include <algorithm>
#include <map>
#include <set>

#include "host/compiler/parser.hpp"
#include "host/support/text.hpp"
#include "kfbank/models/formula.hpp"

namespace kfbank::detail {
namespace {

const std::vector<std::string> motion_formula_keys{
    "model", "states",     "angles",     "control",  "parameters",
    "let",   "transition", "derivative", "substeps", "noise"};
const std::vector<std::string> sensor_formula_keys{"model", "columns", "angles", "parameters",
                                                   "let",   "measure", "noise"};

const std::vector<Setting>& items_of(const Setting& table, std::string_view key) {
  static const std::vector<Setting> none;
  const Setting* inner = table.find(key);
  if (inner != nullptr && inner->kind != Setting::Kind::table)
    inner->refuse_value("a table, such as { name = value }");
  return inner == nullptr ? none : inner->items;
}

std::vector<std::string> names_at(const Setting& table, std::string_view key) {
  const Setting* given = table.find(key);
  const bool none =
      given == nullptr || (given->kind == Setting::Kind::list && given->items.empty());
  return none ? std::vector<std::string>{} : given->texts();
}

/// Reads formulas, and remembers their lines for the library's messages.
class FormulaTable {
 public:
  FormulaTable(const Setting& table, std::vector<std::string> keys) : table_(table) {
    for (const Setting& declared : items_of(table, "parameters")) {
      if (std::ranges::count(keys, declared.key) > 0) {
        refuse("{}: a parameter is called {}, like a key of its model; expected another name",
               declared.place, quote(declared.key));
      }
      keys.push_back(declared.key);
    }
    table.allow_only(keys);
  }

  std::vector<Parameter> parameters() const {
    std::vector<Parameter> all;
    for (const Setting& declared : items_of(table_, "parameters")) {
      const Setting& given = *find_parameter(table_, declared.key);
      const MatrixX shape = read_matrix(declared);
      MatrixX values = read_matrix(given);
      if (given.kind == Setting::Kind::number && shape.rows() == 1)
        values = MatrixX::Constant(1, shape.cols(), given.value);
      if (values.rows() != shape.rows() || values.cols() != shape.cols())
        given.refuse_value(fmt::format("the shape of {}", declared.path));
      const auto by_rows = values.reshaped<Eigen::RowMajor>();
      const bool is_matrix = declared.each()[0].kind == Setting::Kind::list;
      all.emplace_back(declared.key, std::vector<double>(by_rows.begin(), by_rows.end()),
                       is_matrix ? static_cast<int>(shape.cols()) : 1);
    }
    return all;
  }

  std::vector<NamedValue> let() {
    std::vector<NamedValue> all;
    for (const Setting& item : items_of(table_, "let"))
      all.push_back({item.key, text_of(item, "let." + printable(item.key))});
    return all;
  }

  std::vector<std::string> formulas(const std::string& key) {
    std::vector<std::string> all;
    if (table_.find(key) == nullptr) return all;
    for (const Setting& item : table_.find(key)->each())
      all.push_back(text_of(item, fmt::format("{}[{}]", key, all.size())));
    return all;
  }

  /// A list of rows must be square, so that a row of n² is not taken for a matrix.
  std::vector<std::string> noise(std::size_t size) {
    const Setting& given = table_.at("noise", "a list of variances, or of rows");
    const std::vector<Setting> rows = given.each();
    if (size > 0 && rows.size() != size)
      given.refuse_value(
          fmt::format("{}, or as many rows", counted(static_cast<Index>(size), "formula")));
    if (rows[0].kind != Setting::Kind::list) return formulas("noise");
    std::vector<std::string> all;
    for (std::size_t i = 0; i < rows.size(); ++i) {
      if (rows[i].each().size() != rows.size())
        rows[i].refuse_value("a row of " + counted(std::ssize(rows), "formula"));
      for (const Setting& item : rows[i].each())
        all.push_back(text_of(item, fmt::format("noise[{}][{}]", i, all.size() % rows.size())));
    }
    return all;
  }

  template <class Model, class Formulas>
  Model make(const Formulas& given) const {
    try {
      return Model(given);
    } catch (const FormulaError& error) {
      const auto line = places_.find(error.label);
      refuse("{}: {}.{}", line == places_.end() ? table_.place : line->second, table_.path,
             error.what());
    } catch (const InputError& error) {
      refuse("{}: {}: {}", table_.place, table_.path, error.what());
    }
  }

 private:
  std::string text_of(const Setting& item, const std::string& label) {
    places_[label] = item.place;
    if (item.kind == Setting::Kind::number) return fmt::format("{}", item.number());
    if (item.kind != Setting::Kind::text) item.refuse_value("a formula in quotes, or a number");
    return item.text();
  }

  const Setting& table_;
  std::map<std::string, std::string> places_;
};

void drop_key(Setting& table, std::string_view key) {
  std::erase_if(table.items, [&](const Setting& item) { return item.key == key; });
}

/// Adds the names in these formulas, and those in the named values that they use.
void add_names_used(const Setting& formulas, const Setting& let, std::set<std::string>& used) {
  std::vector<const Setting*> waiting{&formulas};
  while (!waiting.empty()) {
    const Setting& next = *waiting.back();
    waiting.pop_back();
    for (const Setting& item : next.items) waiting.push_back(&item);
    if (next.kind != Setting::Kind::text) continue;
    try {
      for (const Token& name : names_in({next.key, next.written})) {
        const Setting* value = let.find(name.text);
        if (used.emplace(name.text).second && value != nullptr) waiting.push_back(value);
      }
    } catch (const FormulaError&) {
      continue;  // The model will report it, with its line.
    }
  }
}

/// An inherited value that nothing uses may read states that the model no longer has.
void drop_unused_values(Setting& merged, const Setting& own) {
  if (merged.find("let") == nullptr) return;
  Setting let = *merged.find("let");
  std::set<std::string> used;
  for (const Setting& value : items_of(own, "let")) {
    used.insert(value.key);
    add_names_used(value, let, used);
  }
  for (const char* key : {"transition", "derivative", "measure", "noise"}) {
    if (const Setting* formulas = merged.find(key)) add_names_used(*formulas, let, used);
  }
  std::erase_if(let.items, [&](const Setting& value) { return !used.contains(value.key); });
  merged.put(let);
}

}  // namespace

bool is_formula(const Setting& table) {
  return table.find("model") != nullptr && table.find("model")->written == "formula";
}

MotionConfig formula_motion(const Setting& table) {
  FormulaTable reader(table, motion_formula_keys);
  MotionFormulas formulas{.states = table.at("states", "the names of the states").texts(),
                          .angles = names_at(table, "angles"),
                          .controls = names_at(table, "control"),
                          .parameters = reader.parameters(),
                          .let = reader.let(),
                          .transition = reader.formulas("transition"),
                          .derivative = reader.formulas("derivative")};
  formulas.noise = reader.noise(formulas.states.size());
  if (const Setting* substeps = table.find("substeps"))
    formulas.substeps = static_cast<int>(substeps->integer(1, 100));
  return {reader.make<FormulaMotion>(formulas), formulas.controls};
}

SensorConfig formula_sensor(const Setting& table, const Motion& motion) {
  FormulaTable reader(table, sensor_formula_keys);
  table.at("measure", "a formula for each component");
  SensorFormulas formulas{.outputs = names_at(table, "columns"),
                          .angles = names_at(table, "angles"),
                          .parameters = reader.parameters(),
                          .let = reader.let(),
                          .measure = reader.formulas("measure"),
                          .states = motion.states()};
  formulas.noise = reader.noise(formulas.measure.size());
  const Sensor sensor = reader.make<FormulaSensor>(formulas);
  return {sensor, to_strings(sensor.type().outputs)};
}

Setting with_formulas(Setting base, const Setting& own) {
  if (own.find("derivative") != nullptr) drop_key(base, "transition");
  if (own.find("transition") != nullptr) {
    drop_key(base, "derivative");
    drop_key(base, "substeps");
  }
  for (const Setting& parameter : items_of(own, "parameters")) drop_key(base, parameter.key);
  if (const Setting* states = own.find("states");
      states != nullptr && base.find("angles") != nullptr) {
    Setting angles = *base.find("angles");
    const std::vector<std::string> kept = states->texts();
    std::erase_if(angles.items, [&](const Setting& angle) {
      return std::ranges::count(kept, angle.written) == 0;
    });
    base.put(angles);
  }
  for (const Setting& item : own.items) {
    const bool merges =
        (item.key == "parameters" || item.key == "let") && base.find(item.key) != nullptr;
    Setting merged = merges ? *base.find(item.key) : item;
    if (merges) {
      for (const Setting& entry : items_of(own, item.key)) merged.put(entry);
    }
    base.put(merged);
  }
  drop_unused_values(base, own);
  return base;
}

const Setting* find_parameter(const Setting& table, std::string_view name) {
  const Setting* declared = table.find("parameters");
  return table.find(name) != nullptr || declared == nullptr ? table.find(name)
                                                            : declared->find(name);
}

void put_parameter(Setting& table, const Setting& value) {
  if (table.find(value.key) != nullptr || find_parameter(table, value.key) == nullptr)
    return table.put(value);
  Setting declared = *table.find("parameters");
  declared.put(value);
  table.put(declared);
}

}  // namespace kfbank::detail
