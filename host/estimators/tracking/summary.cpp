// The words for a tracker's options and summary.
#include "host/estimators/tracking/summary.hpp"

#include <algorithm>
#include <array>
#include <ostream>

#include "host/backends/backends.hpp"
#include "host/support/text.hpp"
#include "kfbank/tracker_options.hpp"
#include "kfbank/tracker_summary.hpp"

namespace kfbank {

std::string_view to_string(Association association) {
  constexpr std::array names{"mht", "gnn", "nn", "pda", "jpda"};
  return names.at(static_cast<std::size_t>(association));
}

std::ostream& operator<<(std::ostream& out, const TrackerSummary& summary) {
  using detail::counted;
  out << fmt::format("{} from {} in {}, on {}\n", counted(summary.tracks, "track"),
                     counted(summary.detections, "detection"), counted(summary.scans, "scan"),
                     detail::describe(summary.backend));
  out << fmt::format("Hypotheses: {} in {} at the end, {} at most\n", summary.hypotheses,
                     counted(summary.trees, "tree"), summary.peak_hypotheses);
  if (summary.failed_filters > 0) {
    out << fmt::format("Dropped for numerical trouble: {}\n",
                       counted(summary.failed_filters, "filter"));
  }

  std::vector<std::string> lines;
  const auto note = [&](Index count, std::string_view what) {
    if (count > 0) lines.push_back(fmt::format("  {} {}\n", count, what));
  };
  const TrackerCuts& cuts = summary.cuts;
  note(cuts.narrowed_gates, "gates were narrowed (limits.candidates)");
  note(cuts.full_gates, "gates kept only their likeliest detections (limits.branches)");
  note(cuts.tree_leaves, "hypotheses were dropped from full trees (limits.tree_leaves)");
  note(cuts.leaves, "hypotheses were dropped from a full tracker (limits.leaves)");
  note(cuts.inexact_clusters,
       cuts.largest_gap > 0 ? fmt::format("clusters were solved to within {:.3g} of the best score",
                                          cuts.largest_gap)
                            : "clusters were weighed by belief propagation");
  out << (lines.empty() ? "Cut: nothing\n" : "Cut:\n");
  for (const std::string& line : lines) out << line;
  return out;
}

namespace detail {

std::vector<std::string> cut_warnings(const TrackerSummary& summary) {
  const TrackerCuts& cuts = summary.cuts;
  const double notable = std::max(0.5, 0.01 * static_cast<double>(summary.tracks));
  std::vector<std::string> warnings;
  const auto warn = [&](bool condition, const std::string& what, std::string_view limit) {
    if (condition) warnings.push_back(fmt::format("{}; raise tracker.limits.{}", what, limit));
  };
  warn(static_cast<double>(cuts.narrowed_gates) > notable,
       fmt::format("{} had too many detections near them to look at all",
                   counted(cuts.narrowed_gates, "gate")),
       "candidates");
  warn(cuts.lost_from_gates > notable,
       fmt::format("full gates have lost a likely detection about {:.0f} times",
                   cuts.lost_from_gates),
       "branches");
  warn(cuts.lost_from_trees > notable,
       fmt::format("full trees have lost a likely hypothesis about {:.0f} times",
                   cuts.lost_from_trees),
       "tree_leaves");
  warn(cuts.leaves > 0,
       fmt::format("the tracker was full, and dropped {} of its least likely hypotheses",
                   cuts.leaves),
       "leaves");
  warn(cuts.total_gap > 1 + 0.05 * static_cast<double>(summary.detections),
       fmt::format(
           "the chosen hypotheses may be short of the best by a score of {:.2g} for each detection",
           cuts.total_gap / static_cast<double>(summary.detections)),
       "solver_work");
  return warnings;
}

TrackerSummary combined(TrackerSummary own, const Ranks& ranks) {
  if (ranks.size == 1) return own;
  TrackerCuts& cuts = own.cuts;
  StageSeconds& seconds = own.seconds;
  const auto for_each_field = [&](const auto& summed, const auto& greatest) {
    for (Index* count : {&own.tracks, &own.trees, &own.hypotheses, &own.peak_hypotheses,
                         &own.failed_filters, &cuts.narrowed_gates, &cuts.full_gates,
                         &cuts.tree_leaves, &cuts.leaves, &cuts.inexact_clusters,
                         &own.bytes_to_device, &own.bytes_to_host, &own.bytes_between_ranks})
      summed(*count);
    for (double* total : {&cuts.total_gap, &cuts.lost_from_trees, &cuts.lost_from_gates})
      summed(*total);
    for (Index* count : {&own.scans, &own.batches, &own.largest_cluster}) greatest(*count);
    for (double* value :
         {&cuts.largest_gap, &seconds.index, &seconds.birth, &seconds.predict, &seconds.gate,
          &seconds.branch, &seconds.solve, &seconds.prune, &seconds.update, &seconds.report})
      greatest(*value);
  };
  // A greatest value gets a place for each rank.
  std::vector<double> values;
  for_each_field([&](auto field) { values.push_back(static_cast<double>(field)); },
                 [&](auto field) {
                   for (int rank = 0; rank < ranks.size; ++rank)
                     values.push_back(rank == ranks.rank ? static_cast<double>(field) : 0);
                 });
  ranks.sum(values);
  auto next = values.begin();
  for_each_field([&]<class Field>(Field& field) { field = static_cast<Field>(*next++); },
                 [&]<class Field>(Field& field) {
                   field = static_cast<Field>(*std::max_element(next, next + ranks.size));
                   next += ranks.size;
                 });
  return own;
}

}  // namespace detail

}  // namespace kfbank
