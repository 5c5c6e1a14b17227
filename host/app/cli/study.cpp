// `kfbank study`.
#include "host/app/config/study.hpp"

#include <omp.h>

#include <sstream>

#include "host/app/cli/jobs.hpp"
#include "host/app/cli/json.hpp"
#include "host/app/cli/outputs.hpp"
#include "host/app/cli/progress.hpp"
#include "host/app/cli/world.hpp"
#include "host/app/io/cells.hpp"
#include "host/estimators/study/spec.hpp"
#include "host/support/text.hpp"

namespace kfbank::cli {
namespace {

using detail::CsvLine;
using detail::TextOutput;

Json to_json(const FilterResult& filter) {
  const Scores& overall = filter.overall;
  Json json{{"name", filter.name},
            {"verdict", to_string(filter.verdict)},
            {"explanation", filter.explanation},
            {"mean_nees", overall.nees.mean},
            {"expected_nees", overall.nees.expected},
            {"nees_band", {overall.nees.low, overall.nees.high}},
            {"mean_nis", overall.nis.mean},
            {"expected_nis", overall.nis.expected},
            {"nis_band", {overall.nis.low, overall.nis.high}},
            {"errors_inside", overall.errors_inside},
            {"residuals_inside", overall.residuals_inside},
            {"whiteness", overall.whiteness},
            {"failed", filter.failed},
            {"diverged", filter.diverged},
            {"imprecise", filter.imprecise},
            {"gated", filter.gated}};
  for (const auto& [parameter, value] : filter.point) json["point"][parameter] = value;
  for (std::size_t i = 0; i < filter.states.size(); ++i) {
    const StateScore& score = overall.states[i];
    json["states"][filter.states[i]] = {{"rmse", score.rmse},
                                        {"bound", score.bound},
                                        {"sigma", score.sigma},
                                        {"bias", score.bias},
                                        {"inside", score.inside}};
  }
  json["drifts"] = Json::array();
  for (const Drift& drift : filter.drifts) {
    json["drifts"].push_back({{"first", drift.first},
                              {"last", drift.last},
                              {"verdict", to_string(drift.verdict)},
                              {"statistic", drift.of_nis ? "nis" : "nees"},
                              {"ratio", drift.ratio}});
  }
  for (const auto& [run, ratio] : filter.worst)
    json["worst_runs"].push_back({{"run", run}, {"nees_ratio", ratio}});
  return json;
}

Json to_json(const Study& study, const StudyResult& result) {
  Json json{{"backend", to_string(result.backend)},
            {"precision", result.single_precision ? "f32" : "f64"},
            {"ranks", result.ranks},
            {"runs", result.runs},
            {"steps", result.steps},
            {"seed", study.seed},
            {"most_consistent", result.filters[result.most_consistent].name},
            {"most_accurate", result.filters[result.most_accurate].name}};
  for (const FilterResult& filter : result.filters) json["filters"].push_back(to_json(filter));
  return json;
}

void add_states(CsvLine& line, const FilterResult& filter, const Scores& scores,
                const std::vector<std::string>& states,
                std::initializer_list<double StateScore::*> figures) {
  for (const std::string& state : states) {
    const auto position =
        std::find(filter.states.begin(), filter.states.end(), state) - filter.states.begin();
    const bool scored = position < std::ssize(filter.states);
    for (const auto figure : figures)
      line.number(scored ? scores.states[position].*figure : std::nan(""));
  }
}

void write_steps(TextOutput& file, const Study& study, const StudyResult& result) {
  const std::vector<std::string>& states = study.truth.motion.states();
  CsvLine line;
  for (const char* name :
       {"filter", "step", "time", "runs", "nees", "nees_low", "nees_high", "nis", "nis_low",
        "nis_high", "errors_inside", "residuals_inside", "whiteness"}) {
    line.text(name);
  }
  for (const std::string& state : states) {
    for (const char* figure : {"rmse_", "sigma_", "bias_", "inside_"}) line.text(figure + state);
  }
  for (const std::string& state : states) line.text("bound_" + state);
  file.write(line.end());

  for (const FilterResult& filter : result.filters) {
    for (Index step = 1; step <= result.steps; ++step) {
      const Scores& scores = filter.steps[step - 1];
      line.text(filter.name);
      line.text(std::to_string(step));
      line.number(static_cast<double>(step) * study.dt);
      line.text(fmt::format("{:.0f}", scores.runs));
      for (const double value :
           {scores.nees.mean, scores.nees.low, scores.nees.high, scores.nis.mean, scores.nis.low,
            scores.nis.high, scores.errors_inside, scores.residuals_inside, scores.whiteness}) {
        line.number(value);
      }
      add_states(line, filter, scores, states,
                 {&StateScore::rmse, &StateScore::sigma, &StateScore::bias, &StateScore::inside});
      add_states(line, filter, scores, states, {&StateScore::bound});
      file.write(line.end());
    }
  }
}

double control_into(const Study& study, Index step, int k) {
  return study.control.size() == 0 ? 0 : study.control((step - 1) % study.control.rows(), k);
}

/// The first row is the start and has no z, so that `kfbank filter` puts its prior there.
void write_replay(TextOutput& file, const detail::StudyConfig& config, Index run,
                  const Replay& data) {
  const Study& study = config.study;
  CsvLine line;
  if (!config.id_column.empty()) line.text(config.id_column);
  line.text(config.time_column);
  for (const std::string& name : config.z_columns) line.text(name);
  for (const std::string& name : config.control_columns) line.text(name);
  for (const std::string& state : study.truth.motion.states()) line.text("true_" + state);
  file.write(line.end());

  for (Index step = 0; step <= study.steps; ++step) {
    if (!config.id_column.empty()) line.text(std::to_string(run));
    line.number(static_cast<double>(step) * study.dt);
    for (const double z : data.z.row(step)) line.number(z);
    for (int k = 0; k < std::ssize(config.control_columns); ++k) {
      line.number(step == 0 ? std::nan("") : control_into(study, step, k));
    }
    for (const double x : data.truth.row(step)) line.number(x);
    file.write(line.end());
  }
}

class StudyJob {
 public:
  StudyJob(const StudyArguments& arguments, const Common& common, bool writes)
      : arguments_(arguments),
        common_(common),
        root_(detail::read_toml(arguments.config)),
        config_(detail::read_study_config(root_, common.precision())) {
    config_.study.runs = arguments.runs.value_or(config_.study.runs);
    config_.study.seed = arguments.seed.value_or(config_.study.seed);
    if (arguments.replay && (common.json || !common.report.empty())) {
      detail::refuse("--replay writes only the run's CSV; leave out --json and --report");
    }
    for (const std::string& name : config_.z_columns) {
      if (arguments.replay && std::ranges::count(config_.z_columns, name) > 1)
        detail::refuse(
            "{}: two sensors have the column {}; for --replay give each its own `columns`",
            root_.place, detail::quote(name));
    }
    // Checked here, so that the message names the file.
    const auto check = common.single_precision ? &detail::specify<float> : &detail::specify<double>;
    root_.blame([&] { check(config_.study); });
    if (writes)
      outputs_.emplace(common, std::vector<std::filesystem::path>{arguments.config},
                       arguments.replay.has_value());
  }

  void run(const World& world) {
    if (arguments_.replay) {
      Study study = config_.study;
      study.runs = std::max(study.runs, *arguments_.replay + 1);
      replay_ = replay(study, *arguments_.replay);
      return;
    }
    ProgressBar bar;
    StudyOptions options{common_.backend, common_.threads > 0 ? common_.threads : world.threads(),
                         world.ranks()};
    if (world.leads()) options.progress = [&](double done) { bar.show(done); };
    result_ =
        (common_.single_precision ? &run_study<float> : &run_study<double>)(config_.study, options);
  }

  void write() {
    if (!outputs_) return;
    TextOutput* rows = outputs_->rows.get();
    if (arguments_.replay) {
      write_replay(*rows, config_, *arguments_.replay, replay_);
      outputs_->commit();
      return;
    }
    if (rows != nullptr) write_steps(*rows, config_.study, result_);
    if (outputs_->report) outputs_->report->write(report(config_.study, result_));
    outputs_->commit();
    if (common_.json) {
      Json json = to_json(config_.study, result_);
      json["threads"] = common_.threads > 0 ? common_.threads : omp_get_max_threads();
      print(json);
    } else {
      std::ostringstream text;
      text << result_;
      outputs_->print_summary(text.str());
    }
  }

 private:
  const StudyArguments& arguments_;
  const Common& common_;
  detail::Setting root_;
  detail::StudyConfig config_;
  std::optional<Outputs> outputs_;
  StudyResult result_;
  Replay replay_;
};

}  // namespace

void study(const StudyArguments& arguments, const Common& common) {
  const World& world = World::get();
  std::unique_ptr<StudyJob> job;
  world.together([&] { job = std::make_unique<StudyJob>(arguments, common, world.leads()); });
  world.together([&] { job->run(world); });
  job->write();
}

}  // namespace kfbank::cli
