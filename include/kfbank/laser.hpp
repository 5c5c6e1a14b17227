// Localization with a 2D laser. Lengths are in metres.
#pragma once

#include <array>

#include "kfbank/localizer.hpp"

namespace kfbank {
namespace detail {
struct SurveyedMap;
}

struct LaserScan {
  std::array<double, 3>
      pose{};  ///< The laser's x, y and heading: true for a map, else by odometry.
  std::vector<double> ranges{};
  double first_angle = -detail::pi / 2;
  double angle_step = 0;  ///< 0 stands for π over the number of beams.
};

enum class LaserCorrection : std::uint8_t { matching, lines };

struct LaserOptions {
  double max_range = 40;     ///< A range from here on, or of 0, is no return.
  double resolution = 0.05;  ///< Of the map.
  double sigma_range = 0.02;
  /// The σ of a matched beam. It is well above the noise, since beams share the map's errors.
  double sigma_match = 0.2;
  double shortest_line = 0.6;
  LaserCorrection correction = LaserCorrection::matching;
};

/// The points p with  p·(cos angle, sin angle) = distance,  between two ends. The angle points from
/// the laser to the wall.
struct LineFeature {
  double angle = 0;
  double distance = 0;
  Symmetric<double, 2> covariance{};  ///< Of the angle and the distance.
  std::array<std::array<double, 2>, 2> ends{};
};

/// In the laser's frame, the longest first.
std::vector<LineFeature> extract_lines(const LaserScan& scan, const LaserOptions& options = {});

/// Made from scans whose poses are right. Copies share their data.
class LaserMap {
 public:
  explicit LaserMap(const std::vector<LaserScan>& scans, const LaserOptions& options = {});

  const std::vector<LineFeature>& lines() const;
  std::vector<std::array<double, 2>> points() const;

  /// Robust scan matching from each guess, as a measurement of the pose: its covariance is σ² times
  /// the inverse Hessian. A direction that the scan does not fix gets a variance of 10⁶.
  std::vector<Gaussian> match(const LaserScan& scan, const std::vector<Gaussian>& guesses,
                              const Options& options = {}) const;

 private:
  template <class T>
  friend class LaserLocalizer;
  std::shared_ptr<const detail::SurveyedMap> map_;
};

/// It starts lost. Bad arguments throw InputError and change nothing.
template <class T>
class LaserLocalizer {
 public:
  LaserLocalizer(const PoseStep<>& odometry, const LaserMap& map,
                 const LocalizerOptions& options = {});
  LaserLocalizer(LaserLocalizer&& other) noexcept;
  LaserLocalizer& operator=(LaserLocalizer&& other) noexcept;
  ~LaserLocalizer();

  /// The laser's pose at the latest scan, or at the first if there has been none.
  void start(const Gaussian& pose);
  /// Moves by the change in odometry since the last scan, and then looks.
  void scan(const LaserScan& scan);

  Whereabouts whereabouts() const;
  /// The likeliest first.
  std::vector<Component> hypotheses() const;

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

extern template class LaserLocalizer<float>;
extern template class LaserLocalizer<double>;

}  // namespace kfbank
