#include "host/config/study.hpp"

#include <algorithm>
#include <set>

#include "host/config/grid.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

void put(Setting& table, const Setting& item) {
  std::erase_if(table.items, [&](const Setting& old) { return old.key == item.key; });
  table.items.push_back(item);
}

/// Of the truth's keys, those that mean the same to another model.
Setting carried_over(const Setting& truth, const Setting& model) {
  Setting kept = truth;
  std::erase_if(kept.items, [&](const Setting& item) {
    const bool kinematic = item.key == "q" || item.key == "dimensions";
    return item.key != "columns" && !(kinematic && model.written != "linear");
  });
  if (truth.find("model")->written == "coordinated_turn" && model.written != "linear") {
    put(kept,
        {Setting::Kind::number, model.place, "dimensions", truth.path + ".dimensions", "2", 2, {}});
  }
  return kept;
}

/// The truth's table with a filter's own keys over it.
Setting overridden(const Setting& truth, const Setting& own) {
  const Setting* model = own.find("model");
  const Setting* true_model = truth.find("model");
  const bool other_model =
      model != nullptr && true_model != nullptr && model->written != true_model->written;
  Setting merged = other_model ? carried_over(truth, *model) : truth;
  merged.place = own.place;
  merged.path = own.path;
  for (const Setting& item : own.items) put(merged, item);
  return merged;
}

/// A [[filter]] table, with the top-level options that it does not set.
Setting with_defaults(Setting table, const Setting& root) {
  std::vector<std::string> keys = option_keys;
  keys.insert(keys.end(), {"name", "motion", "sensor", "prior"});
  table.allow_only(keys);
  if (const Setting* name = table.find("name")) name->text();
  for (const std::string& key : option_keys) {
    const Setting* inherited = root.find(key);
    const Setting* own = table.find(key);
    if (inherited != nullptr && own == nullptr) put(table, *inherited);
    if (inherited != nullptr && own != nullptr && key == "ukf")
      put(table, overridden(*inherited, *own));
  }
  return table;
}

void add_filter(const GridPoint& point, const std::string& stem, const Setting& root,
                Precision precision, StudyConfig& config) {
  Setting own = point.table;
  std::erase_if(own.items, [](const Setting& item) { return item.key == "name"; });
  for (const char* key : {"motion", "sensor", "prior"}) {
    const Setting* given = own.find(key);
    if (given != nullptr) {
      put(own, overridden(*root.find(key), *given));
    } else if (std::string_view(key) != "prior") {
      put(own, *root.find(key));
    }
  }

  const Motion motion = read_motion(*own.find("motion")).model;
  const Options options = read_options(own, motion, precision);
  Candidate filter{stem,
                   options.method,
                   options.form,
                   options.sigma_points,
                   options.gate,
                   motion,
                   read_sensor(*own.find("sensor"), motion, options.method).model,
                   std::nullopt,
                   point.point};
  if (const Setting* prior = own.find("prior"))
    filter.prior = read_prior(*prior, motion, precision);
  for (const auto& [parameter, value] : point.point) {
    filter.name += fmt::format("{}{}={}", filter.name.empty() ? "" : " ",
                               parameter.substr(parameter.find('.') + 1), value);
  }
  if (filter.name.empty()) filter.name = fmt::format("filter {}", config.study.filters.size() + 1);
  config.study.filters.push_back(filter);

  for (const char* key : {"dt", "data", "output"}) {
    if (const Setting* shared = root.find(key)) put(own, *shared);
  }
  config.filter_roots.push_back(own);
}

void read_filters(const Setting& root, Precision precision, StudyConfig& config) {
  Setting plain;
  plain.place = root.place;
  const Setting* given = root.find("filter");
  config.study.filters.clear();
  std::set<std::string> names;
  for (const Setting& table : given != nullptr ? given->each() : std::vector{plain}) {
    const Setting* name = table.find("name");
    for (const GridPoint& point : expand_grid(with_defaults(table, root))) {
      add_filter(point, name != nullptr ? name->text() : "", root, precision, config);
      if (!names.insert(config.study.filters.back().name).second) {
        refuse("{}: two filters are called {}; expected names that differ", table.place,
               quote(config.study.filters.back().name));
      }
    }
  }
}

double read_share(const Setting& setting) {
  if (setting.number() < 0 || setting.number() > 1) setting.refuse_value("a number from 0 to 1");
  return setting.number();
}

void read_mishaps(const Setting& table, Truth& truth) {
  table.allow_only({"detection_probability", "outlier_probability", "outlier_scale"});
  if (const Setting* share = table.find("detection_probability"))
    truth.detection_probability = read_share(*share);
  if (const Setting* share = table.find("outlier_probability"))
    truth.outlier_probability = read_share(*share);
  if (const Setting* scale = table.find("outlier_scale"))
    truth.outlier_scale = scale->non_negative();
}

}  // namespace

void check_top_level_keys(const Setting& root) {
  std::vector<std::string> keys = option_keys;
  keys.insert(keys.end(),
              {"runs", "steps", "seed", "control", "tolerance", "truth", "filter", "motion",
               "sensor", "prior", "data", "dt", "output", "tracker", "scene"});
  root.allow_only(keys);
}

StudyConfig read_study_config(const Setting& root, Precision precision) {
  check_top_level_keys(root);
  const MotionConfig motion = read_motion(root.at("motion", "a [motion] table"));
  const SensorConfig sensor =
      read_sensor(root.at("sensor", "a [sensor] table"), motion.model, Method::ekf);
  const Gaussian prior = read_prior(root.at("prior", "a [prior] table, from which each run starts"),
                                    motion.model, precision);
  StudyConfig config{{{motion.model, sensor.model, prior}},
                     "",
                     "time",
                     sensor.columns,
                     motion.control_columns,
                     {}};

  Study& study = config.study;
  if (const Setting* runs = root.find("runs")) study.runs = runs->integer(1, max_runs);
  if (const Setting* steps = root.find("steps")) study.steps = steps->integer(1, max_study_steps);
  if (const Setting* seed = root.find("seed"))
    study.seed = seed->integer(0, (std::int64_t{1} << 53) - 1);
  if (const Setting* dt = root.find("dt")) study.dt = dt->non_negative();
  if (const Setting* tolerance = root.find("tolerance")) study.tolerance = read_share(*tolerance);
  if (const Setting* control = root.find("control")) study.control = read_matrix(*control);
  if (const Setting* truth = root.find("truth")) read_mishaps(*truth, study.truth);
  if (const Setting* data = root.find("data")) {
    data->allow_only({"id", "time"});
    if (const Setting* id = data->find("id")) config.id_column = id->text();
    if (const Setting* time = data->find("time")) config.time_column = time->text();
  }
  read_filters(root, precision, config);
  return config;
}

}  // namespace kfbank::detail
