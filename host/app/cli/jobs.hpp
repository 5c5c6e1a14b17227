// The program's jobs, apart from the parsing of its command line.
#pragma once

#include <exception>
#include <optional>
#include <string>
#include <vector>

#include "host/support/precision.hpp"
#include "kfbank/options.hpp"
#include "kfbank/view.hpp"

namespace kfbank::cli {

/// Thrown on the MPI ranks that stop because of a failure that another rank reports.
struct ReportedElsewhere : std::exception {
  explicit ReportedElsewhere(int exit_status) : status(exit_status) {}
  int status;
};

/// The options that all jobs share.
struct Common {
  Backend backend = Backend::automatic;
  bool single_precision = false;
  int threads = 0;
  std::string output;
  std::string report;
  bool json = false;

  detail::Precision precision() const {
    return single_precision ? detail::Precision::f32 : detail::Precision::f64;
  }
};

struct StreamArguments {
  bool is_on = false;
  std::string checkpoint;
  double checkpoint_seconds = 60;
  std::optional<double> idle;
};

struct FilterArguments {
  std::string config;
  std::string data;
  std::string study_filter;
  bool smooth = false;
  std::optional<Index> lag;
  std::optional<Index> forecast;
  StreamArguments stream;
};

struct FitArguments {
  std::string config;
  std::string data;
  std::vector<std::string> parameters;
  bool per_series = false;
};

struct StudyArguments {
  std::string config;
  std::optional<Index> runs;
  std::optional<std::uint64_t> seed;
  std::optional<Index> replay;
};

struct TrackArguments {
  std::string config;
  std::string detections;
  std::optional<int> lag;
  std::string labelled;
  bool smooth = false;
  StreamArguments stream;
};

struct SceneArguments {
  std::string config;
  std::string truth;
  std::optional<Index> targets;
  std::optional<std::uint64_t> seed;
  bool sources = false;
};

struct ScoreArguments {
  std::string truth;
  std::string tracks;
  std::string config;
  std::string identity;
  bool mot = false;
  std::vector<std::string> columns{"x", "y"};
  std::optional<double> cutoff;
  double order = 1;
  std::optional<double> from;
  std::optional<double> to;
};

struct RobotArguments {
  std::string config;
  std::string map;  ///< For `slam`, the file to write.
  std::string odometry;
  std::string sightings;
  std::string scans;
  std::vector<double> start;
};

struct CheckArguments {
  bool without_times = false;
};

struct CompileArguments {
  std::string config;
  std::string study_filter;
  std::string emit = "graph";
  std::optional<Index> sensor;
  bool run = false;
  bool avx512 = false;
};

void compile(const CompileArguments& arguments, const Common& common);
void localize(const RobotArguments& arguments, const Common& common);
void slam(const RobotArguments& arguments, const Common& common);
void filter(const FilterArguments& arguments, const Common& common);
void fit(const FitArguments& arguments, const Common& common);
void study(const StudyArguments& arguments, const Common& common);
void track(const TrackArguments& arguments, const Common& common);
void scene(const SceneArguments& arguments, const Common& common);
void score(const ScoreArguments& arguments, const Common& common);
void list_devices(bool json);
void check(const CheckArguments& arguments, const Common& common);
/// After a job, if `auto` has passed over one.
void tell_of_unused_gpu();

}  // namespace kfbank::cli
