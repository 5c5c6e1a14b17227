// A tracker's filters in a bank's tiles, moved by a bank's kernels. Written once for both devices.
//
// `Loops` is the device's way to run things:
//   for_each(count, f)        calls f(i) for each i
//   for_chunks(count, f)      calls f(first, size, scratch lane) for chunks of filters: one on
//                             a GPU, and on a CPU many that each stay in the cache
//   scratch_lanes(count)      how many filters those chunks hold at one time
//   width<T>, field_width<T>  the tiles of states, and those of the z that stages read
#pragma once

#include <algorithm>
#include <deque>
#include <utility>

#include "kernels/tracking/descent.hpp"
#include "kernels/tracking/gating.hpp"

namespace kfbank::detail {

template <class T, class Loops>
class TileFilters final : public FiltersOf<T> {
 public:
  TileFilters(const FilterPlan<T>& plan, TrackingDevice& device, const Loops& loops)
      : plan_(plan),
        device_(device),
        loops_(loops),
        n_(plan.layout.states),
        m_(plan.launch.measurements),
        fields_(state_fields(n_)) {
    device_.upload(prior_, {plan.birth});
    device_.upload(zeros_, std::vector<T>(Index{m_} * width));
    device_.upload(counts_, {FilterCounts{}});
  }

  bool all_finite(const Field<const T>& z, Index count) override {
    Place* spoiled = device_.upload(places_, {0});
    loops_.for_each(count, CountNotFinite<T>{z, spoiled});
    return device_.fetch(spoiled) == 0;
  }

  void index(const Field<const T>& z, Index count, const Gain* evidence,
             Gain most_evidence) override {
    most_evidence_ = most_evidence;
    index_ = {static_cast<Place>(count), m_};
    index_.angles = plan_.launch.measurement_angles;
    index_.strip_size = index_.best_strip_size(index_.count, m_);
    index_.z = device_.room(z_, count * m_);
    index_.detections = device_.room(detections_, count);
    index_.keys = device_.room(keys_, 2 * (count + index_.strips()));
    std::uint64_t* unsorted = index_.keys + count;
    index_.bottoms = unsorted + count;
    index_.tops = index_.bottoms + index_.strips();
    Place* rows = device_.room(places_, count);

    loops_.for_each(count, KeyByY<T>{index_, z, unsorted});
    device_.sort(unsorted, count, index_.keys, rows);
    loops_.for_each(count, KeyByStripAndX<T>{index_, z, index_.keys, rows, unsorted});
    device_.sort(unsorted, count, index_.keys, rows);
    loops_.for_each(count, PlaceDetection<T>{index_, z, evidence, rows});
  }

  const Detection* start() override {
    T* newborn = device_.room(newborn_, tile_size(index_.count));
    for_chunks(index_.count, newborn, [&](Index first, Launch<T> launch, T* z) {
      const Index lanes = padded(launch.count, width);
      loops_.for_each(lanes, GuessBirth<T, width>{plan_.birth.guess, n_, launch.tiles});
      loops_.for_each(lanes,
                      StageDetection<T, field_width>{index_.z + first * m_, m_, launch.count, z});
      launch.z = rows_of<const T>(z, m_);
      for (int done = 0; done < plan_.birth.iterations; ++done) {
        const EntrySet heeded = done < plan_.birth.aiming_iterations ? index_.angles : ~0U;
        const bool last = done + 1 == plan_.birth.iterations;
        plan_.differentiate(launch);
        with_capacity([&]<int Capacity> {
          loops_.for_each(launch.count,
                          RefineBirth<T, width, Capacity>{
                              prior_.data(), plan_.layout, m_, launch.tiles, launch.workspace,
                              index_.detections + first, counts_.data(), heeded, last});
        });
      }
    });
    return index_.detections;
  }

  void predict(double dt) override {
    remember();
    for_chunks(now_.count, now_.tiles.data(), [&](Index, Launch<T> launch, T*) {
      launch.shared_dt = static_cast<T>(dt);
      plan_.predict(launch);
    });
  }

  Gates gate(const Gain* least_gains) override {
    const Gates gates{device_.room(hits_, now_.count * plan_.gate.branches),
                      device_.room(hit_counts_, now_.count), plan_.gate.branches};
    for_chunks(now_.count, now_.tiles.data(), [&](Index first, const Launch<T>& common, T* z) {
      ForecastLaunch<T> launch{common, z + padded(common.count, width) * m_};
      launch.z = rows_of<const T>(zeros_.data(), 0);
      launch.innovation = rows_of(z, m_);
      plan_.expect(launch);
      plan_.forecast(launch);
      loops_.for_each(launch.count,
                      GateFilter<T, width>{index_, plan_.gate, most_evidence_, launch.forecasts,
                                           least_gains, gates, counts_.data(), first});
    });
    return gates;
  }

  void advance(const Descent* descents, Index count) override {
    make_room(next_, count);
    for_chunks(count, next_.tiles.data(), [&](Index first, Launch<T> launch, T* z) {
      loops_.for_each(padded(launch.count, width),
                      Inherit<T, width, field_width>{descents + first, launch.count, fields_, m_,
                                                     now_.tiles.data(), newborn_.data(), index_.z,
                                                     index_.detections, launch.tiles,
                                                     next_.lineages.data() + first, z});
      launch.z = rows_of<const T>(z, m_);
      plan_.update(launch);
    });
    std::swap(now_, next_);
  }

  void merge(const Place* starts, Index runs, const double* weights) override {
    make_room(next_, runs);
    with_capacity([&]<int Capacity> {
      loops_.for_each(padded(runs, width),
                      MergeRun<T, width, Capacity>{plan_.layout, starts, runs, weights,
                                                   now_.tiles.data(), now_.lineages.data(),
                                                   next_.tiles.data(), next_.lineages.data()});
    });
    std::swap(now_, next_);
  }

  Estimated read(const std::vector<Place>& filters, int lag, bool covariances) override {
    const Index count = std::ssize(filters);
    Place* places = device_.upload(places_, filters);
    const Generation* generation = &now_;
    for (int back = 0; back < lag; ++back) {
      loops_.for_each(count, StepToParent{generation->lineages.data(), places});
      generation = &past_[back];
    }

    const int entries = covariances ? n_ * n_ : 0;
    T* means = device_.room(exported_, count * (n_ + entries));
    Readout<T> readout{};
    readout.mean = rows_of(means, n_);
    if (covariances) readout.covariance = rows_of(means + count * n_, entries);
    readout.status = rows_of(device_.room(statuses_, count), 1);
    loops_.for_each(count, ExportChosen<T, width>{plan_.layout, generation->tiles.data(),
                                                  generation->lineages.data(), places, readout});
    return {to_host<Place>(places, count), to_host<Status>(statuses_.data(), count),
            to_host<double>(means, count * n_),
            to_host<double>(means + count * n_, count * entries)};
  }

  FilterCounts take_counts() override {
    const FilterCounts counts = device_.fetch(counts_.data());
    device_.upload(counts_, {FilterCounts{}});
    return counts;
  }

  SavedGeneration save(int lag) override {
    const Generation& generation = lag == 0 ? now_ : past_[lag - 1];
    const std::vector<T> tiles = to_host<T>(generation.tiles.data(), tile_size(generation.count));
    return {SavedFilters(plan_.layout, std::span(tiles), width, generation.count),
            to_host<Lineage>(generation.lineages.data(), generation.count)};
  }

  void restore(const SavedGeneration& saved, int lag) override {
    Generation& generation = lag == 0 ? now_ : past_.emplace_back();
    make_room(generation, saved.filters.size());
    device_.upload(generation.tiles, saved.filters.to_tiles<T>(width));
    device_.upload(generation.lineages, saved.lineages);
  }

 private:
  static constexpr int width = Loops::template width<T>;
  static constexpr int field_width = Loops::template field_width<T>;

  struct Generation {
    Index count = 0;
    DeviceArray<T> tiles;
    DeviceArray<Lineage> lineages;
  };

  template <class Use>
  void with_capacity(const Use& use) const {
    n_ > few_states ? use.template operator()<max_states>() : use.template operator()<few_states>();
  }

  Index tile_size(Index count) const { return padded(count, width) * fields_; }

  void make_room(Generation& generation, Index count) {
    generation.count = count;
    device_.room(generation.tiles, tile_size(count));
    device_.room(generation.lineages, padded(count, width));
  }

  /// Keeps the filters as they are before a prediction, for reports with a lag.
  void remember() {
    if (plan_.max_lag == 0) return;
    Generation kept;
    if (std::ssize(past_) == plan_.max_lag) {
      kept = std::move(past_.back());
      past_.pop_back();
    }
    make_room(kept, now_.count);
    loops_.for_each(tile_size(now_.count), CopyElement<T>{now_.tiles.data(), kept.tiles.data()});
    std::swap(kept.lineages, now_.lineages);
    past_.push_front(std::move(kept));
  }

  /// Calls work(first, launch, spare) with a launch for each chunk of these tiles. `spare` has room
  /// for a z and a forecast of each filter.
  template <class Work>
  void for_chunks(Index count, T* tiles, const Work& work) {
    const int workspace = measurement_fields(m_, n_);
    const int scratch = workspace + m_ + forecast_fields(m_);
    T* memory = device_.room(scratch_, loops_.scratch_lanes(count) * scratch);
    loops_.for_chunks(count, [&](Index first, Index size, Index scratch_lane) {
      Launch<T> launch = plan_.launch;
      launch.tiles = tiles + first * fields_;
      launch.count = size;
      launch.workspace = memory + scratch_lane * scratch;
      work(first, launch, launch.workspace + padded(size, width) * workspace);
    });
  }

  template <class Result, class Element>
  std::vector<Result> to_host(const Element* data, Index count) {
    std::vector<Element> staging;
    const std::span<const Element> elements = device_.download(data, count, staging);
    return {elements.begin(), elements.end()};
  }

  const FilterPlan<T>& plan_;
  TrackingDevice& device_;
  Loops loops_;
  int n_;
  int m_;
  int fields_;

  Generation now_;
  Generation next_;
  std::deque<Generation> past_;  ///< The latest first.
  DeviceArray<T> newborn_;       ///< A filter for each detection.

  ScanIndex<T> index_;
  Gain most_evidence_ = 0;
  DeviceArray<T> z_;
  DeviceArray<Detection> detections_;
  DeviceArray<std::uint64_t> keys_;
  DeviceArray<Hit> hits_;
  DeviceArray<Place> hit_counts_;

  DeviceArray<BirthPrior> prior_;
  DeviceArray<FilterCounts> counts_;
  DeviceArray<T> zeros_;
  DeviceArray<T> scratch_;
  DeviceArray<Place> places_;
  DeviceArray<T> exported_;
  DeviceArray<Status> statuses_;
};

}  // namespace kfbank::detail
