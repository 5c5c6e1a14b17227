#include "host/app/config/models.hpp"

#include <algorithm>

#include "host/app/config/formulas.hpp"
#include "host/estimators/bank/checks.hpp"
#include "host/support/text.hpp"
#include "kfbank/models/boxes.hpp"
#include "kfbank/models/linear.hpp"
#include "kfbank/models/motion.hpp"
#include "kfbank/models/robots.hpp"
#include "kfbank/models/sensors.hpp"

namespace kfbank::detail {
namespace {

MatrixX matrix_at(const Setting& table, std::string_view key) {
  return read_matrix(table.at(key, "a matrix, as a list of rows"));
}

/// A matrix, or a flat list of variances.
MatrixX read_covariance(const Setting& table, std::string_view key) {
  MatrixX matrix = matrix_at(table, key);
  if (table.find(key)->each()[0].kind == Setting::Kind::list) return matrix;
  MatrixX diagonal = MatrixX::Zero(matrix.cols(), matrix.cols());
  for (int i = 0; i < matrix.cols(); ++i) diagonal(i, i) = matrix(0, i);
  return diagonal;
}

std::vector<std::string> read_names(const Setting& table, std::string_view key,
                                    std::vector<std::string> names) {
  const Setting* given = table.find(key);
  if (given == nullptr) return names;
  if (given->texts().size() != names.size())
    given->refuse_value(counted(std::ssize(names), "name"));
  return given->texts();
}

std::vector<std::string> numbered(std::string_view stem, Eigen::Index count) {
  std::vector<std::string> names;
  for (int i = 0; i < count; ++i) names.push_back(fmt::format("{}{}", stem, i));
  return names;
}

std::vector<int> read_angles(const Setting& table, const std::vector<std::string>& names) {
  std::vector<int> angles;
  if (const Setting* given = table.find("angles")) {
    for (const Setting& name : given->each())
      angles.push_back(static_cast<int>(name.choice(names)));
  }
  return angles;
}

MotionConfig linear_motion(const Setting& table) {
  table.allow_only({"model", "F", "Q", "B", "control", "states", "angles"});
  const MatrixX F = matrix_at(table, "F");
  const MatrixX Q = read_covariance(table, "Q");
  LinearMotionOptions options;
  if (table.find("B") != nullptr || table.find("control") != nullptr)
    options.B = matrix_at(table, "B");
  const std::vector<std::string> states = read_names(table, "states", numbered("x", F.rows()));
  if (table.find("states") != nullptr) options.states = states;
  options.angles = read_angles(table, states);
  return {table.blame([&] { return Motion(LinearMotion(F, Q, options)); }),
          read_names(table, "control", numbered("u", options.B.cols()))};
}

double read_q(const Setting& table, std::string_view key) {
  return table.at(key, "the spectral density of the process noise").non_negative();
}

template <template <int, class> class Model>
MotionConfig kinematic_motion(const Setting& table) {
  table.allow_only({"model", "dimensions", "q"});
  const auto dimensions = table.at("dimensions", "1, 2 or 3").integer(1, 3);
  const double q = read_q(table, "q");
  if (dimensions == 1) return {Model<1, double>{q}, {}};
  if (dimensions == 2) return {Model<2, double>{q}, {}};
  return {Model<3, double>{q}, {}};
}

MotionConfig turn_motion(const Setting& table) {
  table.allow_only({"model", "dimensions", "q", "q_turn"});
  if (const Setting* dimensions = table.find("dimensions");
      dimensions != nullptr && dimensions->number() != 2) {
    dimensions->refuse_value("2: the turn is in the plane");
  }
  return {CoordinatedTurn<>{read_q(table, "q"), read_q(table, "q_turn")}, {}};
}

MotionConfig box_motion(const Setting& table) {
  table.allow_only({"model", "q", "q_drift", "q_size"});
  return {MovingBox<>{read_q(table, "q"), read_q(table, "q_drift"), read_q(table, "q_size")}, {}};
}

template <int N>
Vector<double, N> read_amounts(const Setting& table, std::string_view key) {
  Vector<double, N> amounts;
  const Setting* given = table.find(key);
  if (given == nullptr) return amounts;
  if (given->each().size() != N) given->refuse_value(counted(N, "number"));
  for (int k = 0; k < N; ++k) amounts[k] = given->each()[k].non_negative();
  return amounts;
}

MotionConfig velocity_motion(const Setting& table) {
  table.allow_only({"model", "alpha", "floor", "squared_sum", "noise_time", "offset", "control"});
  Vector<double, 2> offset;
  if (const Setting* given = table.find("offset")) {
    if (given->numbers().size() != 2) given->refuse_value("[ahead, left]");
    offset = {given->numbers()[0], given->numbers()[1]};
  }
  const Setting* squared_sum = table.find("squared_sum");
  return {VelocityMotion<>{read_amounts<4>(table, "alpha"), read_amounts<2>(table, "floor"),
                           squared_sum != nullptr && squared_sum->boolean() ? 1.0 : 0.0,
                           read_amounts<1>(table, "noise_time")[0], offset},
          read_names(table, "control", to_strings(VelocityMotion<>::controls))};
}

MotionConfig odometry_motion(const Setting& table) {
  table.allow_only({"model", "sigma_speed", "sigma_turn_rate", "control"});
  const auto sigma = [&](std::string_view key) {
    return table.at(key, "a standard deviation").non_negative();
  };
  return {WheelOdometry<>{sigma("sigma_speed"), sigma("sigma_turn_rate")},
          read_names(table, "control", to_strings(WheelOdometry<>::controls))};
}

MotionConfig step_motion(const Setting& table) {
  table.allow_only({"model", "sigma_position", "sigma_heading", "control"});
  PoseStep<> model;
  if (table.find("sigma_position") != nullptr)
    model.sigma_position = read_amounts<2>(table, "sigma_position");
  if (table.find("sigma_heading") != nullptr)
    model.sigma_heading = read_amounts<2>(table, "sigma_heading");
  return {model, read_names(table, "control", to_strings(PoseStep<>::controls))};
}

SensorConfig linear_sensor(const Setting& table, const Motion& /*motion*/) {
  table.allow_only({"model", "H", "R", "columns", "angles"});
  const MatrixX H = matrix_at(table, "H");
  const MatrixX R = read_covariance(table, "R");
  const std::vector<std::string> columns = read_names(table, "columns", numbered("z", H.rows()));
  const std::vector<int> angles = read_angles(table, columns);
  return {table.blame([&] { return Sensor(LinearSensor(H, R, angles)); }), columns};
}

/// Fills a model whose parameters are a σ for each output, and then perhaps a position.
template <class Model>
SensorConfig sensor_from_sigma(const Setting& table, bool one_for_all) {
  const std::vector<std::string> outputs = to_strings(Model::outputs);
  const std::string expected =
      fmt::format("{} (for {})", counted(std::ssize(outputs), "standard deviation"), join(outputs));
  const Setting& sigma = table.at("sigma", expected);
  std::vector<double> values;
  for (const Setting& item : sigma.each()) values.push_back(item.non_negative());
  if (one_for_all && sigma.kind == Setting::Kind::number)
    values.assign(outputs.size(), sigma.value);
  if (values.size() != outputs.size()) sigma.refuse_value(expected);

  if (const Setting* position = table.find("position")) {
    const auto size = Parameters<Model>::count - std::ssize(values);
    if (std::ssize(position->numbers()) != size)
      position->refuse_value(counted(size, "coordinate"));
    for (const double coordinate : position->numbers()) values.push_back(coordinate);
  }
  values.resize(Parameters<Model>::count);
  return {Parameters<Model>::make(values.data()), read_names(table, "columns", outputs)};
}

SensorConfig position_sensor(const Setting& table, const Motion& motion) {
  table.allow_only({"model", "sigma", "columns"});
  const Setting* counting = table.find("columns");
  if (const Setting* sigma = table.find("sigma");
      counting == nullptr && sigma != nullptr && sigma->kind == Setting::Kind::list) {
    counting = sigma;
  }
  std::size_t dimensions = 1 + (motion.find("y") >= 0 ? 1 : 0) + (motion.find("z") >= 0 ? 1 : 0);
  if (counting != nullptr) {
    dimensions = counting->each().size();
    if (dimensions > 3) counting->refuse_value("1 to 3 of them");
  }
  if (dimensions == 1) return sensor_from_sigma<Position<1>>(table, true);
  if (dimensions == 2) return sensor_from_sigma<Position<2>>(table, true);
  return sensor_from_sigma<Position<3>>(table, true);
}

template <class Model>
SensorConfig polar_sensor(const Setting& table, const Motion& /*motion*/) {
  table.allow_only({"model", "sigma", "position", "columns"});
  return sensor_from_sigma<Model>(table, false);
}

SensorConfig box_sensor(const Setting& table, const Motion& /*motion*/) {
  table.allow_only({"model", "sigma", "columns"});
  return sensor_from_sigma<BoxDetector<>>(table, true);
}

/// The position of the table's `model` among `names`.
std::size_t chosen_model(const Setting& table, const std::vector<std::string>& names) {
  if (table.find("model") == nullptr) {
    // A misspelt key is the likelier cause, and the more helpful message.
    for (const Setting& item : table.items) {
      if (suggest(item.key, {"model"}).ends_with('?')) {
        refuse("{}: unknown key {}; did you mean 'model'?", item.place, quote(item.path));
      }
    }
  }
  return table.at("model", "one of: " + join(names)).choice(names);
}

SigmaPoints read_sigma_points(const Setting& table) {
  table.allow_only({"alpha", "beta", "kappa"});
  SigmaPoints points;
  if (const Setting* alpha = table.find("alpha")) points.alpha = alpha->number();
  if (const Setting* beta = table.find("beta")) points.beta = beta->number();
  if (const Setting* kappa = table.find("kappa")) points.kappa = kappa->number();
  return points;
}

/// Of the base's keys, those that mean the same to another model.
Setting carried_over(const Setting& base, const Setting& model) {
  Setting kept = base;
  const bool is_kinematic = model.written != "linear" && model.written != "formula";
  std::erase_if(kept.items, [&](const Setting& item) {
    const bool kinematic = item.key == "q" || item.key == "dimensions";
    return item.key != "columns" && !(kinematic && is_kinematic);
  });
  if (base.find("model")->written == "coordinated_turn" && is_kinematic) {
    kept.put(
        {Setting::Kind::number, model.place, "dimensions", base.path + ".dimensions", "2", 2, {}});
  }
  return kept;
}

Iterations read_iterations(const Setting& table) {
  table.allow_only({"iterations", "tolerance"});
  Iterations limits;
  if (const Setting* most = table.find("iterations"))
    limits.most = static_cast<int>(most->integer(1, 1000));
  if (const Setting* tolerance = table.find("tolerance"))
    limits.tolerance = tolerance->non_negative();
  return limits;
}

}  // namespace

Setting overridden(const Setting& base, const Setting& own) {
  const Setting* model = own.find("model");
  const Setting* base_model = base.find("model");
  const bool other_model =
      model != nullptr && base_model != nullptr && model->written != base_model->written;
  Setting merged = other_model ? carried_over(base, *model) : base;
  merged.place = own.place;
  merged.path = own.path;
  if (is_formula(model != nullptr ? own : base)) return with_formulas(merged, own);
  for (const Setting& item : own.items) merged.put(item);
  return merged;
}

MatrixX read_matrix(const Setting& setting) {
  const bool nested = setting.each()[0].kind == Setting::Kind::list;
  const std::vector<Setting> rows = nested ? setting.items : std::vector{setting};
  MatrixX matrix(std::ssize(rows), std::ssize(rows[0].each()));
  for (int i = 0; i < matrix.rows(); ++i) {
    const std::vector<Setting> row = rows[i].each();
    if (std::ssize(row) != matrix.cols())
      rows[i].refuse_value(counted(matrix.cols(), "number") + ", as in the first row");
    for (int j = 0; j < matrix.cols(); ++j) {
      const bool unknown = setting.key == "covariance" && row[j].value == infinity<double>;
      matrix(i, j) = unknown ? row[j].value : row[j].number();
    }
  }
  return matrix;
}

MotionConfig read_motion(const Setting& table) {
  constexpr std::array readers{&linear_motion,
                               &kinematic_motion<RandomWalk>,
                               &kinematic_motion<ConstantVelocity>,
                               &kinematic_motion<ConstantAcceleration>,
                               &turn_motion,
                               &box_motion,
                               &velocity_motion,
                               &odometry_motion,
                               &step_motion,
                               &formula_motion};
  const std::size_t model = chosen_model(
      table, {"linear", "random_walk", "constant_velocity", "constant_acceleration",
              "coordinated_turn", "box", "velocity", "odometry", "pose_step", "formula"});
  return readers.at(model)(table);
}

SensorConfig read_sensor(const Setting& table, const Motion& motion, Method method) {
  constexpr std::array readers{&linear_sensor,
                               &position_sensor,
                               &polar_sensor<RangeBearing<>>,
                               &polar_sensor<RangeBearingRate<>>,
                               &polar_sensor<RangeAzimuthElevation<>>,
                               &box_sensor,
                               &polar_sensor<LandmarkSensor<>>,
                               &polar_sensor<RelativePose<>>,
                               &formula_sensor};
  const std::size_t model = chosen_model(
      table, {"linear", "position", "range_bearing", "range_bearing_rate",
              "range_azimuth_elevation", "box", "landmark", "relative_pose", "formula"});
  SensorConfig sensor = readers.at(model)(table, motion);
  table.blame([&] {
    bind_sensor(sensor.model, motion);
    check_method(method, sensor.model);
  });
  return sensor;
}

Gaussian read_prior(const Setting& table, const Motion& motion, Precision precision, Form form) {
  table.allow_only({"mean", "covariance"});
  const std::string expected =
      fmt::format("{} (for {})", counted(motion.size(), "number"), join(motion.states()));
  const Setting& given = table.at("mean", expected);
  const std::vector<double> mean = given.numbers();
  if (std::ssize(mean) != motion.size()) given.refuse_value(expected);

  Gaussian prior{VectorX(motion.size()), read_covariance(table, "covariance")};
  std::copy(mean.begin(), mean.end(), prior.mean.data());
  const auto check = precision == Precision::f32 ? &check_gaussian<float> : &check_gaussian<double>;
  table.blame([&] { check(prior, motion.size(), form); });
  return prior;
}

Options read_options(const Setting& root, const Motion& motion, Precision precision) {
  Options options;
  options.form = precision == Precision::f32 ? Form::square_root : Form::standard;
  if (const Setting* method = root.find("method")) {
    options.method = static_cast<Method>(method->choice({"kf", "ekf", "ukf", "iekf"}));
  }
  if (const Setting* form = root.find("form")) {
    options.form = static_cast<Form>(form->choice({"standard", "square_root", "information"}));
  }
  if (const Setting* gate = root.find("gate")) options.gate = gate->number();
  if (const Setting* recover = root.find("recover")) options.recover = recover->boolean();
  if (const Setting* ukf = root.find("ukf")) options.sigma_points = read_sigma_points(*ukf);
  if (const Setting* iekf = root.find("iekf")) options.iterations = read_iterations(*iekf);
  const auto check = precision == Precision::f32 ? &check_options<float> : &check_options<double>;
  root.blame([&] { check(options, motion); });
  return options;
}

}  // namespace kfbank::detail
