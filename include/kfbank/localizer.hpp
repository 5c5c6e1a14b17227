// Where a robot is on a map of landmarks, with one filter for each hypothesis.
#pragma once

#include <memory>
#include <span>
#include <string_view>
#include <vector>

#include "kfbank/mixture.hpp"
#include "kfbank/models/robots.hpp"

namespace kfbank {

struct Landmark {
  Index id = 0;  ///< 0 or more.
  double x = 0;
  double y = 0;
};

struct Sighting {
  static constexpr Index unknown = -1;

  Index landmark = unknown;
  double range = 0;  ///< NaN where there is no sighting.
  double bearing = 0;
};

struct LocalizerOptions {
  /// The chance, at each independent view, that the robot has been carried off.
  double kidnap_probability = 1e-6;
  double outlier_probability = 0.05;  ///< Of a sighting.
  /// Sightings of one landmark share their errors for about this long, and count for less meanwhile
  /// in the hypotheses' probabilities.
  double independence_time = 2;
  Reduction reduction{.prune = 1e-9, .merge = 1};
  Index max_hypotheses = 20'000;
  /// Hypotheses this close, and within 0.5 rad, count as one answer.
  double agreement_distance = 0.5;
  /// The method, form and back end of the filters. Their gate is 0.999 unless it is set.
  Options filter{};
};

enum class Certainty : std::uint8_t {
  lost,       ///< Probably none of the hypotheses is right.
  ambiguous,  ///< The best answer has a probability under 0.95.
  localized,
};

std::string_view to_string(Certainty certainty);

struct Whereabouts {
  Certainty certainty = Certainty::lost;
  Gaussian pose;           ///< x, y and heading of the best answer; NaN if there is no hypothesis.
  double probability = 0;  ///< Of that answer.
  double none = 1;         ///< The probability that none of the hypotheses is right.
  Index hypotheses = 0;
};

/// It starts lost. Bad arguments throw InputError and change nothing.
template <class T>
class LandmarkLocalizer {
 public:
  /// `motion` has the states x, y and heading, and two controls.
  LandmarkLocalizer(const Motion& motion, const LandmarkSensor<>& sensor,
                    const std::vector<Landmark>& map, const LocalizerOptions& options = {});
  LandmarkLocalizer(LandmarkLocalizer&& other) noexcept;
  LandmarkLocalizer& operator=(LandmarkLocalizer&& other) noexcept;
  ~LandmarkLocalizer();

  void start(const Gaussian& pose);
  void move(double dt, double speed, double turn_rate);
  /// Those of one moment. A landmark that is not on the map is passed over.
  void sight(std::span<const Sighting> sightings);

  Whereabouts whereabouts() const;
  /// The likeliest first.
  std::vector<Component> hypotheses() const;

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

extern template class LandmarkLocalizer<float>;
extern template class LandmarkLocalizer<double>;

}  // namespace kfbank
