// What each side of the step benchmark does: it takes filters through scans, and times itself.
#pragma once

#include <chrono>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

namespace bench {

enum class Case : std::uint8_t {
  velocity_2d,
  velocity_3d,
  turn_ekf,
  turn_ukf,
  // In these, one reading in twenty is missing.
  gappy_2d,
  gappy_3d,
  dense_prior_3d,
  matrices_3d,
  seasonal,  ///< A trend and twelve seasons.
  dense,
};

inline bool has_gaps(Case which) { return which >= Case::gappy_2d; }

/// Of a linear case, by rows. R is σ² I.
struct Matrices {
  int n;
  int m;
  std::vector<double> F;
  std::vector<double> Q;
  std::vector<double> H;
};
Matrices matrices_of(Case which);

// The models' parameters, for all sides.
inline constexpr float dt = 0.1F;
inline constexpr float q = 0.5F;
inline constexpr float q_turn = 1e-3F;
inline constexpr float sigma = 2;
inline constexpr float sigma_bearing = 0.01F;

/// Targets that stand still, so that the scans can be played again and again. All start from one
/// prior, but each filter keeps a covariance of its own.
template <class T>
struct Problem {
  Case which;
  std::int64_t filters;
  int scans;
  int measurements;
  std::vector<double> mean;
  std::vector<double> covariance;
  std::vector<T> z;

  std::span<const T> scan(int step) const {
    const auto size = static_cast<std::size_t>(filters * measurements);
    return std::span(z).subspan(step % scans * size, size);
  }
};

class Contestant {
 public:
  Contestant() = default;
  Contestant(const Contestant&) = delete;
  Contestant& operator=(const Contestant&) = delete;
  virtual ~Contestant() = default;

  virtual void reset() = 0;
  /// Returns the seconds that it took.
  virtual double run(int steps) = 0;
  virtual double log_likelihood() = 0;
  /// What a step of one filter reads and writes, by the layout.
  virtual double bytes() const = 0;
  /// Those of a traced kernel, for one filter; else 0.
  virtual int operations() const { return 0; }
};

template <class Work>
double seconds_of(const Work& work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

/// What a careful Eigen user would write: an array of fixed-size filters, and a loop. Like a bank,
/// each step skips missing measurements, keeps the log-likelihood, and checks its result.
template <class T>
std::unique_ptr<Contestant> make_eigen_loop(const Problem<T>& problem);

}  // namespace bench
