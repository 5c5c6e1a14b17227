// Textbook filters to and from a checkpoint's rows. A `Holder` has one as its `filter`.
#pragma once

#include "host/backends/reference/textbook.hpp"
#include "kernels/filter/saved_filters.hpp"

namespace kfbank::detail::textbook {

/// Factored filters go in the square-root form, and others in the standard one.
template <class Holder>
SavedFilters save(std::span<const Holder> holders, int n, Form form = Form::standard) {
  std::vector<double> rows(holders.size() * state_fields(n));
  for (Index k = 0; k < std::ssize(holders); ++k) {
    const Filter& filter = holders[k].filter;
    const MatrixXd& spread = form == Form::standard ? filter.P : filter.factors;
    const StoredState<double, 1> row({&rows[k * state_fields(n)]}, n);
    row.status = Flags<double>::encode(filter.status);
    row.store(LogLikelihood<double>{filter.log_likelihood});
    for (int i = 0; i < filter.x.size(); ++i) {
      row.mean[i] = filter.x(i);
      for (int j = 0; j <= i; ++j) row.spread(i, j) = spread(i, j);
    }
  }
  return {{n, form}, std::span<const double>(rows), 1, std::ssize(holders)};
}

template <class Holder>
void append(const SavedFilters& saved, int n, std::vector<Holder>& holders,
            Form form = Form::standard) {
  std::vector<double> rows = saved.to_tiles<double>(1);
  for (Index k = 0; k < saved.size(); ++k) {
    const StoredState<double, 1> row({&rows[k * state_fields(n)]}, n);
    Filter& filter = holders.emplace_back().filter;
    filter = {VectorXd(n), MatrixXd(n, n), row.log_likelihood().total(),
              Flags<double>{row.status}.decode()};
    for (int i = 0; i < n; ++i) {
      filter.x(i) = row.mean[i];
      for (int j = 0; j < n; ++j) filter.P(i, j) = row.spread(i, j);
    }
    if (form == Form::standard) continue;
    filter.factors = filter.P.triangularView<Eigen::Lower>();
    filter.unknown.resize(n, 0);
    filter.P = filter.as_square_root().covariance();
  }
}

}  // namespace kfbank::detail::textbook
