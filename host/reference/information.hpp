// The textbook information filter, with a dense information matrix. It keeps a basis of the unknown
// directions beside it, so it never has to tell a small eigenvalue from 0.
#pragma once

#include "host/reference/textbook.hpp"

namespace kfbank::detail::textbook {

/// Each state with an infinite variance becomes independent, with variance 1.
MatrixXd without_unknowns(MatrixXd P);

void start_information(Filter& filter, const MatrixXd& P);

/// Moves all but the mean. False if the Jacobian has no inverse.
bool predict_information(Filter& filter, const Linearisation& f);

/// Adds the information J, with η = J·(best offset from the mean). Returns the offset taken.
VectorXd add_information(Filter& filter, const MatrixXd& J, const VectorXd& eta,
                         const Settings& settings);

/// `rows` has the residuals as its values.
Corrected correct_information(const Filter& filter, const Linearisation& rows,
                              const Settings& settings);

/// The solution X of A X = B.
MatrixXd solve(const MatrixXd& A, const MatrixXd& B);

}  // namespace kfbank::detail::textbook
