// Linear algebra in memory, for sizes known only at run time, by a team that shares one filter.
//
// On a GPU a team is several threads, and on a CPU one SIMD pack. It is a Lane with these too:
//
//   states()            n
//   each(count, f)      f(i) for each i, dealt among the members, with a barrier before and after
//   each(rows, cols, f) the same for f(i, j)
//   block               the side of the squares that a member of a product keeps in registers
//   any(mask)           any(mask), with one answer for all who share a barrier
//   often_any(mask)     the same for what is not rare
//   pool()              scratch memory that the members share
//
// Outside each(), all members run the same code and may only read.
#pragma once

#include "kernels/filter/reach.hpp"

// Marks a lambda whose captures must stay in registers.
#define KFBANK_INLINED __attribute__((always_inline))

namespace kfbank::detail {

/// Hands out scratch memory. A function that takes it by value gives back what it took.
template <class Fields>
struct Pool {
  Fields next;

  KFBANK_FN Fields vector(int size) {
    const Fields taken = next;
    next = next.from(size);
    return taken;
  }
  KFBANK_FN MatrixIn<Fields> matrix(int rows, int columns) {
    return {vector(rows * columns), columns};
  }
  KFBANK_FN TriangleIn<Fields> triangle(int n) { return {vector(triangle_size(n))}; }
};

/// No stage needs more scratch than this for a filter of n states with up to m rows in an update.
KFBANK_FN constexpr int most_scratch(int n, int m) { return 8 * n * n + 2 * m * n + 16 * n + 8; }

/// The defaults of a team stage's description.
struct TeamStage {
  template <class T>
  struct Context {};
  /// False for a stage that is one thread's work.
  static constexpr bool shared_out = true;

  template <class T>
  static int scratch(const Launch<T>& launch) {
    return most_scratch(launch.states, launch.measurements);
  }
};

template <class Matrix>
struct Transposed {
  Matrix matrix;
  KFBANK_FN auto operator()(int i, int j) const { return matrix(j, i); }
};

template <class Matrix>
KFBANK_FN Transposed<Matrix> transpose(const Matrix& matrix) {
  return {matrix};
}

template <class Fields>
KFBANK_FN Fields row_of(const MatrixIn<Fields>& matrix, int i) {
  return matrix.fields.from(i * matrix.columns);
}

/// The sum of term(k). A long one goes as four sums, which need not wait for each other.
template <class Term>
KFBANK_FN auto sum_of(int count, const Term& term) {
  Vector<std::remove_cvref_t<decltype(term(0))>, 4> sums;
  int k = 0;
  for (; count >= 8 && k + 4 <= count; k += 4) {
    KFBANK_UNROLL
    for (int part = 0; part < 4; ++part) sums[part] += term(k + part);
  }
  for (; k < count; ++k) sums[0] += term(k);
  return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

template <class A, class B>
KFBANK_FN auto dot(const A& a, const B& b, int count) {
  return sum_of(count, [&](int k) KFBANK_INLINED { return a[k] * b[k]; });
}

template <class Team, class Body>
KFBANK_FN void once(const Team& team, const Body& body) {
  team.each(1, [&](int /*only*/) { body(); });
}

/// Calls f(i, j) for j ≤ i.
template <class Team, class Body>
KFBANK_FN void each_lower(const Team& team, int n, const Body& body) {
  team.each(n, [&](int i) {
    for (int j = 0; j <= i; ++j) body(i, j);
  });
}

enum class Part : bool { whole, lower };

struct Extent {
  int rows;
  int columns;
  int depth;
};

/// The sums of one square of a product. Where it overhangs, it repeats the last row or column.
template <class Real, int Side, bool Overhangs>
struct SquareOfSums {
  Vector<int, Side> rows;
  Vector<int, Side> columns;
  Matrix<Real, Side, Side> sum;

  KFBANK_FN SquareOfSums(int top, int left, Extent size) {
    KFBANK_UNROLL
    for (int i = 0; i < Side; ++i) {
      rows[i] = !Overhangs || top + i < size.rows ? top + i : size.rows - 1;
      columns[i] = !Overhangs || left + i < size.columns ? left + i : size.columns - 1;
    }
  }

  template <class A, class B>
  KFBANK_FN void add(int first, int end, const A& a, const B& b) {
    for (int k = first; k < end; ++k) {
      Vector<Real, Side> column;
      KFBANK_UNROLL
      for (int j = 0; j < Side; ++j) column[j] = through_register<Real>(b(columns[j], k));
      KFBANK_UNROLL
      for (int i = 0; i < Side; ++i) {
        const Real entry = a(rows[i], k);
        KFBANK_UNROLL
        for (int j = 0; j < Side; ++j) sum(i, j) += entry * column[j];
      }
    }
  }

  /// A packed triangle is walked along its rows up to the diagonal, and down its columns beyond.
  template <class A, class Fields>
  KFBANK_FN void add(int first, int end, const A& a, const TriangleIn<Fields>& packed) {
    const Fields entries = packed.fields;
    const int crossed = columns[Side - 1];
    add(first, columns[0], a,
        [=](int j, int k) KFBANK_INLINED { return entries[triangle_size(j) + k]; });
    KFBANK_UNROLL
    for (int step = 0; step < Side - 1; ++step) {
      const int k = columns[0] + step;
      if (k < crossed)
        add(k, k + 1, a,
            [=](int j, int /*k*/) KFBANK_INLINED { return entries[triangle_index(j, k)]; });
    }
    add(crossed, end, a,
        [=](int j, int k) KFBANK_INLINED { return entries[triangle_size(k) + j]; });
  }
};

template <Part part, int Side, bool Overhangs, class Real, class A, class B, class Sink>
KFBANK_FN void multiply_block(int top, int left, Extent size, A a, B b, const Sink& sink) {
  SquareOfSums<Real, Side, Overhangs> block(top, left, size);
  block.add(0, size.depth, a, b);
  KFBANK_UNROLL
  for (int i = 0; i < Side; ++i) {
    KFBANK_UNROLL
    for (int j = 0; j < Side; ++j) {
      const bool inside = !Overhangs || (top + i < size.rows && left + j < size.columns);
      const bool wanted = part == Part::whole || j <= i || left < top;
      if (inside && wanted) sink(top + i, left + j, through_register(block.sum(i, j)));
    }
  }
}

/// Calls sink(i, j, entry) for the entries of A Bᵀ.
template <Part part, class Team, class A, class B, class Sink>
KFBANK_FN void multiply(const Team& team, Extent size, A a, B b, Sink sink) {
  constexpr int side = Team::block;
  team.each((size.rows + side - 1) / side, (size.columns + side - 1) / side,
            [=](int i, int j) KFBANK_INLINED {
              if (part == Part::lower && j > i) return;
              using Real = typename Team::Real;
              // Most blocks are whole, and their addresses are then constants apart. A GPU has no
              // use for that.
              if (!Team::on_gpu && (i + 1) * side <= size.rows && (j + 1) * side <= size.columns) {
                multiply_block<part, side, false, Real>(i * side, j * side, size, a, b, sink);
              } else {
                multiply_block<part, side, (side > 1), Real>(i * side, j * side, size, a, b, sink);
              }
            });
}

/// A sink that stores.
template <class Target>
struct Into {
  Target target;
  template <class Real>
  KFBANK_FN void operator()(int i, int j, const Real& entry) const {
    target(i, j) = entry;
  }
};

template <class Target>
KFBANK_FN Into<Target> into(const Target& target) {
  return {target};
}

/// Copies `source` to `factors` and factorises it, by one member. All learn whether it is definite.
template <class Team, class Fields, class Source>
KFBANK_FN auto factorise_copy(const Team& team, Pool<Fields> pool, const Source& source,
                              TriangleIn<Fields> factors, int n) {
  using Real = typename Team::Real;
  const Fields verdict = pool.vector(1);
  each_lower(team, n, [&](int i, int j) { factors(i, j) = source(i, j); });
  once(team, [&] { verdict[0] = only_where(factorise(factors, n), Real(1)); });
  return verdict[0] > Real(0);
}

/// Entry (i, j) of the L in some factors.
template <class Triangle>
struct UnitLowerIn {
  Triangle factors;

  KFBANK_FN auto operator()(int i, int j) const {
    using Real = std::remove_cvref_t<decltype(factors(0, 0))>;
    return i > j ? factors(i, j) : Real(i == j ? 1 : 0);
  }
};

/// A covariance as W·diag(weights)·Wᵀ, with two squares of columns.
template <class Fields>
struct WeightedColumns {
  MatrixIn<Fields> W;
  Fields weights;
};

/// Makes the first n rows [G·L, L'] with the weights [D, D'], for the factors (L, D) and (L', D').
template <class Team, class G, class Factors, class Noise, class Fields>
KFBANK_FN void lay_out(const Team& team, const G& g, const Factors& factors, const Noise& noise,
                       const WeightedColumns<Fields>& columns) {
  const int n = team.states();
  team.each(n, n, [&](int i, int k) {
    typename Team::Real sum = g(i, k);
    for (int j = k + 1; j < n; ++j) sum += g(i, j) * factors(j, k);
    columns.W(i, k) = sum;
    columns.W(i, n + k) = UnitLowerIn<Noise>{noise}(i, k);
    if (i > 0) return;
    columns.weights[k] = factors(k, k);
    columns.weights[n + k] = noise(k, k);
  });
}

/// The factors of such a covariance, by weighted Gram-Schmidt on its rows. It spoils W.
template <class Team, class Fields, class Factors>
KFBANK_FN void orthogonalise(const Team& team, Pool<Fields> pool,
                             const WeightedColumns<Fields>& columns, int rows,
                             const Factors& factors) {
  using Real = typename Team::Real;
  const MatrixIn<Fields> W = columns.W;
  const Fields rounding = pool.vector(rows);
  const Fields weighted = pool.vector(W.columns);
  team.each(rows, [&](int i) {
    Real norm = Real(0);
    for (int k = 0; k < W.columns; ++k) norm += columns.weights[k] * W(i, k) * W(i, k);
    rounding[i] = norm * Real(square(2 * rounding_level<Real>)) + Real(smallest_normal<Real>);
  });

  for (int j = 0; j < rows; ++j) {
    team.each(W.columns, [&](int k) { weighted[k] = columns.weights[k] * W(j, k); });
    const Real norm = dot(weighted, row_of(W, j), W.columns);
    const auto spent = norm < rounding[j];
    const Real inverse = only_where(!spent, Real(1) / norm);
    team.each(rows - j, [&](int below) {
      const int i = j + below;
      const Real share = dot(weighted, row_of(W, i), W.columns) * inverse;
      factors(i, j) = below == 0 ? only_where(!spent, norm) : share;
      for (int k = 0; below > 0 && k < W.columns; ++k) W(i, k) -= share * W(j, k);
    });
  }
}

/// out = G P Gᵀ + noise, where all three triangles are in this form. `out` may be either of the
/// others.
template <Form form, class Team, class Fields, class G, class Spread, class Noise, class Out>
KFBANK_FN void carry(const Team& team, Pool<Fields> pool, const G& g, const Spread& P,
                     const Noise& noise, const Out& out) {
  const int n = team.states();
  if constexpr (form == Form::standard) {
    const MatrixIn<Fields> GP = pool.matrix(n, n);
    multiply<Part::whole>(team, {n, n, n}, g, P, into(GP));
    multiply<Part::lower>(team, {n, n, n}, GP, g, [=](int i, int j, const auto& entry) {
      out(i, j) = entry + noise(i, j);
    });
  } else {
    const WeightedColumns<Fields> columns{pool.matrix(n, 2 * n), pool.vector(2 * n)};
    lay_out(team, g, P, noise, columns);
    orthogonalise(team, pool, columns, n, out);
  }
}

template <class Real>
KFBANK_FN Real inverse_or_zero(const Real& variance) {
  return only_where(variance > Real(smallest_normal<Real>), Real(1) / variance);
}

template <class Real>
struct RowVariance {
  Real s;      ///< h P hᵀ + r
  Real scale;  ///< The size of its terms.
};

/// Bierman's update of some factors by a row h with the noise r. `cross` receives P hᵀ. Once the
/// columns' sums are known, each row of L changes on its own.
template <class Team, class Fields, class Factors, class Row, class Real>
KFBANK_FN RowVariance<Real> reduce_factors(const Team& team, Pool<Fields> pool,
                                           const Factors& factors, const Row& h, const Real& r,
                                           const MaskOf<Real>& present, const Fields& cross) {
  const int n = team.states();
  const Real tiny = Real(smallest_normal<Real>);
  const Fields pull = pool.vector(n);
  const Fields weighted = pool.vector(n);
  const Fields sums = pool.vector(3);
  team.each(n, [=](int j) {
    Real projection = h[j];
    Real terms = kfbank::abs(projection);
    for (int i = j + 1; i < n; ++i) {
      projection += h[i] * factors(i, j);
      terms += kfbank::abs(h[i] * factors(i, j));
    }
    pull[j] = only_where(present, projection);
    weighted[j] = factors(j, j) * pull[j];
    cross[j] = terms * factors(j, j) * terms;
  });
  once(team, [=] {
    Real s = kfbank::select(present, r, Real(1));
    for (int j = n - 1; j >= 0; --j) {
      const Real next = s + pull[j] * weighted[j];
      pull[j] = only_where(s > tiny, pull[j] / s);
      factors(j, j) *= kfbank::select(next > tiny, s / next, Real(1));
      s = next;
    }
    sums[0] = s;
    sums[1] = sum_of(n, [=](int j) { return cross[j]; });
    sums[2] = sum_of(n, [=](int j) { return only_where(h[j] != Real(0), Real(1)); });
  });
  const RowVariance<Real> result{sums[0], sums[1]};
  const auto fixes_one_state = present && r == Real(0) && sums[2] == Real(1);
  team.each(n, [=](int i) {
    const auto fixed = fixes_one_state && h[i] != Real(0);
    Real sum = weighted[i];
    for (int j = i - 1; j >= 0; --j) {
      const Real lower = factors(i, j);
      factors(i, j) = only_where(!fixed, lower - pull[j] * sum);
      sum += lower * weighted[j];
    }
    cross[i] = sum;
  });
  return result;
}

/// Not finite if the mean or the triangle's diagonal is not.
template <class Mean, class Triangle>
KFBANK_FN auto checksum_of(const Mean& mean, const Triangle& spread, int n) {
  std::remove_cvref_t<decltype(mean[0])> sum = 0;
  for (int i = 0; i < n; ++i) sum += mean[i] + spread(i, i);
  return sum;
}

template <class Real>
KFBANK_FN Real wrapped_if(bool is_angle, const Real& x) {
  return is_angle ? wrap_angle(x) : x;
}

/// Copies `count` numbers, except in the lanes that are to keep theirs.
template <class Team, class Mask, class Source, class Target>
KFBANK_FN void commit(const Team& team, const Mask& keep, Source source, Target target, int count) {
  team.each(count, [=](int k) { target[k] = kfbank::select(keep, target[k], source[k]); });
}

/// The `undo` of a stage that has not yet overwritten anything: it only notes the lanes.
template <class Mask>
struct NoteUndone {
  Mask& undone;
  KFBANK_FN void operator()(const Mask& where) const { undone = where; }
};

}  // namespace kfbank::detail
