// The words for a tracker's options and summary.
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

}  // namespace kfbank
