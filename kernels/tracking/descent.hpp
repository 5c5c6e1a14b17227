// From one generation of filters to the next, and from any generation to the host.
#pragma once

#include "kernels/mixture/moments.hpp"
#include "kernels/tracking/birth.hpp"

namespace kfbank::detail {

/// Lays out the z of a chunk as the stages take it. The lanes past `count` repeat the last.
template <class T, int FieldWidth>
struct StageDetection {
  const T* detections;
  int m;
  Index count;
  T* z;

  KFBANK_FN void operator()(Index lane) const {
    const Index detection = lane < count ? lane : count - 1;
    for (int k = 0; k < m; ++k) slot_of<FieldWidth>(z, m, lane)[k] = detections[detection * m + k];
  }
};

/// Copies each descendant of a chunk from its parent, and lays out the z to update it with.
template <class T, int Width, int FieldWidth>
struct Inherit {
  const Descent* descents;
  Index count;
  int fields;
  int m;
  const T* parents;
  const T* newborn;
  const T* detected;
  const Detection* detections;
  T* tiles;
  Lineage* lineages;
  T* z;

  KFBANK_FN void operator()(Index lane) const {
    const auto [parent, detection] = descents[lane < count ? lane : count - 1];
    const bool is_born = parent == nowhere;
    copy_filter<Width>(fields, is_born ? newborn : parents, is_born ? detection : parent, tiles,
                       lane);
    const bool updates = !is_born && detection != nowhere;
    for (int k = 0; k < m; ++k) {
      slot_of<FieldWidth>(z, m, lane)[k] =
          updates ? detected[Index{detection} * m + k] : not_a_number<T>;
    }
    lineages[lane] = {parent, detection == nowhere ? nowhere : detections[detection].row};
  }
};

/// Moment matching. Over a prediction and its updates by each detection, that is the PDA update. A
/// run takes its first filter's lineage.
template <class T, int Width, int Capacity>
struct MergeRun {
  Layout layout;
  const Place* starts;
  Index runs;
  const double* weights;
  T* parts;
  const Lineage* part_lineages;
  T* tiles;
  Lineage* lineages;

  struct Run {
    const MergeRun& job;
    Index first;

    KFBANK_FN StoredState<T, Width> part(int k) const {
      return {slot_of<Width>(job.parts, job.layout.fields(), first + k), job.layout.states};
    }
    KFBANK_FN double weight(int k) const { return job.weights[first + k]; }
    KFBANK_FN double mean(int k, int i) const { return part(k).mean[i]; }
    KFBANK_FN double covariance(int k, int i, int j) const {
      return covariance_entry(part(k).spread, job.layout.form, i, j);
    }
  };

  KFBANK_FN void operator()(Index lane) const {
    const Index run = lane < runs ? lane : runs - 1;
    const int n = layout.states;
    const int count = starts[run + 1] - starts[run];
    const Run members{*this, starts[run]};

    Estimate<double, Capacity> merged;
    for (int i = 0; i < n; ++i) merged.mean[i] = members.mean(0, i);
    match_moments(members, count, n, layout.angles, merged.mean, merged.spread);
    Flags<T> status;
    for (int k = 0; k < count; ++k) status.raise(true, Flags<T>{members.part(k).status});

    const StoredState result(slot_of<Width>(tiles, state_fields(n), lane), n);
    status.raise(!store_moments(result, layout, merged), Status::not_positive_definite);
    result.status = status.word;
    lineages[lane] = part_lineages[starts[run]];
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
  T* tiles;
  const Lineage* lineages;
  Place* filters;  ///< Each is replaced by its detection's row.
  Readout<T> readout;

  KFBANK_FN void operator()(Index k) const {
    const Place filter = filters[k];
    if (filter != nowhere) export_filter<Width>(layout, tiles, filter, readout, 0, k);
    filters[k] = filter == nowhere ? unborn : lineages[filter].row;
  }
};

}  // namespace kfbank::detail
