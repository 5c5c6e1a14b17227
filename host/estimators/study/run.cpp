// Shares a study's runs out over ranks and threads, and gathers their sums.
#include <omp.h>

#include <algorithm>
#include <atomic>
#include <exception>
#include <memory>

#include "host/backends/backends.hpp"
#include "host/backends/reference/study.hpp"
#include "host/estimators/bank/checks.hpp"
#include "host/estimators/study/analysis.hpp"
#include "host/estimators/study/batches.hpp"
#include "host/estimators/study/bound.hpp"
#include "host/support/text.hpp"
#include "host/support/together.hpp"
#include "kfbank/study.hpp"

namespace kfbank {
namespace {

using detail::Range;
using detail::StudySpec;
using detail::Totals;

Range share_of(Range whole, Index part, Index parts) {
  const Index begin = whole.count * part / parts;
  return {whole.first + begin, whole.count * (part + 1) / parts - begin};
}

class Progress {
 public:
  Progress(Index runs, const StudyOptions& options) : runs_(runs), options_(options) {}

  /// Any thread may add; only the first reports. False once a report has thrown.
  /// `under_way` are runs' worth of steps in a batch that is not done.
  bool add(Index runs, bool reports, double under_way = 0) {
    const double done = static_cast<double>(done_ += runs) + under_way;
    try {
      if (reports && options_.progress && !stopped_)
        options_.progress(shown_ = std::max(shown_, done / static_cast<double>(runs_)));
    } catch (...) {
      error_ = std::current_exception();
      stopped_ = true;
    }
    return !stopped_;
  }

  void finish() const {
    if (error_) std::rethrow_exception(error_);
    if (options_.progress) options_.progress(1);
  }

 private:
  Index runs_;
  double shown_ = 0;
  const StudyOptions& options_;
  std::atomic<Index> done_{0};
  std::atomic<bool> stopped_{false};
  std::exception_ptr error_;
};

template <class T>
void run_batches(detail::Batches<T>& batches, Range runs, Progress& progress, bool reports) {
  for (Index done = 0; done < runs.count; done += batches.capacity()) {
    const Index count = std::min(batches.capacity(), runs.count - done);
    const auto report = [&](double share) {
      return progress.add(0, reports, share * static_cast<double>(count));
    };
    batches.run({runs.first + done, count}, std::cref(report));
    if (!progress.add(count, reports)) return;
  }
}

template <class T>
void run_on_threads(const StudySpec& spec, Range runs, int wanted, Progress& progress,
                    std::vector<Totals>& totals) {
  const int threads = static_cast<int>(
      std::clamp<Index>(runs.count / 16, 1, wanted > 0 ? wanted : omp_get_max_threads()));
  std::deque<detail::Batches<T>> workers;
  for (int thread = 0; thread < threads; ++thread) workers.emplace_back(spec, Backend::cpu, 0);
#pragma omp parallel for num_threads(threads) schedule(static, 1)
  for (int thread = 0; thread < threads; ++thread) {
    run_batches(workers[thread], share_of(runs, thread, threads), progress, thread == 0);
  }
  for (detail::Batches<T>& worker : workers) worker.add_to(totals);
}

/// The lists of worst runs travel as sums too: each rank fills its own places in an array of zeros.
void sum_over_ranks(const Ranks& ranks, Totals& totals) {
  ranks.sum(totals.steps);
  ranks.sum(totals.runs);
  constexpr std::size_t halves_for_a_rank = std::size_t{2} * detail::worst_runs_kept;
  std::vector<double> halves(halves_for_a_rank * ranks.size);
  std::size_t next = halves_for_a_rank * ranks.rank;
  for (const detail::RunKey key : totals.worst) {
    halves[next++] = static_cast<double>(key >> 32U);
    halves[next++] = static_cast<double>(key & 0xFFFFFFFFU);
  }
  ranks.sum(halves);
  totals.worst = {};
  for (std::size_t k = 0; k < halves.size(); k += 2) {
    detail::keep_worst(totals.worst.data(), static_cast<detail::RunKey>(halves[k]) << 32U |
                                                static_cast<detail::RunKey>(halves[k + 1]));
  }
}

MatrixX by_rows(const std::vector<double>& values, Index columns) {
  MatrixX matrix(std::ssize(values) / columns, columns);
  for (Index k = 0; k < matrix.size(); ++k) matrix(k / columns, k % columns) = values[k];
  return matrix;
}

}  // namespace

template <class T>
StudyResult run_study(const Study& study, const StudyOptions& options) {
  detail::check_ranks(options.ranks);
  std::unique_ptr<StudySpec> checked;
  Backend backend = Backend::automatic;
  std::vector<double> bound;
  std::vector<Totals> totals;
  detail::together(options.ranks, [&] {
    detail::check_threads(options.threads);
    checked = std::make_unique<StudySpec>(detail::specify<T>(study));
    const StudySpec& spec = *checked;
    const Range runs = share_of({0, study.runs}, options.ranks.rank, options.ranks.size);
    // Simulating and scoring a step cost about three times what filtering it does.
    const double steps = 4 * static_cast<double>(runs.count) *
                         static_cast<double>(study.steps * std::ssize(study.filters));
    backend = detail::resolve_job(
        options.backend,
        {runs.count, steps, spec.truth.motion.size(), detail::is_single<T>, 0, options.threads},
        options.ranks.device);
    const auto pulse = [&] {
      if (options.progress) options.progress(0);
    };
    if (study.bound) bound = detail::cramer_rao_bound(spec, pulse);
    totals = detail::zero_totals(spec);
    Progress progress(runs.count, options);
    if (backend == Backend::cpu) {
      run_on_threads<T>(spec, runs, options.threads, progress, totals);
    } else if (backend == Backend::cuda) {
      detail::Batches<T> batches(spec, backend, options.ranks.device);
      run_batches(batches, runs, progress, true);
      batches.add_to(totals);
    } else {
      for (Index run = runs.first; run < runs.first + runs.count; ++run) {
        detail::add_reference_run(spec, run, totals);
        if (!progress.add(1, true)) break;
      }
    }
    progress.finish();
  });
  if (options.ranks.size > 1) {
    for (Totals& total : totals) sum_over_ranks(options.ranks, total);
  }

  StudyResult result{backend,    detail::is_single<T>, options.ranks.size,
                     study.runs, study.steps,          {}};
  for (std::size_t i = 0; i < totals.size(); ++i) {
    FilterResult& filter = result.filters.emplace_back(
        detail::analyse(*checked, checked->filters[i], totals[i], bound, study.tolerance));
    filter.name = study.filters[i].name;
    filter.point = study.filters[i].point;
  }
  detail::name_the_best(result);
  return result;
}

template StudyResult run_study<float>(const Study&, const StudyOptions&);
template StudyResult run_study<double>(const Study&, const StudyOptions&);

Replay replay(const Study& study, Index run) {
  const StudySpec spec = detail::specify<double>(study);
  if (run < 0 || run >= study.runs)
    detail::refuse("there is no run {}; expected 0 to {}", run, study.runs - 1);
  const detail::SimulatedRun data = detail::simulate_run(spec, run);
  return {by_rows(data.truth, spec.truth.motion.size()), by_rows(data.z, spec.truth.components())};
}

}  // namespace kfbank
