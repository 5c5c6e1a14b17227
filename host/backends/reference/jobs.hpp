// A job's arrays and models as the textbook takes them, for one filter at one step.
#pragma once

#include "host/backends/engine.hpp"
#include "host/backends/reference/models.hpp"

namespace kfbank::detail::textbook {

template <class T>
VectorXd load(const Field<const T>& field, Index step, Index filter) {
  VectorXd row(field.components);
  for (int k = 0; k < field.components; ++k) row(k) = field.at(step, filter, k);
  return row;
}

template <class T>
void store(const Field<T>& field, Index step, Index filter, const double* row) {
  for (int k = 0; k < field.components; ++k) field.at(step, filter, k) = static_cast<T>(row[k]);
}

/// One filter's parameters: the model's, with the overrides written over them.
template <class T>
std::vector<double> parameters(const AnyModel& model, const ModelArguments<T>& arguments,
                               Index step, Index filter) {
  std::vector<double> values(model.values().begin(), model.values().end());
  const Names& names = model.type().parameters;
  for (int group = 0; group < names.size(); ++group) {
    if (!contains(arguments.given, group)) continue;
    const VectorXd given =
        load(arguments.per_filter[array_for(group, arguments.given, names.size())], step, filter);
    // The last parameter ends the list, even where its size is known only at run time.
    const bool ends_list = group + 1 == names.size() && !names[group].by_control;
    const auto start = ends_list ? std::ssize(values) - given.size() : names.offset(group);
    const auto columns = names[group].by_control ? given.size() / names[group].rows : given.size();
    for (int k = 0; k < given.size(); ++k) {
      values[start + k / columns * names[group].columns + k % columns] = given(k);
    }
  }
  return values;
}

template <class T>
double interval(const Job<T>& job, Index step, Index row) {
  return job.launch.dt ? job.launch.dt.at(step, row, 0) : job.shared_dt;
}

template <class T>
Function transition(const Job<T>& job, Index step, Index row) {
  return transition(*job.motion, parameters(*job.motion, job.launch.motion, step, row),
                    load(job.launch.control, step, row), interval(job, step, row));
}

template <class T>
Function observation(const Job<T>& job, Index step, Index row) {
  return observation(*job.sensor, parameters(*job.sensor, job.launch.sensor, step, row),
                     job.launch.entries);
}

template <class T>
void set(Filter& filter, const Priors<T>& priors, Index row, int n, const Settings& settings) {
  const int size = priors.mean.components;
  const VectorXd x = load(priors.mean, 0, row);
  const VectorXd P = load(priors.covariance, 0, row);
  const auto entry = [&](Index i) { return priors.entry(static_cast<int>(i)); };
  set(filter, VectorXd::NullaryExpr(n, [&](Index i) { return x(entry(i)); }),
      MatrixXd::NullaryExpr(n, n, [&](Index i, Index j) { return P(entry(i) * size + entry(j)); }),
      indefinite_level<T>, settings);
}

template <class T>
void record(const Innovation& innovation, const Launch<T>& launch, Index step, Index row) {
  store(launch.innovation, step, row, innovation.residual.data());
  store(launch.whitened, step, row, innovation.whitened.data());
  store(launch.nis, step, row, &innovation.nis);
}

template <class T>
void record(const Filter& filter, const Readout<T>& out, Index step, Index row) {
  store(out.mean, step, row, filter.x.data());
  store(out.variance, step, row, VectorXd(filter.P.diagonal()).data());
  store(out.covariance, step, row, filter.P.data());
  store(out.log_likelihood, step, row, &filter.log_likelihood);
  if (out.status) out.status.at(step, row, 0) = filter.status;
}

template <class Element>
void gather(std::vector<Element>& elements, std::span<const Index> sources) {
  std::vector<Element> gathered;
  for (const Index source : sources) gathered.push_back(elements[source]);
  elements = std::move(gathered);
}

template <class Entry>
std::vector<Parked> park(const std::vector<Entry>& entries, Range range) {
  std::vector<Parked> parked;
  for (const Entry& entry : std::span(entries).subspan(range.first, range.count))
    parked.push_back({.textbook = std::make_shared<Entry>(entry)});
  return parked;
}

template <class Entry>
void resume(std::vector<Entry>& entries, std::span<const Parked* const> parked) {
  for (std::size_t k = 0; k < parked.size(); ++k)
    entries[k] = *static_cast<const Entry*>(parked[k]->textbook.get());
}

}  // namespace kfbank::detail::textbook
