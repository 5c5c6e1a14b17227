#include "host/backends/version_one.hpp"

#include <algorithm>

#include "kernels/filter/solo_team.hpp"
#include "kernels/smoother/slot_ring.hpp"
#include "kfbank/detail/inverse.hpp"

namespace kfbank::detail::version_one {
namespace {

template <class T>
using Numbers = Slot<T, 1>;

int filter_fields(int n, bool informed) {
  return state_fields(n) + (informed ? triangle_size(n) : 0);
}

/// From the factors of P⁻¹, which it spoils. P = L⁻ᵀ D⁻¹ L⁻¹, so each row of L⁻¹ is a direction
/// with the variance 1 / d, and an unknown one where d is 0.
template <class T>
void invert_information(TriangleIn<Numbers<T>> information, const Diffuse<Numbers<T>>& P) {
  struct NoLane {};
  const int n = P.n;
  std::vector<T> scratch(most_scratch(n, 0));
  const Solo<NoLane, Numbers<T>, 1, false> team{{}, {scratch.data()}, n};
  auto pool = team.pool();
  const WeightedColumns<Numbers<T>> columns{pool.matrix(n, n), pool.vector(n)};
  invert_unit_lower(information, n);
  for (int k = 0; k < n; ++k) {
    const bool unknown = information(k, k) == 0;
    columns.weights[k] = unknown ? 0 : 1 / information(k, k);
    for (int i = 0; i < n; ++i) {
      const T entry = UnitLowerIn<TriangleIn<Numbers<T>>>{information}(k, i);
      (unknown ? P.unknown : columns.W)(i, k) = entry;
    }
  }
  orthogonalise(team, pool, columns, n, P.factors);
}

template <class T>
void copy(Numbers<T> source, int count, Numbers<T> target) {
  std::copy_n(source.first, count, target.first);
}

/// A slot had its kind, the whole filter before the prediction, the linear prediction, the anchor,
/// and equations with weights in place of variances.
template <class T>
void convert_episode(Numbers<T> old, const Layout& layout, const Episode<Numbers<T>>& episode) {
  const int n = layout.states;
  const StoredState before(old.from(1), n);
  const Numbers<T> after_filter = old.from(1 + filter_fields(n, layout.informed));
  const StoredLinearPrediction linear_prediction(after_filter, n);

  episode.head[0] = old[0];
  episode.head[1] = before.status;
  copy(before.mean, n, episode.mean);
  copy(linear_prediction.mean, n, episode.predicted);
  copy(linear_prediction.Q.fields, triangle_size(n), episode.Q.fields);
  copy(linear_prediction.F.fields, n * n, episode.F.fields);
  copy(after_filter.from(linear_prediction_fields(n)), n + equations_fields(n), episode.anchor);
  if (old[0] == encode<T>(SlotKind::absent)) return;

  episode.head[0] = encode<T>(SlotKind::episode);
  for (int j = 0; j < n; ++j) episode.learnt.factors(j, j) = 1 / episode.learnt.factors(j, j);
  if (layout.informed) {
    invert_information<T>({old.from(1 + state_fields(n))}, episode.covariance);
  } else {
    copy(before.spread.fields, triangle_size(n), episode.covariance.factors.fields);
    if (layout.form == Form::standard) factorise(episode.covariance.factors, n);
  }
}

/// Calls convert(old row, new row of zeros) for each row.
template <class T, class Convert>
std::vector<T> convert_rows(const ArchiveReader& archive, std::vector<T>& rows, int old_fields,
                            int fields, const Convert& convert) {
  archive.require(std::ssize(rows) % old_fields == 0);
  const Index count = std::ssize(rows) / old_fields;
  std::vector<T> result(count * fields);
  for (Index k = 0; k < count; ++k)
    convert(Numbers<T>{&rows[k * old_fields]}, Numbers<T>{&result[k * fields]});
  return result;
}

}  // namespace

std::vector<double> informed_filters(const ArchiveReader& archive, std::vector<double> rows,
                                     int n) {
  return convert_rows(archive, rows, filter_fields(n, true), state_fields(n) + diffuse_fields(n),
                      [n](Numbers<double> old, Numbers<double> row) {
                        copy(old, state_fields(n), row);
                        invert_information<double>({old.from(state_fields(n))},
                                                   {row.from(state_fields(n)), n, true});
                      });
}

template <class T>
std::vector<T> episodes(const ArchiveReader& archive, std::vector<T> rows, const Layout& layout) {
  const int n = layout.states;
  const int old_fields =
      1 + filter_fields(n, layout.informed) + linear_prediction_fields(n) + n + equations_fields(n);
  return convert_rows(archive, rows, old_fields, episode_fields(n, layout.informed),
                      [&](Numbers<T> old, Numbers<T> row) {
                        convert_episode<T>(old, layout, {row, n, layout.informed});
                      });
}

template std::vector<float> episodes(const ArchiveReader&, std::vector<float>, const Layout&);
template std::vector<double> episodes(const ArchiveReader&, std::vector<double>, const Layout&);

}  // namespace kfbank::detail::version_one
