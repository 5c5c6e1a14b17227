// From one generation of filters to the next, and from any generation to the host.
#pragma once

#include "kernels/mixture/moments.hpp"
#include "kernels/tracking/birth.hpp"

namespace kfbank::detail {

struct StartLineage {
  Lineage* lineages;
  double before_end;

  KFBANK_FN void operator()(Index filter) const {
    lineages[filter] = {static_cast<Place>(filter), nowhere, before_end};
  }
};

template <class T, int Width>
struct CopyFilter {
  int fields;
  const T* source;
  T* tiles;

  KFBANK_FN void operator()(Index lane) const {
    copy_filter<Width>(fields, source, lane, tiles, lane);
  }
};

/// Copies each descendant of a chunk from its parent. The lanes past `count` repeat the last.
template <class T, int Width>
struct Inherit {
  const Descent* descents;
  Index count;
  int fields;
  const T* parents;
  const T* newborn;
  const Lineage* parent_lineages;
  const Detection* detections;
  T* tiles;
  Lineage* lineages;  ///< May be null.

  KFBANK_FN void operator()(Index lane) const {
    const auto [parent, detection] = descents[lane < count ? lane : count - 1];
    const bool is_born = parent == nowhere;
    copy_filter<Width>(fields, is_born ? newborn : parents, is_born ? detection : parent, tiles,
                       lane);
    if (lineages == nullptr) return;
    const Lineage before = is_born ? Lineage{nowhere, nowhere} : parent_lineages[parent];
    lineages[lane] = detection == nowhere ? before
                                          : Lineage{before.parent, detections[detection].row,
                                                    detections[detection].before_end};
  }
};

/// A run takes its first filter's lineage, at the time of its latest.
struct JoinLineages {
  const Place* starts;
  const Lineage* parts;
  Lineage* lineages;
  double* before_end;  ///< For each part.

  KFBANK_FN void operator()(Index run) const {
    Lineage whole = parts[starts[run]];
    for (Place k = starts[run]; k < starts[run + 1]; ++k)
      whole.before_end = kfbank::min(whole.before_end, parts[k].before_end);
    for (Place k = starts[run]; k < starts[run + 1]; ++k) before_end[k] = whole.before_end;
    lineages[run] = whole;
  }
};

/// Moment matching. Over a prediction and its updates by each detection, that is the PDA update.
template <class T, int Width, int Capacity>
struct MergeRun {
  Layout layout;
  const Place* starts;
  Index runs;
  const double* weights;
  bool is_mode;  ///< The filters have weights of their own, as one of several modes.
  T* parts;
  T* tiles;
  EstimateRoom<Capacity, Width> room{};

  struct Run {
    const MergeRun& job;
    Index first;
    double total = 1;

    KFBANK_FN StoredState<T, Width> part(int k) const {
      return {slot_of<Width>(job.parts, job.layout.fields(), first + k), job.layout.states};
    }
    KFBANK_FN double weight(int k) const {
      return job.weights[first + k] * (job.is_mode ? kfbank::exp(double{part(k).sum}) / total : 1);
    }
    KFBANK_FN double mean(int k, int i) const { return part(k).mean[i]; }
    KFBANK_FN double covariance(int k, int i, int j) const {
      return covariance_entry(part(k).spread, job.layout.form, i, j);
    }
  };

  KFBANK_FN void operator()(Index lane) const {
    const Index run = lane < runs ? lane : runs - 1;
    const int n = layout.states;
    const int count = starts[run + 1] - starts[run];
    Run members{*this, starts[run]};
    double total = 0;
    for (int k = 0; k < count; ++k) total += members.weight(k);
    members.total = total;

    auto&& merged = room.of(lane);
    for (int i = 0; i < n; ++i) merged.mean[i] = members.mean(0, i);
    match_moments(members, count, n, layout.angles, merged.mean, merged.spread);
    Flags<T> status;
    for (int k = 0; k < count; ++k) status.raise(true, Flags<T>{members.part(k).status});

    const StoredState result(slot_of<Width>(tiles, state_fields(n), lane), n);
    status.raise(!store_moments(result, layout, merged), Status::not_positive_definite);
    result.status = status.word;
    if (is_mode) store_log_weight(result, kfbank::log(total));
  }
};

struct StepToParent {
  const Lineage* lineages;
  Place* filters;

  KFBANK_FN void operator()(Index k) const {
    if (filters[k] != nowhere) filters[k] = lineages[filters[k]].parent;
  }
};

template <class T, int Width>
struct ExportChosen {
  Layout layout;
  T* tiles;  ///< Null for the rows alone.
  const Lineage* lineages;
  Place* filters;  ///< Each is replaced by its detection's row.
  Readout<T> readout;

  KFBANK_FN void operator()(Index k) const {
    const Place filter = filters[k];
    if (filter != nowhere && tiles != nullptr)
      export_filter<Width>(layout, tiles, filter, readout, 0, k);
    filters[k] = filter == nowhere ? unborn : lineages[filter].row;
  }
};

template <class T, int Width>
struct ExportNewborn {
  Layout layout;
  T* tiles;
  const Detection* detections;
  Place first_row;
  Place* rows;
  Readout<T> readout;

  KFBANK_FN void operator()(Index place) const {
    const Detection& detection = detections[place];
    const Place row = detection.row - first_row;
    if (detection.can_start) export_filter<Width>(layout, tiles, place, readout, 0, row);
    rows[row] = detection.can_start ? detection.row : unborn;
  }
};

}  // namespace kfbank::detail
