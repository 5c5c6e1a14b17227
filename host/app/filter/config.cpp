#include "host/app/filter/config.hpp"

#include <algorithm>
#include <cmath>

#include "host/app/config/study.hpp"
#include "host/app/config/study_sensors.hpp"
#include "host/estimators/bank/evaluate.hpp"
#include "host/estimators/bank/resolution.hpp"
#include "host/estimators/study/spec.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

FilterConfig from_study(const Setting& root, Precision precision, const std::string& name) {
  const StudyConfig study = read_study_config(root, precision);
  std::vector<std::string> names;
  for (const Candidate& filter : study.study.filters) names.push_back(filter.name);
  const auto position = std::find(names.begin(), names.end(), name) - names.begin();
  if (position == std::ssize(names))
    refuse("{}: there is no filter {}; {}", root.place, quote(name), suggest(name, names));

  FilterConfig config = read_filter_config(study.filter_roots[position], precision);
  const System system =
      root.blame([&] { return specify<double>(study.study); }).filters[position].system;
  const auto n = std::ssize(system.mean);
  config.prior = {Eigen::Map<const VectorX>(system.mean.data(), n),
                  Eigen::Map<const MatrixX>(system.covariance.data(), n, n)};
  return config;
}

void read_priors(const Setting& root, FilterConfig& config) {
  const Motion& motion = config.imm ? config.imm->all : config.motion.model;
  const Setting* prior = root.find("prior");
  if (prior != nullptr && prior->kind == Setting::Kind::list) {
    if (config.imm)
      prior->refuse_value("one [prior] table, since an IMM has a component for each model");
    for (Setting table : prior->each()) {
      const double weight =
          table.find("weight") != nullptr ? table.find("weight")->non_negative() : 1;
      std::erase_if(table.items, [](const Setting& item) { return item.key == "weight"; });
      config.components.push_back({weight, read_prior(table, motion, config.precision)});
    }
  } else if (prior != nullptr) {
    config.prior = read_prior(*prior, motion, config.precision, config.options.form);
  } else if (config.options.form == Form::information && motion.type().linear &&
             config.has_linear_sensors()) {
    config.prior = no_knowledge(motion.size());
  }

  for (const SensorConfig& sensor : config.sensors) {
    if (!sensor.model.type().from_formulas && sensor.model.type().inputs.find("heading") >= 0)
      root.at("prior", "a [prior] table, since one sighting does not fix a pose");
  }

  const Setting* mixture = root.find("mixture");
  if (mixture == nullptr) return;
  if (config.components.empty())
    mixture->refuse_value("none without [[prior]] tables, one for each component");
  mixture->allow_only({"prune", "merge"});
  if (const Setting* prune = mixture->find("prune")) config.reduction.prune = prune->non_negative();
  if (const Setting* merge = mixture->find("merge")) config.reduction.merge = merge->non_negative();
}

Setting without_tracking_keys(Setting sensor) {
  constexpr std::array keys{"detection_probability", "clutter_density", "birth_density",
                            "initial_density",       "field_of_view",   "scan_time"};
  std::erase_if(sensor.items,
                [&](const Setting& item) { return std::ranges::count(keys, item.key) > 0; });
  return sensor;
}

void check_sensor_names(const Setting& sensors) {
  for (const Setting& sensor : sensors.each())
    sensor_named(sensors,
                 sensor.at("name", "its name in the column that data.sensor gives").text());
}

bool have_same_shapes(const FilterConfig& a, const FilterConfig& b) {
  const auto alike = [](const AnyModel& one, const AnyModel& other) {
    return &one.type() == &other.type() && one.angles() == other.angles() &&
           one.values().size() == other.values().size();
  };
  return alike(a.motion.model, b.motion.model) &&
         a.motion.model.states() == b.motion.model.states() &&
         a.motion.control_columns == b.motion.control_columns &&
         a.column_values == b.column_values &&
         std::ranges::equal(a.sensors, b.sensors,
                            [&](const SensorConfig& one, const SensorConfig& other) {
                              return alike(one.model, other.model) && one.columns == other.columns;
                            });
}

void read_series(Setting root, FilterConfig& config) {
  const Setting tables = *root.find("series");
  std::erase_if(root.items, [](const Setting& item) { return item.key == "series"; });
  if (config.data.id.empty()) tables.refuse_value("none without data.id, which tells series apart");
  if (config.imm) tables.refuse_value("none with an IMM");
  for (const Setting& table : tables.each()) {
    table.allow_only({"id", "motion", "sensor"});
    const Setting& id = table.at("id", "the series' id, in quotes");
    const FilterConfig own = read_filter_config(for_series(root, table), config.precision);
    if (!have_same_shapes(own, config)) {
      refuse("{}: the series {} has other models or columns; expected only other numbers",
             table.place, quote(id.text()));
    }
    if (!config.series_values.emplace(id.text(), own.values()).second)
      id.refuse_value("an id that no other [[series]] has");
  }
}

}  // namespace

Dialect read_dialect(const Setting& table) {
  Dialect dialect;
  if (const Setting* unit = table.find("time_unit")) {
    constexpr std::array seconds{1.0, 1e-3, 1e-6, 1e-9, 60.0, 3600.0, 86400.0};
    dialect.time_unit = seconds.at(unit->choice({"s", "ms", "us", "ns", "min", "h", "day"}));
  }
  if (const Setting* mark = table.find("decimal"))
    dialect.decimal_mark = mark->choice({".", ","}) == 0 ? '.' : ',';
  if (const Setting* order = table.find("date_order"))
    dialect.date_order = static_cast<DateOrder>(order->choice({"dmy", "mdy", "ymd"}));
  return dialect;
}

DataConfig read_data(const Setting& table, const Motion& motion) {
  table.allow_only({"format", "id", "time", "time_unit", "latitude", "longitude", "origin",
                    "decimal", "date_order", "sensor", "class", "fill_gaps"});
  DataConfig data;
  if (const Setting* format = table.find("format")) {
    data.format = static_cast<DataFormat>(format->choice({"csv", "mot"}));
  }
  if (const Setting* id = table.find("id")) data.id = id->text();
  if (const Setting* time = table.find("time")) data.time = time->text();
  if (const Setting* sensor = table.find("sensor")) data.sensor = sensor->text();
  if (const Setting* classes = table.find("class"))
    data.classes =
        classes->kind == Setting::Kind::boolean && !classes->boolean() ? "" : classes->text();
  data.dialect = read_dialect(table);
  if (const Setting* fill = table.find("fill_gaps")) {
    data.fill_gaps = fill->boolean();
    if (fill->boolean()) table.at("time", "the column of times, in which fill_gaps finds the gaps");
  }

  const Setting* origin = table.find("origin");
  if (table.find("latitude") == nullptr && table.find("longitude") == nullptr && origin == nullptr)
    return data;
  const Setting& latitude = table.at("latitude", "the name of the latitude column");
  data.latitude = latitude.text();
  data.longitude = table.at("longitude", "the name of the longitude column").text();
  if (motion.find("x") < 0 || motion.find("y") < 0) {
    latitude.refuse_value("none, since the motion model has no states x and y to project to");
  }
  if (origin != nullptr) {
    const std::vector<double> degrees = origin->numbers();
    if (degrees.size() != 2 || std::abs(degrees[0]) > 90 || std::abs(degrees[1]) > 360) {
      origin->refuse_value("[latitude, longitude] in degrees");
    }
    data.origin = Geodetic{degrees[0], degrees[1]};
  }
  return data;
}

void set_series_defaults(const Setting& root, FilterConfig& config) {
  const auto check_start_from = [&](const AnyModel& model) {
    if (model.type().from_formulas && !model.type().linear)
      root.at("prior",
              "a [prior] table, since formulas that are not linear have no automatic start");
  };
  std::ranges::for_each(config.imm ? config.imm->imm.models : std::vector{config.motion.model},
                        check_start_from);
  std::ranges::for_each(config.sensors, check_start_from, &SensorConfig::model);

  Options& options = config.options;
  options.recover = options.gate && (root.find("recover") == nullptr || options.recover);
  if (options.form != Form::standard || config.is_mixture()) return;
  const auto is_wide = [&](const SensorConfig& sensor) {
    return is_wide_prior(config.motion.model, sensor.model, *config.prior);
  };
  // The automatic start is too wide for the standard form, even where that is asked for. How
  // sharp a sensor is whose noise is in a column, is not known yet.
  if (!config.prior ||
      (root.find("form") == nullptr &&
       (!config.column_values.empty() || std::ranges::any_of(config.sensors, is_wide)))) {
    options.form = Form::square_root;
  }
}

Setting for_series(Setting root, const Setting& table) {
  if (const Setting* motion = table.find("motion"))
    root.put(overridden(*root.find("motion"), *motion));
  const Setting* sensor = table.find("sensor");
  if (sensor == nullptr) return root;
  Setting merged = *root.find("sensor");
  const std::vector<Setting> own = sensor->each();
  if (own.size() != merged.each().size())
    sensor->refuse_value(counted(std::ssize(merged.each()), "table") + ", one for each sensor");
  for (std::size_t k = 0; k < own.size(); ++k) {
    Setting& target = merged.kind == Setting::Kind::list ? merged.items[k] : merged;
    target = overridden(target, own[k]);
  }
  root.put(merged);
  return root;
}

bool FilterConfig::has_linear_sensors() const {
  return std::ranges::all_of(sensors,
                             [](const SensorConfig& each) { return each.model.type().linear; });
}

bool FilterConfig::moves_once_a_row() const {
  const auto ignores_dt = [](const Motion& model) {
    if (!model.type().from_formulas || model.type().time >= 0) return model.type().matrices;
    const int n = model.size();
    const std::vector<double> x(n, 0.7);
    const Evaluation brief = step_of(model, x.data(), 0.1);
    const Evaluation longer = step_of(model, x.data(), 0.2);
    return std::equal(brief.value, brief.value + n, longer.value) &&
           std::equal(brief.noise, brief.noise + Index{n} * n, longer.noise);
  };
  return std::ranges::all_of(imm ? imm->imm.models : std::vector{motion.model}, ignores_dt) &&
         std::ranges::count(column_values, 0U, &ColumnValue::model) == 0;
}

bool FilterConfig::reads_time(std::size_t model) const {
  const auto reads = [](const AnyModel& each) { return each.type().time >= 0; };
  if (model > 0) return model <= sensors.size() && reads(sensors[model - 1].model);
  return imm ? std::ranges::any_of(imm->imm.models, reads) : reads(motion.model);
}

const Values* FilterConfig::series_values_of(std::string_view id) const {
  const auto own = series_values.find(id);
  return own == series_values.end() ? nullptr : &own->second;
}

std::vector<std::string> FilterConfig::component_names() const {
  if (imm) return imm->names;
  std::vector<std::string> names;
  while (names.size() < components.size()) names.push_back(std::to_string(names.size()));
  return names;
}

Values FilterConfig::values() const {
  Values all(motion.model.values().begin(), motion.model.values().end());
  for (const SensorConfig& sensor : sensors) {
    all.insert(all.end(), sensor.model.values().begin(), sensor.model.values().end());
  }
  for (std::size_t k = 0; imm && k < imm->names.size(); ++k)
    std::ranges::copy(imm->imm.models[k].values(), std::back_inserter(all));
  return all;
}

void FilterConfig::set_values(const Values& given) {
  auto next = given.begin();
  for (double& value : editable_values(motion.model)) value = *next++;
  for (SensorConfig& sensor : sensors) {
    for (double& value : editable_values(sensor.model)) value = *next++;
  }
  for (std::size_t k = 0; imm && k < imm->names.size(); ++k) {
    for (double& value : editable_values(imm->imm.models[k])) value = *next++;
  }
}

FilterConfig read_filter_config(const Setting& root, Precision precision,
                                const std::string& study_filter) {
  if (!study_filter.empty()) return from_study(root, precision, study_filter);
  check_top_level_keys(root);
  const std::optional<ImmConfig> imm = read_imm(root);
  ColumnFinder columns;
  const MotionConfig motion =
      imm ? imm->common : read_motion(columns.marked(root.at("motion", "a [motion] table")));
  FilterConfig config{read_options(root, motion.model, precision), precision, motion, {}, {}, {}};
  columns.find_in(config.motion.model, 0, config.column_values);
  for (const Setting& sensor :
       root.at("sensor", "a [sensor] table, or several [[sensor]]").each()) {
    const Setting model = root.find("tracker") != nullptr || root.find("scene") != nullptr
                              ? without_tracking_keys(sensor)
                              : sensor;
    config.sensors.push_back(
        read_sensor(columns.marked(without_schedule(model)), motion.model, config.options.method));
    config.sensor_names.push_back(sensor.find("name") != nullptr ? sensor.find("name")->text()
                                                                 : "");
    columns.find_in(config.sensors.back().model, config.sensors.size(), config.column_values);
  }
  config.imm = imm;
  read_priors(root, config);
  if (const Setting* smoother = root.find("smoother")) {
    config.options.smoother = static_cast<Smoother>(smoother->choice({"rts", "forward_backward"}));
  }
  if (const Setting* data = root.find("data")) config.data = read_data(*data, motion.model);
  if (!config.data.sensor.empty()) check_sensor_names(*root.find("sensor"));
  if (const Setting* dt = root.find("dt")) config.data.dt = dt->non_negative();
  if (const Setting* output = root.find("output")) {
    output->allow_only({"diagnostics"});
    if (const Setting* diagnostics = output->find("diagnostics"))
      config.diagnostics = diagnostics->boolean();
  }
  if (root.find("series") != nullptr) read_series(root, config);
  return config;
}

std::vector<std::string> geodetic_columns(const FilterConfig& config) {
  if (config.data.latitude.empty()) return {};
  std::vector<std::string> names{config.data.latitude, config.data.longitude};
  for (std::string& name : names) {
    if (config.motion.model.find(name) >= 0) name += "_degrees";
  }
  return names;
}

}  // namespace kfbank::detail
