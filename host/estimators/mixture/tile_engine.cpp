// A bank of mixtures in tiles on the CPU or a GPU.
#include "host/estimators/bank/context.hpp"
#include "host/estimators/bank/parking.hpp"
#include "host/estimators/mixture/engine.hpp"

namespace kfbank::detail {
namespace {

template <class T>
class TileMixtures final : public MixtureEngine<T> {
 public:
  TileMixtures(const MixtureSpec& spec, const Options& options, MixtureSteps<T>& steps)
      : steps_(steps), device_(make_tile_device<T>(options)), components_(spec.components) {
    for (int k = 0; k < components_; ++k) layouts_.push_back(layout_of(spec.model(k), options));
    layouts_.push_back(layout_of(spec.common, options));
    layouts_.emplace_back();  // The ledger.
    for (const Layout& layout : layouts_) arrays_.emplace_back(*device_, layout.fields());
    for (int k = 0; k <= components_; ++k) {
      const int states = k < components_ ? layouts_[k].states : 0;
      candidates_.push_back(CandidateArrays<T>::make(*device_, states, options.recover));
    }
  }

  void resize(Index size) override {
    replace(size, [&](const TileArray<T>& array) { return array.resized(size); });
  }
  void gather(std::span<const Index> sources) override {
    replace(std::ssize(sources),
            [&](const TileArray<T>& array) { return array.gathered(sources); });
  }

  void write(int component, const Priors<T>& priors) override {
    device_->write(tiles(component), {0, size_}, priors);
  }

  void set_weights(const Field<const T>& weights) override {
    Job<T> job = steps_.stage(&MixtureKernels<T>::set_weights, size_);
    job.launch.z = weights;
    run(job, combined_plane);
    for (const CandidateArrays<T>& each : candidates_) each.clear(*device_, {0, size_});
  }

  std::vector<Index> restarts() override { return candidates_.back().restarts(size_); }

  void read(int plane, Range range, const Readout<T>& readout) override {
    if (plane == combined_plane && !combined_) read_weights({});
    device_->read(tiles(plane), range, readout);
  }

  void read_weights(const Field<T>& weights) override {
    Job<T> job = steps_.stage(&MixtureKernels<T>::combine, size_);
    job.launch.extra = weights;
    run(job, combined_plane);
    combined_ = true;
  }

  std::vector<Parked> park(Range range) override { return parking().park(range); }
  void resume(std::span<const Parked* const> mixtures) override {
    parking().resume(mixtures);
    combined_ = false;
  }

  void step(const MixtureJob<T>& job) override {
    steps_.step(job, [this](const Job<T>& part, int plane) { run(part, plane); });
    combined_ = job.combines;
  }

 private:
  Parking<T> parking() const {
    Parking<T> all(*device_);
    for (int k = 0; k <= components_; ++k) {
      all.add_filters(k < components_ ? arrays_[k] : arrays_.back());
      all.add_filters(candidates_[k].filters);
      all.add_numbers(candidates_[k].streaks);
    }
    return all;
  }

  Tiles<T> tiles(int plane) const {
    const int position = plane == combined_plane ? components_ : plane;
    return {arrays_[position].data(), layouts_[position]};
  }

  void run(const Job<T>& job, int plane) {
    combined_ = false;
    if (!job.recovers) return device_->advance(tiles(plane), job, every_worker);
    advance_with(*device_, tiles(plane), candidates_[plane], {}, 0, job, every_worker);
  }

  template <class Make>
  void replace(Index size, const Make& make) {
    std::vector<TileArray<T>> arrays;
    for (const TileArray<T>& array : arrays_) arrays.push_back(make(array));
    std::vector<CandidateArrays<T>> candidates;
    for (const CandidateArrays<T>& each : candidates_) candidates.push_back(each.with(make));
    arrays_ = std::move(arrays);
    candidates_ = std::move(candidates);
    size_ = size;
    for (int k = 0; k < components_; ++k) steps_.planes().tiles[k] = arrays_[k].data();
    for (int k = 0; k <= components_; ++k)
      steps_.planes().streaks[k] = candidates_[k].streaks.data();
    steps_.planes().ledger = arrays_.back().data();
  }

  MixtureSteps<T>& steps_;
  std::unique_ptr<TileDevice<T>> device_;
  int components_;
  std::vector<Layout> layouts_;  ///< The components, the combined estimates, and the ledger.
  std::vector<TileArray<T>> arrays_;
  std::vector<CandidateArrays<T>> candidates_;  ///< Of the components, and of the ledger.
  Index size_ = 0;
  bool combined_ = false;  ///< The combined estimates are up to date.
};

}  // namespace

template <class T>
std::unique_ptr<MixtureEngine<T>> make_tile_mixtures(const MixtureSpec& spec,
                                                     const Options& options,
                                                     MixtureSteps<T>& steps) {
  return std::make_unique<TileMixtures<T>>(spec, options, steps);
}

template std::unique_ptr<MixtureEngine<float>> make_tile_mixtures(const MixtureSpec&,
                                                                  const Options&,
                                                                  MixtureSteps<float>&);
template std::unique_ptr<MixtureEngine<double>> make_tile_mixtures(const MixtureSpec&,
                                                                   const Options&,
                                                                   MixtureSteps<double>&);

}  // namespace kfbank::detail
