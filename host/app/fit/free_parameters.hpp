// The parameters that a fit may turn, by their names in a config.
#pragma once

#include "host/app/filter/config.hpp"

namespace kfbank::detail {

/// One number of a config, such as motion.q, sensor.sigma[1] or the variance sensor.R[0].
struct FreeParameter {
  std::string name;
  std::size_t model;  ///< In the order of Values.
  std::string key;
  std::vector<std::size_t> positions;  ///< Of the key's numbers, among the config's values.
  int side = 0;                        ///< Of the covariance that they form, if they do.
  int entry = 0;                       ///< −1 where one number stands for all of them.
  bool is_signed = false;              ///< If not, it is a noise, and is fitted by its logarithm.
  bool in_matrix = false;
  std::string stem{};  ///< The name without its indices.

  double get(const Values& values) const;
  /// The positions that take its value.
  std::vector<std::size_t> replaced() const;
  /// Those that follow its square root, so that a matrix keeps its correlations.
  std::vector<std::size_t> scaled() const;
};

/// `values` with a setting for each of the free parameters.
Values turned(Values values, const std::vector<FreeParameter>& free_parameters,
              std::span<const double> settings);

/// A name without an index stands for all its entries, but for the zeros of a noise or a matrix.
std::vector<FreeParameter> find_free_parameters(const std::vector<std::string>& given,
                                                const Setting& root, const FilterConfig& config);

/// Writes the free parameters' keys into `target`, which is `root` itself or one of its [[series]]
/// tables.
void write_free_parameters(const std::vector<FreeParameter>& free_parameters, const Values& values,
                           const Setting& root, Setting& target);

}  // namespace kfbank::detail
