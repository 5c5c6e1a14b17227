#include "host/app/config/study.hpp"

#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include <sstream>

#include "python/src/arrays.hpp"
#include "python/src/settings.hpp"

namespace kfbank::python {
namespace {

nb::object by_step(const FilterResult& filter, Banded Scores::* figure) {
  std::vector<double> means;
  for (const Scores& scores : filter.steps) means.push_back((scores.*figure).mean);
  return to_numpy(means, {means.size()});
}

nb::object by_step(const FilterResult& filter, double StateScore::* figure) {
  std::vector<double> values;
  for (const Scores& scores : filter.steps) {
    for (const StateScore& state : scores.states) values.push_back(state.*figure);
  }
  return to_numpy(values, {filter.steps.size(), filter.states.size()});
}

nb::dict to_dict(const FilterResult& filter) {
  const Scores& overall = filter.overall;
  nb::dict fields;
  fields["name"] = filter.name;
  fields["verdict"] = to_string(filter.verdict);
  fields["explanation"] = filter.explanation;
  fields["states"] = filter.states;
  fields["mean_nees"] = overall.nees.mean;
  fields["nees_band"] = nb::make_tuple(overall.nees.low, overall.nees.high);
  fields["mean_nis"] = overall.nis.mean;
  fields["nis_band"] = nb::make_tuple(overall.nis.low, overall.nis.high);
  fields["whiteness"] = overall.whiteness;
  fields["failed"] = filter.failed;
  fields["diverged"] = filter.diverged;
  nb::list drifts;
  for (const Drift& drift : filter.drifts)
    drifts.append(nb::make_tuple(drift.first, drift.last, to_string(drift.verdict)));
  fields["drifts"] = drifts;
  fields["nees"] = by_step(filter, &Scores::nees);
  fields["nis"] = by_step(filter, &Scores::nis);
  fields["rmse"] = by_step(filter, &StateScore::rmse);
  fields["sigma"] = by_step(filter, &StateScore::sigma);
  fields["bound"] = by_step(filter, &StateScore::bound);
  fields["bias"] = by_step(filter, &StateScore::bias);
  return fields;
}

struct FinishedStudy {
  Study study;
  StudyResult result;

  FinishedStudy(const nb::dict& config, const nb::tuple& where)
      : study(detail::read_study_config(to_setting(config, "study()"), Placement(where).precision())
                  .study) {
    const Placement placement(where);
    const StudyOptions options{.backend = placement.backend,
                               .threads = placement.threads,
                               .progress = [](double /*done*/) { check_signals(); }};
    result = without_gil([&] {
      return (placement.single ? &run_study<float> : &run_study<double>)(study, options);
    });
  }

  nb::list filters() const {
    nb::list all;
    for (const FilterResult& filter : result.filters) all.append(to_dict(filter));
    return all;
  }
  std::string summary() const { return (std::ostringstream() << result).str(); }
  std::string html() const { return report(study, result); }
};

}  // namespace

void bind_study(nb::module_& module) {
  using Self = FinishedStudy;
  nb::class_<Self>(module, "Study")
      .def(nb::init<const nb::dict&, const nb::tuple&>())
      .def_prop_ro("backend", [](const Self& self) { return to_string(self.result.backend); })
      .def_prop_ro("most_consistent", [](const Self& self) { return self.result.most_consistent; })
      .def_prop_ro("most_accurate", [](const Self& self) { return self.result.most_accurate; })
      .def("filters", &Self::filters)
      .def("summary", &Self::summary)
      .def("html", &Self::html, nb::call_guard<nb::gil_scoped_release>());
}

}  // namespace kfbank::python
