#pragma once

#ifdef __CUDACC__
#pragma nv_diagnostic push
#pragma nv_diag_suppress 20012  // Eigen 3.4 marks defaulted functions __device__.
#elif !defined(__clang__)
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wstringop-overflow"  // About a dead path in unaligned copies.
#endif
#include <Eigen/Core>
#ifdef __CUDACC__
#pragma nv_diagnostic pop
#elif !defined(__clang__)
#pragma GCC diagnostic pop
#endif

namespace kfbank {

// These convert to and from any Eigen type. They are unaligned because Eigen's aligned allocator
// depends on compiler flags, and yours need not be the library's.
using VectorX = Eigen::Matrix<double, Eigen::Dynamic, 1, Eigen::DontAlign>;
using MatrixX = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::DontAlign>;

struct Gaussian {
  VectorX mean;
  MatrixX covariance;
};

/// Infinite variances about 0: a prior for Form::information.
Gaussian no_knowledge(int states);

}  // namespace kfbank
