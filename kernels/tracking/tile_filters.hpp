// A tracker's filters in a bank's tiles, moved by a bank's kernels. Written once for both devices.
// chunk_steps.hpp describes `Loops`.
#pragma once

#include <deque>
#include <numeric>
#include <utility>

#include "kernels/tracking/chunk_steps.hpp"
#include "kernels/tracking/indexing.hpp"
#include "kernels/tracking/modes.hpp"

namespace kfbank::detail {

template <class T, class Loops>
class TileFilters final : public FiltersOf<T> {
 public:
  TileFilters(const FilterPlan<T>& plan, TrackingDevice& device, const Loops& loops)
      : plan_(plan),
        table_(plan.table),
        device_(device),
        loops_(loops),
        chunks_(plan, device, loops) {
    device_.upload(priors_, plan.births);
    device_.upload(device_table_, {plan.table});
    device_.upload(counts_, {FilterCounts{}});
  }

  bool all_finite(const Field<const T>& z, Index count) override {
    Place* spoiled = device_.upload(places_, {0});
    loops_.for_each(count, CountNotFinite<T>{z, spoiled});
    return device_.fetch(spoiled) == 0;
  }

  std::vector<double> fetch(const Field<const T>& z, Index count) override {
    T* rows = device_.room(exported_, count * z.components);
    loops_.for_each(count, CopyRow<T>{z, nullptr, rows});
    return to_host<double>(rows, count * z.components);
  }

  void begin_scan(double dt) override {
    remember();
    loops_.for_each(now_.count, StartLineage{now_.lineages.data(), plan_.own_times ? dt : 0});
    if (table_.count > 1) switch_modes();
    if (plan_.own_times) return;
    for_each_mode(now_, [&](Chunk& chunk, int mode, T* tiles) { chunk.predict(mode, tiles, dt); });
  }

  void end_scan() override {
    if (!plan_.own_times) return;
    for_each_mode(now_, [&](Chunk& chunk, int mode, T* tiles) {
      chunk.predict_each(mode, tiles, ToShare{{now_.lineages.data(), 0, 0}, 0});
    });
  }

  void add_view(const FieldOfView& view, double weight, float* totals) override {
    chunks_.run(now_.count, [&](Chunk& chunk) {
      loops_.for_each(chunk.count,
                      AddView<T, width>{forecast_now(chunk), view, weight, totals + chunk.first});
    });
  }

  void index(const DeviceBatch<T>& batch) override {
    batch_ = batch;
    const Index count = batch.count;
    const Field<const T>& z = batch.z_for_search ? batch.z_for_search : batch.z;
    const Launch<T>& any = plan_.modes[0].launch;
    Place* rows = device_.room(places_, count);
    index_ = indexer_.build(z, static_cast<Place>(count), any.measurements, any.measurement_angles,
                            rows, device_, loops_);
    index_.z = device_.room(z_, (batch.z_for_search ? 2 : 1) * count * index_.m);
    index_.detections = device_.room(detections_, count);
    loops_.for_each(count, PlaceDetection<T>{index_, z, batch.detections, batch.first_row, rows});

    T* true_z = index_.z + (batch.z_for_search ? count * index_.m : 0);
    if (batch.z_for_search) loops_.for_each(count, CopyRow<T>{batch.z, rows, true_z});
    readings_ = {index_.detections, true_z,         index_.m, batch.values,
                 plan_.value_count, batch.first_row};
  }

  const Detection* start() override {
    make_room(newborn_, index_.count);
    counts_requested_ = false;
    if (plan_.births[plan_.birth_of(0)].iterations == 0) {
      loops_.for_each(index_.count, ForbidBirth{index_.detections});
    } else if (plan_.births[plan_.birth_of(0)].iterations == 1 && batch_.values == nullptr) {
      fit_linear_births();
    } else {
      for_each_mode(newborn_,
                    [&](Chunk& chunk, int mode, T* tiles) { fit_births(chunk, mode, tiles); });
    }
    return index_.detections;
  }

  Gates gate(const Rules& rules, const Leaf* leaves) override {
    const Gates gates{device_.room(hits_, now_.count * plan_.gate.branches),
                      device_.room(hit_counts_, now_.count), plan_.gate.branches,
                      device_.room(noise_shares_, now_.count)};
    const bool by_pairs = plan_.own_times || batch_.values != nullptr;
    const ForecastTimes times{now_.lineages.data(), batch_.earliest, batch_.latest};
    const int time_count = times.earliest > times.latest ? forecast_times : 1;
    chunks_.run(now_.count, [&](Chunk& chunk) {
      const GateSearch<T, width> search{
          index_,
          plan_.gate,
          plan_.own_times ? forecast_at(chunk, times, time_count) : forecast_now(chunk),
          time_count * table_.count,
          leaves,
          gates,
          counts_.data(),
          chunk.first};
      if (by_pairs) {
        loops_.for_each(chunk.count,
                        FindCandidates<T, width>{search, times, rules, batch_.most_evidence,
                                                 batch_.values != nullptr});
      } else {
        loops_.for_each(chunk.count, GateFilter<T, width>{search, rules, batch_.most_evidence});
      }
    });
    if (by_pairs) score_pairs(rules, leaves, gates);
    device_.request(counts_.data(), host_counts_);
    counts_requested_ = true;
    return gates;
  }

  void advance(const Descent* descents, Index count) override {
    make_room(next_, count);
    for_each_mode(next_, [&](Chunk& chunk, int mode, T* tiles) {
      descend(chunk, mode, descents, tiles, next_.lineages.data() + chunk.first);
      plan_.modes[mode].update(chunk.with_readings(mode, tiles, readings_, descents));
    });
    if (table_.count > 1) loops_.for_each(count, WeighModes<T, width>{modes_of(next_)});
    std::swap(now_, next_);
  }

  void merge(const Place* starts, Index runs, const double* weights) override {
    make_room(next_, runs);
    double* run_times = device_.room(run_times_, now_.count);
    loops_.for_each(runs,
                    JoinLineages{starts, now_.lineages.data(), next_.lineages.data(), run_times});
    if (plan_.own_times) {
      for_each_mode(now_, [&](Chunk& chunk, int mode, T* tiles) {
        chunk.predict_each(mode, tiles, ToTimes{now_.lineages.data(), run_times});
      });
    }
    for (int mode = 0; mode < table_.count; ++mode) {
      with_capacity([&]<int Capacity> {
        for_each_estimate(
            padded(runs, width),
            MergeRun<T, width, Capacity>{plan_.modes[mode].layout, starts, runs, weights,
                                         table_.count > 1, plane(now_, mode), plane(next_, mode)});
      });
    }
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
    const int modes = table_.count > 1 ? table_.count : 0;
    T* weights = device_.room(weights_, count * modes);
    const Readout<T> readout = room_for_estimates(count, table_.common.states, covariances);
    if (modes > 0) {
      with_capacity([&]<int Capacity> {
        for_each_estimate(count, ExportCombined<T, width, Capacity>{modes_of(*generation), places,
                                                                    readout, weights});
      });
    }
    loops_.for_each(count, ExportChosen<T, width>{plan_.modes[0].layout,
                                                  modes > 0 ? nullptr : plane(*generation, 0),
                                                  generation->lineages.data(), places, readout});
    return download(readout, count, modes);
  }

  Estimated read_newborn(int mode) override {
    const Layout& layout = plan_.modes[mode].layout;
    const Readout<T> readout = room_for_estimates(index_.count, layout.states, true);
    loops_.for_each(
        index_.count,
        ExportNewborn<T, width>{layout, plane(newborn_, mode), index_.detections, batch_.first_row,
                                device_.room(places_, index_.count), readout});
    return download(readout, index_.count);
  }

  FilterCounts take_counts() override {
    if (!counts_requested_) device_.request(counts_.data(), host_counts_);
    device_.deliver();
    device_.upload(counts_, {FilterCounts{}});
    counts_requested_ = true;
    return std::exchange(host_counts_, {});
  }

  SavedGeneration save(int lag) override {
    const Generation& generation = lag == 0 ? now_ : past_[lag - 1];
    SavedGeneration saved{{}, to_host<Lineage>(generation.lineages.data(), generation.count)};
    for (int mode = 0; mode < table_.count; ++mode) {
      const Layout& layout = plan_.modes[mode].layout;
      const std::vector<T> tiles =
          to_host<T>(plane(generation, mode), padded(generation.count, width) * layout.fields());
      saved.modes.emplace_back(layout, std::span(tiles), width, generation.count);
    }
    return saved;
  }

  void restore(const SavedGeneration& saved, int lag) override {
    Generation& generation = lag == 0 ? now_ : past_.emplace_back();
    make_room(generation, std::ssize(saved.lineages));
    std::vector<T> tiles;
    for (const SavedFilters& mode : saved.modes) {
      const std::vector<T> own = mode.to_tiles<T>(width);
      tiles.insert(tiles.end(), own.begin(), own.end());
    }
    device_.upload(generation.tiles, tiles);
    device_.upload(generation.lineages, saved.lineages);
  }

 private:
  static constexpr int width = Loops::template width<T>;
  using Chunk = typename Chunks<T, Loops>::Chunk;

  struct Generation {
    Index count = 0;
    DeviceArray<T> tiles;
    DeviceArray<Lineage> lineages;
  };

  template <class Use>
  void with_capacity(const Use& use) const {
    chunks_.most_states() > few_states ? use.template operator()<max_states>()
                                       : use.template operator()<few_states>();
  }

  /// Runs a body that works out estimates in double.
  template <class Body>
  void for_each_estimate(Index count, Body body) {
    if constexpr (decltype(body.room)::is_in_memory)
      body.room.memory = device_.room(large_estimates_, count);
    loops_.for_each(count, body);
  }

  Index tile_size(Index count) const {
    return padded(count, width) * table_.first_field[table_.count];
  }

  /// From a whole tile on.
  T* plane(const Generation& generation, int mode, Index first = 0) const {
    return generation.tiles.data() + padded(generation.count, width) * table_.first_field[mode] +
           first * plan_.modes[mode].layout.fields();
  }
  ModeTiles<T, width> modes_of(const Generation& generation) const {
    return {device_table_.data(), generation.tiles.data(), padded(generation.count, width)};
  }

  void make_room(Generation& generation, Index count) {
    generation.count = count;
    device_.room(generation.tiles, tile_size(count));
    device_.room(generation.lineages, padded(count, width));
  }

  /// Calls work(chunk, mode, tiles).
  template <class Work>
  void for_each_mode(const Generation& generation, const Work& work) {
    chunks_.run(generation.count, [&](Chunk& chunk) {
      for (int mode = 0; mode < table_.count; ++mode)
        work(chunk, mode, plane(generation, mode, chunk.first));
    });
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

  void switch_modes() {
    make_room(next_, now_.count);
    with_capacity([&]<int Capacity> {
      for_each_estimate(
          padded(now_.count, width),
          SwitchModes<T, width, Capacity>{modes_of(now_), modes_of(next_), now_.count});
    });
    std::swap(now_.tiles, next_.tiles);
  }

  /// Returns the launch that linearises the sensor at the guesses.
  Launch<T> guess_births(Chunk& chunk, int mode, T* tiles) {
    loops_.for_each(chunk.lanes(), GuessBirth<T, width>{plan_.births[plan_.birth_of(mode)].guess,
                                                        plan_.modes[mode].layout.states, tiles});
    return chunk.with_readings(mode, tiles, readings_, nullptr);
  }

  template <int Capacity>
  RefineBirth<T, width, Capacity> birth_step(Chunk& chunk, int mode, T* tiles, EntrySet heeded,
                                             bool last) {
    return {priors_.data() + plan_.birth_of(mode),
            plan_.modes[mode].layout,
            index_.m,
            tiles,
            chunk.workspace,
            index_.detections + chunk.first,
            counts_.data(),
            heeded,
            last,
            std::log(table_.probabilities[mode])};
  }

  void fit_births(Chunk& chunk, int mode, T* tiles) {
    const BirthPrior& birth = plan_.births[plan_.birth_of(mode)];
    const Launch<T> launch = guess_births(chunk, mode, tiles);
    for (int done = 0; done < birth.iterations; ++done) {
      const EntrySet heeded = done < birth.aiming_iterations ? index_.angles : ~0U;
      plan_.modes[mode].differentiate(launch);
      with_capacity([&]<int Capacity> {
        for_each_estimate(chunk.count, birth_step<Capacity>(chunk, mode, tiles, heeded,
                                                            done + 1 == birth.iterations));
      });
    }
  }

  void fit_linear_births() {
    LinearBirth* plans = device_.room(linear_births_, table_.count);
    const auto linearise = [&](Chunk& chunk, int mode, T* tiles) {
      plan_.modes[mode].differentiate(guess_births(chunk, mode, tiles));
      return birth_step<max_states>(chunk, mode, tiles, 0, true);
    };
    chunks_.run(std::min<Index>(index_.count, 1), [&](Chunk& chunk) {
      for (int mode = 0; mode < table_.count; ++mode)
        loops_.for_each(1, PlanLinearBirth<T, width>{linearise(chunk, mode, plane(newborn_, mode)),
                                                     plans + mode});
    });
    for_each_mode(newborn_, [&](Chunk& chunk, int mode, T* tiles) {
      loops_.for_each(chunk.count,
                      ApplyLinearBirth<T, width>{linearise(chunk, mode, tiles), plans + mode});
    });
  }

  /// Copies a chunk's descendants to `tiles`, as they are just before their detections.
  void descend(Chunk& chunk, int mode, const Descent* descents, T* tiles, Lineage* lineages) {
    loops_.for_each(
        chunk.lanes(),
        Inherit<T, width>{descents + chunk.first, chunk.count, plan_.modes[mode].layout.fields(),
                          plane(now_, mode), plane(newborn_, mode), now_.lineages.data(),
                          index_.detections, tiles, lineages});
    if (plan_.own_times)
      chunk.predict_each(mode, tiles,
                         ToDetection{descents, now_.lineages.data(), index_.detections});
  }

  Forecasts<T, width> forecast_now(Chunk& chunk) {
    for (int mode = 0; mode < table_.count; ++mode)
      chunk.forecast(plan_.modes[mode].expect, chunk.launch(mode, plane(now_, mode, chunk.first)),
                     mode);
    return chunk.forecasts();
  }

  Forecasts<T, width> forecast_at(Chunk& chunk, const ForecastTimes& times, int count) {
    for (int k = 0; k < count * table_.count; ++k) {
      const int mode = k % table_.count;
      const int moment = k / table_.count;
      loops_.for_each(chunk.lanes(),
                      CopyFilter<T, width>{plan_.modes[mode].layout.fields(),
                                           plane(now_, mode, chunk.first), chunk.spare_tiles});
      chunk.predict_each(mode, chunk.spare_tiles, ToShare{times, moment / (forecast_times - 1.0)});
      chunk.forecast(plan_.modes[mode].expect, chunk.launch(mode, chunk.spare_tiles), k);
    }
    return chunk.forecasts();
  }

  void score_pairs(const Rules& rules, const Leaf* leaves, const Gates& gates) {
    Place* firsts = device_.room(places_, now_.count + 1);
    loops_.for_each(now_.count, CountPairs{gates.counts, firsts});
    device_.scan(firsts, now_.count);
    const Index count = device_.fetch(firsts + now_.count);
    Descent* pairs = device_.room(pairs_, count);
    loops_.for_each(now_.count, ListPairs{gates, firsts, pairs});
    chunks_.run(count, [&](Chunk& chunk) {
      for (int mode = 0; mode < table_.count; ++mode) {
        descend(chunk, mode, pairs, chunk.spare_tiles, nullptr);
        chunk.forecast(plan_.modes[mode].expect_each,
                       chunk.with_readings(mode, chunk.spare_tiles, readings_, pairs), mode);
      }
      loops_.for_each(chunk.count, ScorePair<T, width>{chunk.forecasts(), plan_.gate, rules, leaves,
                                                       index_.detections, readings_.z, pairs,
                                                       firsts, gates, chunk.first});
    });
    loops_.for_each(now_.count, SortHits{gates, leaves, counts_.data()});
  }

  Readout<T> room_for_estimates(Index count, int n, bool covariances) {
    const int entries = covariances ? n * n : 0;
    T* means = device_.room(exported_, count * (n + entries));
    Readout<T> readout{};
    readout.mean = rows_of(means, n);
    if (covariances) readout.covariance = rows_of(means + count * n, entries);
    readout.status = rows_of(device_.room(statuses_, count), 1);
    return readout;
  }

  Estimated download(const Readout<T>& readout, Index count, int modes = 0) {
    const Index means = count * readout.mean.components;
    const Index covariances = count * readout.covariance.components;
    std::vector<Place> staged_rows;
    std::vector<Status> staged_statuses;
    std::vector<T> staged_moments;
    std::vector<T> staged_weights;
    const auto rows = device_.request(places_.data(), count, staged_rows);
    const auto statuses = device_.request(statuses_.data(), count, staged_statuses);
    const auto moments = device_.request(exported_.data(), means + covariances, staged_moments);
    const auto weights = device_.download(weights_.data(), count * modes, staged_weights);
    return {{rows.begin(), rows.end()},
            {statuses.begin(), statuses.end()},
            {moments.begin(), moments.begin() + means},
            {moments.begin() + means, moments.end()},
            {weights.begin(), weights.end()}};
  }

  template <class Result, class Element>
  std::vector<Result> to_host(const Element* data, Index count) {
    std::vector<Element> staging;
    const std::span<const Element> elements = device_.download(data, count, staging);
    return {elements.begin(), elements.end()};
  }

  const FilterPlan<T>& plan_;
  const ModeTable& table_;
  TrackingDevice& device_;
  Loops loops_;
  Chunks<T, Loops> chunks_;

  Generation now_;
  Generation next_;
  std::deque<Generation> past_;  ///< The latest first.
  Generation newborn_;           ///< A filter for each detection.

  DeviceBatch<T> batch_;
  ScanIndex<T> index_;
  Readings<T> readings_{};
  DeviceArray<T> z_;
  DeviceArray<Detection> detections_;
  IndexBuilder<T> indexer_;
  DeviceArray<Hit> hits_;
  DeviceArray<Place> hit_counts_;
  DeviceArray<float> noise_shares_;
  DeviceArray<Descent> pairs_;

  DeviceArray<BirthPrior> priors_;
  DeviceArray<LinearBirth> linear_births_;
  DeviceArray<Estimate<double, max_states>> large_estimates_;
  DeviceArray<ModeTable> device_table_;
  DeviceArray<FilterCounts> counts_;
  FilterCounts host_counts_;
  bool counts_requested_ = true;  ///< Since they last changed, to share another wait.
  DeviceArray<Place> places_;
  DeviceArray<double> run_times_;
  DeviceArray<T> exported_;
  DeviceArray<T> weights_;
  DeviceArray<Status> statuses_;
};

}  // namespace kfbank::detail
