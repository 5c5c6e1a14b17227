// The reference back end of a MixtureBank: a list of textbook mixtures.
#include "host/backends/reference/jobs.hpp"
#include "host/backends/reference/mixture.hpp"
#include "host/estimators/mixture/engine.hpp"

namespace kfbank::detail {
namespace {

template <class T>
class ReferenceMixtures final : public MixtureEngine<T> {
 public:
  ReferenceMixtures(const MixtureSpec& spec, const Options& options)
      : blank_(spec, options, candidate_margin<T>),
        combined_(textbook::settings_for(options, spec.common.angles())) {}

  void resize(Index size) override { mixtures_.resize(size, blank_); }
  void gather(std::span<const Index> sources) override { textbook::gather(mixtures_, sources); }

  void write(int component, const Priors<T>& priors) override {
    for (Index row = 0; row < std::ssize(mixtures_); ++row) {
      textbook::set(mixtures_[row].component(component), priors, row,
                    blank_.model(component).size(), blank_.settings(component));
    }
  }

  void set_weights(const Field<const T>& weights) override {
    for (Index row = 0; row < std::ssize(mixtures_); ++row) {
      mixtures_[row].set_weights(textbook::load(weights, 0, row));
    }
  }

  void read(int plane, Range range, const Readout<T>& readout) override {
    for (Index row = 0; row < range.count; ++row) {
      textbook::Mixture& mixture = mixtures_[range.first + row];
      textbook::record(plane == combined_plane ? mixture.combined() : mixture.component(plane),
                       readout, 0, row);
    }
  }

  void read_weights(const Field<T>& weights) override {
    for (Index row = 0; row < std::ssize(mixtures_); ++row) {
      textbook::store(weights, 0, row, mixtures_[row].weights().data());
    }
  }

  std::vector<Index> restarts() override {
    std::vector<Index> counts;
    for (const textbook::Mixture& mixture : mixtures_) counts.push_back(mixture.restarts());
    return counts;
  }

  std::vector<Parked> park(Range range) override { return textbook::park(mixtures_, range); }
  void resume(std::span<const Parked* const> parked) override {
    textbook::resume(mixtures_, parked);
  }

  void step(const MixtureJob<T>& job) override {
    for (Index row = 0; row < std::ssize(mixtures_); ++row) {
      textbook::Mixture& mixture = mixtures_[row];
      if (!job.predictions.empty()) {
        mixture.predict([&](int k) { return textbook::transition(job.prediction(k), 0, row); },
                        textbook::interval(job.prediction(0), 0, row));
      }
      if (!job.updates.empty()) {
        const textbook::VectorXd z = textbook::load(job.update(0).launch.z, 0, row);
        textbook::Filter whole = mixture.combined();
        textbook::record(
            textbook::update(whole, textbook::observation(job.probe, 0, row), z, combined_),
            job.probe.launch, 0, row);
        mixture.update([&](int k) { return textbook::observation(job.update(k), 0, row); }, z,
                       job.update(0).launch.sensor_key);
      }
      textbook::record(mixture.combined(), job.combine.history, 0, row);
      textbook::store(job.combine.launch.extra, 0, row, mixture.weights().data());
    }
  }

 private:
  textbook::Mixture blank_;
  textbook::Settings combined_;
  std::vector<textbook::Mixture> mixtures_;
};

}  // namespace

template <class T>
std::unique_ptr<MixtureEngine<T>> make_reference_mixtures(const MixtureSpec& spec,
                                                          const Options& options) {
  return std::make_unique<ReferenceMixtures<T>>(spec, options);
}

template std::unique_ptr<MixtureEngine<float>> make_reference_mixtures(const MixtureSpec&,
                                                                       const Options&);
template std::unique_ptr<MixtureEngine<double>> make_reference_mixtures(const MixtureSpec&,
                                                                        const Options&);

}  // namespace kfbank::detail
