// Monte Carlo consistency studies: can a filter's covariance be trusted, and which tuning is best?
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "kfbank/any_model.hpp"
#include "kfbank/gaussian.hpp"
#include "kfbank/mixture.hpp"
#include "kfbank/options.hpp"
#include "kfbank/ranks.hpp"
#include "kfbank/study_result.hpp"

namespace kfbank {

/// A sensor that reads at steps `every`, 2·`every`, and so on.
struct TimedSensor {
  Sensor sensor;
  Index every = 1;
};

/// A parameter of the truth that each run draws anew; the filters keep the model's value. Each
/// entry of a vector gets a draw of its own, and one draw around 1 multiplies a matrix.
struct Drawn {
  std::string parameter;                             ///< As for an Axis.
  std::optional<double> sigma{};                     ///< Normal, around the model's value.
  std::optional<std::pair<double, double>> range{};  ///< Or else uniform.
  bool log = false;                                  ///< It is the logarithm that is so.
};

/// The simulated world. Each run starts from a draw of `prior`.
struct Truth {
  Motion motion;
  Sensor sensor;
  Gaussian prior;
  double detection_probability = 1;
  double outlier_probability = 0;
  double outlier_scale = 10;  ///< An outlier's noise is this many times the usual.
  Index every = 1;            ///< As for a TimedSensor.
  std::vector<TimedSensor> more_sensors{};
  std::vector<Drawn> drawn{};
};

/// A filter under test. What it leaves out is the truth's. It is scored on the states whose names
/// the truth has too.
struct Candidate {
  std::string name = "filter";
  Method method = Method::ekf;
  Form form = Form::standard;
  SigmaPoints sigma_points{};
  Iterations iterations{};
  std::optional<double> gate{};
  std::optional<Motion> motion{};
  std::optional<Imm> imm{};  ///< In place of `motion`. It is scored on its models' common states.
  std::optional<Sensor> sensor{};
  std::optional<Gaussian> prior{};
  std::vector<Coordinate> point{};     ///< Its place in a sweep.
  std::vector<Sensor> more_sensors{};  ///< None, or one for each of the truth's.
};

/// Each step of a run is a prediction and then an update by each sensor that is due. All filters
/// see the same data.
struct Study {
  Truth truth;
  std::vector<Candidate> filters{Candidate{}};
  Index runs = 1000;
  Index steps = 100;
  double dt = 1;
  std::uint64_t seed = 0;
  MatrixX control{};  ///< A row of u for each step, or one row for all. None means zeros.
  /// A covariance within this share of the right size is consistent, however many runs tell it
  /// apart.
  double tolerance = 0.02;
  bool bound = true;  ///< Whether to work out the Cramér-Rao bound.
};

/// The values of one parameter: "motion.", "sensor." or among several "sensor[k].", and the
/// parameter's name. A value sets every entry of a vector, and multiplies a matrix.
struct Axis {
  std::string parameter;
  std::vector<double> values;
};

/// The grid of filters that differ from `base` along these axes.
std::vector<Candidate> sweep(const Truth& truth, const Candidate& base,
                             const std::vector<Axis>& axes);

struct StudyOptions {
  Backend backend = Backend::automatic;
  int threads = 0;
  Ranks ranks{};
  /// Called on the calling thread with the share of this rank's runs that is done. It may throw.
  std::function<void(double)> progress{};
};

/// Simulates, filters and scores in float or double; the sums are in double. Memory does not grow
/// with the number of runs.
template <class T>
StudyResult run_study(const Study& study, const StudyOptions& options = {});

/// One run of a study, alone. Row k is step k; row 0 is the start, whose z is NaN like a missed
/// one. It has the components of all sensors.
struct Replay {
  MatrixX truth;
  MatrixX z;
};
Replay replay(const Study& study, Index run);

/// A self-contained HTML page.
std::string report(const Study& study, const StudyResult& result);

}  // namespace kfbank
