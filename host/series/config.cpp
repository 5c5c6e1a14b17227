#include "host/series/config.hpp"

#include <algorithm>
#include <cmath>

#include "host/config/study.hpp"
#include "host/study/spec.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

DataConfig read_data(const Setting& table, const Motion& motion) {
  table.allow_only(
      {"format", "id", "time", "time_unit", "latitude", "longitude", "origin", "decimal"});
  DataConfig data;
  if (const Setting* format = table.find("format")) {
    data.format = static_cast<DataFormat>(format->choice({"csv", "mot"}));
  }
  if (const Setting* id = table.find("id")) data.id = id->text();
  if (const Setting* time = table.find("time")) data.time = time->text();
  if (const Setting* unit = table.find("time_unit")) {
    constexpr std::array seconds{1.0, 1e-3, 1e-6, 1e-9, 60.0, 3600.0, 86400.0};
    data.time_unit = seconds.at(unit->choice({"s", "ms", "us", "ns", "min", "h", "day"}));
  }
  if (const Setting* mark = table.find("decimal"))
    data.decimal_mark = mark->choice({".", ","}) == 0 ? '.' : ',';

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
  const int n = system.motion.size();
  config.prior = {Eigen::Map<const VectorX>(system.mean.data(), n),
                  Eigen::Map<const MatrixX>(system.covariance.data(), n, n)};
  return config;
}

}  // namespace

FilterConfig read_filter_config(const Setting& root, Precision precision,
                                const std::string& study_filter) {
  if (!study_filter.empty()) return from_study(root, precision, study_filter);
  check_top_level_keys(root);
  const MotionConfig motion = read_motion(root.at("motion", "a [motion] table"));
  FilterConfig config{read_options(root, motion.model, precision), precision, motion, {}, {}, {}};
  for (const Setting& sensor :
       root.at("sensor", "a [sensor] table, or several [[sensor]]").each()) {
    config.sensors.push_back(read_sensor(sensor, motion.model, config.options.method));
  }
  if (const Setting* prior = root.find("prior"))
    config.prior = read_prior(*prior, motion.model, precision);
  if (const Setting* data = root.find("data")) config.data = read_data(*data, motion.model);
  if (const Setting* dt = root.find("dt")) config.data.dt = dt->non_negative();
  if (const Setting* output = root.find("output")) {
    output->allow_only({"diagnostics"});
    if (const Setting* diagnostics = output->find("diagnostics"))
      config.diagnostics = diagnostics->boolean();
  }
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
