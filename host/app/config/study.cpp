#include "host/app/config/study.hpp"

#include <algorithm>
#include <set>

#include "host/app/config/grid.hpp"
#include "host/app/config/imm.hpp"
#include "host/app/config/study_sensors.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

/// A [[filter]] table, with the top-level options that it does not set.
Setting with_defaults(Setting table, const Setting& root) {
  std::vector<std::string> keys = option_keys;
  keys.insert(keys.end(), {"name", "motion", "imm", "sensor", "prior"});
  table.allow_only(keys);
  if (const Setting* name = table.find("name")) name->text();
  for (const std::string& key : option_keys) {
    const Setting* inherited = root.find(key);
    const Setting* own = table.find(key);
    if (inherited != nullptr && own == nullptr) table.put(*inherited);
    if (inherited != nullptr && own != nullptr && own->kind == Setting::Kind::table)
      table.put(overridden(*inherited, *own));
  }
  return table;
}

/// The truth's sensors, with a filter's keys over them.
Setting filter_sensors(const Setting& truth, const Setting* given) {
  Setting sensors = truth;
  const std::vector<Setting> own =
      given == nullptr ? std::vector<Setting>{} : for_each_sensor(truth, *given);
  for (std::size_t k = 0; k < own.size(); ++k) {
    if (const Setting* every = own[k].find("every"))
      every->refuse_value("none: a filter gets the truth's readings");
    Setting& table = sensors.kind == Setting::Kind::list ? sensors.items[k] : sensors;
    table = overridden(table, own[k]);
  }
  return sensors;
}

std::vector<SensorConfig> read_sensors(const Setting& tables, const Motion& motion, Method method) {
  std::vector<SensorConfig> sensors;
  for (const Setting& table : tables.each())
    sensors.push_back(read_sensor(without_schedule(table), motion, method));
  return sensors;
}

void add_filter(const GridPoint& point, const std::string& stem, const Setting& root,
                Precision precision, StudyConfig& config) {
  Setting own = point.table;
  std::erase_if(own.items, [](const Setting& item) { return item.key == "name"; });
  for (const char* key : {"motion", "prior"}) {
    const Setting* given = own.find(key);
    if (given != nullptr) {
      own.put(overridden(*root.find(key), *given));
    } else if (std::string_view(key) != "prior") {
      own.put(*root.find(key));
    }
  }
  own.put(filter_sensors(*root.find("sensor"), own.find("sensor")));

  const std::optional<ImmConfig> imm = read_imm(own);
  const Motion motion = imm ? imm->common.model : read_motion(*own.find("motion")).model;
  const Options options = read_options(own, motion, precision);
  const std::vector<SensorConfig> sensors =
      read_sensors(*own.find("sensor"), motion, options.method);
  Candidate filter{stem,
                   options.method,
                   options.form,
                   options.sigma_points,
                   options.iterations,
                   options.gate,
                   imm ? std::nullopt : std::optional(motion),
                   imm ? std::optional(imm->imm) : std::nullopt,
                   sensors[0].model,
                   std::nullopt,
                   point.point};
  for (const SensorConfig& more : std::span(sensors).subspan(1))
    filter.more_sensors.push_back(more.model);
  if (const Setting* prior = own.find("prior"))
    filter.prior = read_prior(*prior, imm ? imm->all : motion, precision);
  for (const auto& [parameter, value] : point.point) {
    filter.name += fmt::format("{}{}={}", filter.name.empty() ? "" : " ",
                               parameter.substr(parameter.find('.') + 1), value);
  }
  if (filter.name.empty()) filter.name = fmt::format("filter {}", config.study.filters.size() + 1);
  config.study.filters.push_back(filter);

  for (const char* key : {"dt", "data", "output"}) {
    if (const Setting* shared = root.find(key)) own.put(*shared);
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
    for (const GridPoint& point : expand_grid(with_defaults(table, root), root)) {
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

void read_truth(const Setting& table, const Setting& sensors, Truth& truth) {
  table.allow_only({"detection_probability", "outlier_probability", "outlier_scale", "draw"});
  if (const Setting* draws = table.find("draw")) truth.drawn = read_draws(*draws, sensors);
  if (const Setting* share = table.find("detection_probability"))
    truth.detection_probability = read_share(*share);
  if (const Setting* share = table.find("outlier_probability"))
    truth.outlier_probability = read_share(*share);
  if (const Setting* scale = table.find("outlier_scale"))
    truth.outlier_scale = scale->non_negative();
}

/// The control is 0, except from step `from` to step `to` of each manoeuvre.
MatrixX read_manoeuvres(const Setting& tables, const Study& study) {
  const int controls = study.truth.motion.controls();
  MatrixX control = MatrixX::Zero(study.steps, controls);
  for (const Setting& table : tables.each()) {
    table.allow_only({"from", "to", "control"});
    const auto from = table.at("from", "its first step").integer(1, study.steps);
    const auto to = table.at("to", "its last step").integer(from, study.steps);
    const Setting& given = table.at("control", "the control during it");
    const std::vector<double> u = given.numbers();
    if (std::ssize(u) != controls)
      given.refuse_value("the motion model's " + counted(controls, "control"));
    for (int k = 0; k < controls; ++k)
      control.block(from - 1, k, to - from + 1, 1).setConstant(u[k]);
  }
  return control;
}

}  // namespace

void check_top_level_keys(const Setting& root) {
  std::vector<std::string> keys = option_keys;
  keys.insert(keys.end(), {"runs",     "steps",   "seed",   "control",   "tolerance", "truth",
                           "filter",   "motion",  "sensor", "prior",     "data",      "dt",
                           "output",   "tracker", "scene",  "manoeuvre", "imm",       "mixture",
                           "smoother", "series",  "fit",    "recover",   "bound"});
  root.allow_only(keys);
}

StudyConfig read_study_config(const Setting& root, Precision precision) {
  check_top_level_keys(root);
  if (const Setting* recover = root.find("recover"); recover != nullptr && recover->boolean())
    recover->refuse_value("false, since a study does not restart its filters");
  const MotionConfig motion = read_motion(root.at("motion", "a [motion] table"));
  const Setting& tables = root.at("sensor", "a [sensor] table, or several [[sensor]]");
  const std::vector<SensorConfig> sensors = read_sensors(tables, motion.model, Method::ekf);
  const Gaussian prior = read_prior(root.at("prior", "a [prior] table, from which each run starts"),
                                    motion.model, precision);
  StudyConfig config{
      {{motion.model, sensors[0].model, prior}}, "", "time", {}, motion.control_columns, {}};

  Study& study = config.study;
  for (std::size_t k = 0; k < sensors.size(); ++k) {
    const Index every = read_every(tables.each()[k]);
    if (k == 0) study.truth.every = every;
    if (k > 0) study.truth.more_sensors.push_back({sensors[k].model, every});
    std::ranges::copy(sensors[k].columns, std::back_inserter(config.z_columns));
  }
  if (const Setting* bound = root.find("bound")) study.bound = bound->boolean();
  if (const Setting* runs = root.find("runs")) study.runs = runs->integer(1, max_runs);
  if (const Setting* steps = root.find("steps")) study.steps = steps->integer(1, max_study_steps);
  if (const Setting* seed = root.find("seed"))
    study.seed = seed->integer(0, (std::int64_t{1} << 53) - 1);
  if (const Setting* dt = root.find("dt")) study.dt = dt->non_negative();
  if (const Setting* tolerance = root.find("tolerance")) study.tolerance = read_share(*tolerance);
  if (const Setting* control = root.find("control")) study.control = read_matrix(*control);
  if (const Setting* manoeuvres = root.find("manoeuvre")) {
    if (root.find("control") != nullptr) manoeuvres->refuse_value("none, since control is given");
    study.control = read_manoeuvres(*manoeuvres, study);
  }
  if (const Setting* imm = root.find("imm"))
    imm->refuse_value("none at the top of a study; put it in a [[filter]]");
  if (const Setting* truth = root.find("truth")) read_truth(*truth, tables, study.truth);
  if (const Setting* data = root.find("data")) {
    data->allow_only({"id", "time"});
    if (const Setting* id = data->find("id")) config.id_column = id->text();
    if (const Setting* time = data->find("time")) config.time_column = time->text();
  }
  read_filters(root, precision, config);
  return config;
}

}  // namespace kfbank::detail
