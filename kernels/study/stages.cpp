// The stages that a study adds to a bank's. shape.hpp has their order.
#include "kernels/study/launch.hpp"
#include "kernels/study/traced_truth.hpp"

namespace kfbank::detail {
namespace {

/// The numbers of each layout.
template <class T>
std::vector<std::vector<Traced<T>>> load_draws(TraceContext<T>& context,
                                               const std::vector<DrawLayout>& layouts) {
  const Traced<T>* words =
      context.fields(context.spec.study->takes_whole_runs ? Arrays::random_words : Arrays::words,
                     words_of(layouts));
  std::vector<std::vector<Traced<T>>> draws;
  for (const DrawLayout& layout : layouts) {
    shape_draws(layout, draws.emplace_back(words, words + layout.size()));
    words += layout.size();
  }
  return draws;
}

template <class T>
void trace_start(TraceContext<T>& context) {
  using Real = Traced<T>;
  const StudyShape& study = *context.spec.study;
  const int n = study.true_states();
  context.block([&] {
    const auto draws =
        load_draws(context, start_layouts(study.layouts[0], std::ssize(study.drawn_numbers)));
    int given = 0;
    const auto next = [&] { return context.uniform(Source::true_start, given++); };
    Real* truth = context.truth();
    for (int i = 0; i < n; ++i) {
      Real x = next();
      for (int j = 0; j <= i; ++j) x += next() * draws[0][j];
      truth[i] = contains(study.true_motion.shape.angles, i) ? wrap_angle(x) : x;
    }
    for (std::size_t k = 0; k < study.drawn_numbers.size(); ++k) {
      const auto [is_uniform, is_logarithm] = study.drawn_numbers[k];
      Real number = next();
      number += next() * draws[1 + k][is_uniform ? number_layout.detection() : 0];
      truth[n + k] = is_logarithm ? kfbank::exp(number) : number;
    }
  });
}

template <class T>
void trace_score(TraceContext<T>& context) {
  using Real = Traced<T>;
  const KernelSpec& spec = context.spec;
  const StudyShape& study = *spec.study;
  const StepSums sums{context.n, context.m, study.sensor_count()};
  context.block([&] {
    Scoring scoring{context.n, spec.form, 0, spec.state_angles};
    Vector<Real, traced_states> truth;
    for (int i = 0; i < context.n; ++i) {
      if (study.true_entry[i] < 0) continue;
      scoring.scored |= 1U << static_cast<unsigned>(i);
      truth[i] = context.truth()[study.true_entry[i]];
    }
    const auto filter = context.load(context.stored_filter());
    std::vector<SensorOutcome<Real>> outcomes;
    for (int sensor = 0; sensor < sums.sensors; ++sensor) {
      const int first = study.first_component(sensor);
      const int m = study.first_component(sensor + 1) - first;
      const Real nis = context.nis(sensor);
      // The status tells of the last update alone.
      TracedMask gated = filter.status.has(Status::gated);
      if (sensor + 1 < sums.sensors) gated = nis > context.uniform(Source::gate, m - 1);
      outcomes.push_back({first,
                          {&context.whitened()[first], static_cast<std::size_t>(m)},
                          nis,
                          gated && TracedMask(spec.gated),
                          context.is_due(sensor),
                          !study.misses && !contains(study.pausing, sensor)});
    }
    score_step<Real>(
        filter, truth, scoring, outcomes, sums, context.fields(Arrays::tally, Tally{sums}.size()),
        context.fields(study.takes_whole_runs ? Arrays::summed_terms : Arrays::terms, sums.size()));
  });
}

}  // namespace

template <class T>
void trace_simulation(TraceContext<T>& context) {
  using Real = Traced<T>;
  const StudyShape& study = *context.spec.study;
  context.block([&] {
    const auto draws = load_draws(context, study.layouts);
    TracedTruth<T> truth(context);
    truth.with_motion(
        [&](const auto& f) { move_truth(truth.x, study.true_states(), f, draws[0], f.angles); });
    truth.store();
    if (study.informs) return;

    for (int sensor = 0; sensor < study.sensor_count(); ++sensor) {
      const DrawLayout& layout = study.layouts[sensor];
      const auto happens = [&](int chance, int draw) {
        return draws[sensor][draw] <= context.uniform(Source::sensor_faults, chance);
      };
      const TracedMask detected = TracedMask(!study.misses) || happens(0, layout.detection());
      const TracedMask wild = TracedMask(study.has_outliers) && happens(1, layout.outlier());
      const Real scale = kfbank::select(wild, context.uniform(Source::sensor_faults, 2), Real(1));
      const int m = study.true_sensors[sensor].shape.outputs;
      truth.with_sensor(sensor, [&](const auto& h, const auto& inputs) {
        const auto z =
            observe_truth<traced_components>(inputs, m, h, scale, draws[sensor], layout.states);
        for (int i = 0; i < m; ++i) {
          context.z()[study.first_component(sensor) + i] =
              kfbank::select(detected && context.is_due(sensor), z[i], Real(not_a_number<T>));
        }
      });
    }
  });
}

template <class T>
void trace_study(TraceContext<T>& context) {
  const StudyShape& study = *context.spec.study;
  if (study.starts) trace_start(context);
  if constexpr (!is_single<T>) {
    if (study.informs) trace_information(context);
  }
  if (study.simulates) trace_simulation(context);
  if (study.filters) trace_prediction(context);
  for (int sensor = 0; study.filters && sensor < study.sensor_count(); ++sensor) {
    const bool always_reads = !study.misses && !contains(study.pausing, sensor);
    trace_update(context,
                 {study.sensors[sensor], sensor, study.first_component(sensor), always_reads},
                 true);
  }
  if (study.scores) trace_score(context);
}

template void trace_simulation(TraceContext<double>&);
template void trace_study(TraceContext<float>&);
template void trace_study(TraceContext<double>&);

}  // namespace kfbank::detail
