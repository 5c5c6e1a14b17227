// An IMM in each hypothesis. As in a mixture bank, each model has a plane of tiles, and a filter's
// log-likelihood is the logarithm of its weight. One model is an IMM that needs none of these
// loops.
#pragma once

#include "kernels/mixture/mixture.hpp"
#include "kernels/tracking/birth.hpp"

namespace kfbank::detail {

/// The planes of some hypotheses, one after another.
template <class T, int Width>
struct ModeTiles {
  const ModeTable* table;
  T* tiles;
  Index lanes;

  /// One hypothesis.
  struct Modes {
    using Real = T;
    const ModeTiles& all;
    Index filter;

    KFBANK_FN int count() const { return all.table->count; }
    KFBANK_FN Form form() const { return all.table->form; }
    KFBANK_FN const StateMap& map(int k) const { return all.table->maps[k]; }
    KFBANK_FN StoredState<T, Width> operator[](int k) const {
      T* plane = all.tiles + all.lanes * all.table->first_field[k];
      return {slot_of<Width>(plane, state_fields(map(k).states), filter), map(k).states};
    }
    KFBANK_FN Vector<double, most_models> weights() const {
      Vector<double, most_models> result;
      for (int k = 0; k < count(); ++k) result[k] = kfbank::exp(double{(*this)[k].sum});
      return result;
    }

    /// The Gaussian of these weights in the states of `target`, with angles near those of `own`.
    template <int Capacity>
    KFBANK_FN void blend(const Vector<double, most_models>& shares, const StateMap& target, int own,
                         Estimate<double, Capacity>& result) const {
      const ComponentsAs<Modes, Vector<double, most_models>> parts{*this, shares, target, own};
      for (int i = 0; i < target.states; ++i) result.mean[i] = parts.mean(own, i);
      match_moments(parts, count(), target.states, target.angles, result.mean, result.spread);
    }
  };

  KFBANK_FN Modes operator[](Index filter) const { return {*this, filter}; }
};

/// The interaction at the start of a scan. The lanes past `count` repeat the last.
template <class T, int Width, int Capacity>
struct SwitchModes {
  ModeTiles<T, Width> before;
  ModeTiles<T, Width> after;
  Index count;
  EstimateRoom<Capacity, Width> room{};

  KFBANK_FN void operator()(Index lane) const {
    const auto modes = before[lane < count ? lane : count - 1];
    const Vector<double, most_models> weights = modes.weights();
    for (int to = 0; to < modes.count(); ++to) {
      Vector<double, most_models> from;
      double chance = 0;
      for (int k = 0; k < modes.count(); ++k)
        chance += from[k] = weights[k] * before.table->transition(k, to);
      for (int k = 0; k < modes.count(); ++k) from[k] = chance > 0 ? from[k] / chance : (k == to);

      const StateMap& map = modes.map(to);
      auto&& mixed = room.of(lane);
      modes.blend(from, map, to, mixed);
      const StoredState<T, Width> result = after[lane][to];
      Flags<T> status{modes[to].status};
      status.raise(!store_moments(result, {map.states, modes.form(), map.angles}, mixed),
                   Status::not_positive_definite);
      result.status = status.word;
      store_log_weight(result, kfbank::log(chance));
    }
  }
};

/// Makes the weights add up to 1 again after an update.
template <class T, int Width>
struct WeighModes {
  ModeTiles<T, Width> tiles;

  KFBANK_FN void operator()(Index filter) const {
    const auto modes = tiles[filter];
    Vector<double, most_models> logs;
    double greatest = log_of_nothing;
    for (int k = 0; k < modes.count(); ++k)
      greatest = kfbank::max(greatest, logs[k] = modes[k].log_likelihood().total());
    double total = 0;
    for (int k = 0; k < modes.count(); ++k) total += kfbank::exp(logs[k] - greatest);
    for (int k = 0; k < modes.count(); ++k)
      store_log_weight(modes[k], logs[k] - greatest - kfbank::log(total));
  }
};

/// The chosen hypotheses as one Gaussian each, over the states that all models have.
template <class T, int Width, int Capacity>
struct ExportCombined {
  ModeTiles<T, Width> tiles;
  const Place* filters;
  Readout<T> readout;
  T* weights;
  EstimateRoom<Capacity, Width> room{};

  KFBANK_FN void operator()(Index row) const {
    if (filters[row] == nowhere) return;
    const auto modes = tiles[filters[row]];
    const Vector<double, most_models> shares = modes.weights();
    Flags<T> status;
    int heaviest = 0;
    for (int k = 0; k < modes.count(); ++k) {
      weights[row * modes.count() + k] = static_cast<T>(shares[k]);
      status.raise(true, Flags<T>{modes[k].status});
      if (shares[k] > shares[heaviest]) heaviest = k;
    }
    const int n = tiles.table->common.states;
    auto&& whole = room.of(row);
    modes.blend(shares, tiles.table->common, heaviest, whole);
    readout.status.at(0, row, 0) = status.decode();
    for (int i = 0; i < n; ++i) readout.mean.at(0, row, i) = static_cast<T>(whole.mean[i]);
    for (int k = 0; readout.covariance && k < n * n; ++k)
      readout.covariance.at(0, row, k) = static_cast<T>(whole.spread(k / n, k % n));
  }
};

}  // namespace kfbank::detail
