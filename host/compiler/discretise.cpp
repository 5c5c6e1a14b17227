#include "host/compiler/discretise.hpp"

#include <algorithm>

namespace kfbank::detail {
namespace {

class SquareSymbols {
 public:
  explicit SquareSymbols(int n) : SquareSymbols(n, Symbols(static_cast<std::size_t>(n) * n)) {}
  SquareSymbols(int n, Symbols by_rows) : entries(std::move(by_rows)), n_(n) {}

  static SquareSymbols identity(int n) {
    SquareSymbols result(n);
    for (int i = 0; i < n; ++i) result(i, i) = 1;
    return result;
  }

  int side() const { return n_; }
  Symbol& operator()(int i, int j) { return entries[i * n_ + j]; }
  const Symbol& operator()(int i, int j) const { return entries[i * n_ + j]; }

  SquareSymbols operator*(const SquareSymbols& other) const {
    SquareSymbols result(n_);
    for (int k = 0; k < n_ * n_; ++k) {
      for (int l = 0; l < n_; ++l) result.entries[k] += (*this)(k / n_, l) * other(l, k % n_);
    }
    return result;
  }

  void add(const Symbol& weight, const SquareSymbols& other) {
    for (int k = 0; k < n_ * n_; ++k) entries[k] += other.entries[k] * weight;
  }

  /// Adds the lower triangle of A Bᵀ, and mirrors it.
  void add_symmetric(const SquareSymbols& A, const SquareSymbols& B) {
    for (int i = 0; i < n_; ++i) {
      for (int j = 0; j <= i; ++j) {
        for (int k = 0; k < n_; ++k) (*this)(i, j) += A(i, k) * B(j, k);
        (*this)(j, i) = (*this)(i, j);
      }
    }
  }

  Symbols entries;

 private:
  int n_;
};

/// With Mᵢ = (A h)ⁱ / i!, the integral is h Σᵢ Mᵢ C (Σⱼ Mⱼ / (i + j + 1))ᵀ.
SquareSymbols integrated_density(const SquareSymbols& Ah, const SquareSymbols& Ch) {
  constexpr int highest_power = 4;
  const int n = Ah.side();
  std::vector<SquareSymbols> powers{SquareSymbols::identity(n)};
  for (int i = 1; i <= highest_power; ++i) powers.push_back(powers.back() * Ah);
  constexpr std::array factorial{1.0, 1.0, 2.0, 6.0, 24.0};

  SquareSymbols Q(n);
  for (int i = 0; i <= highest_power; ++i) {
    SquareSymbols weighted(n);
    for (int j = 0; j <= highest_power; ++j)
      weighted.add(1 / (factorial.at(i) * factorial.at(j) * (i + j + 1)), powers[j]);
    Q.add_symmetric(powers[i] * Ch, weighted);
  }
  return Q;
}

/// It sees both decay, in Aᵢᵢ², and oscillation, in Aᵢⱼ Aⱼᵢ.
Symbol stiffness_of(const SquareSymbols& Ah) {
  Symbol greatest;
  for (int i = 0; i < Ah.side(); ++i) {
    Symbol sum;
    for (int j = 0; j < Ah.side(); ++j) sum += kfbank::abs(Ah(i, j) * Ah(j, i));
    if (!sum.is(0)) greatest = greatest.is(0) ? sum : kfbank::max(greatest, sum);
  }
  return greatest;
}

struct RungeKuttaStep {
  Symbols end;     ///< The state.
  Symbols middle;  ///< All inputs.
};

RungeKuttaStep runge_kutta(const Dynamics& dynamics, const Symbols& start, const Symbol& h) {
  const auto moved = [&](const Symbols& slope, const Symbol& length) {
    Symbols point = start;
    for (int i = 0; i < dynamics.states; ++i) point[i] += slope[i] * length;
    point[dynamics.time] += length;
    return point;
  };
  const auto f = [&](const Symbols& point) { return dynamics.derivative(std::span(point)); };
  const Symbols k1 = f(start);
  const Symbols k2 = f(moved(k1, h * 0.5));
  const Symbols middle = moved(k2, h * 0.5);
  const Symbols k3 = f(middle);
  const Symbols k4 = f(moved(k3, h));
  Symbols end;
  for (int i = 0; i < dynamics.states; ++i)
    end.push_back(start[i] + (k1[i] + k4[i] + (k2[i] + k3[i]) * 2) * (h / 6));
  return {end, middle};
}

}  // namespace

StepSymbols discretise(Expressions& owner, const Dynamics& dynamics, Symbols inputs,
                       const Symbol& dt, int substeps) {
  const int n = dynamics.states;
  const Symbol h = dt / substeps;
  const Symbol start_time = inputs[dynamics.time];
  // Φ is a derivative by the substep's own start, so that is an input of a routine.
  Symbols plain;
  for (int k = 0; k < std::ssize(inputs); ++k) plain.push_back(owner.input(k));
  const Routine substep(owner, runge_kutta(dynamics, plain, h).end);

  SquareSymbols F = SquareSymbols::identity(n);
  SquareSymbols Q(n);
  Symbol stiffness;
  for (int done = 0; done < substeps; ++done) {
    inputs[dynamics.time] = start_time + h * done;
    const auto [end, middle] = runge_kutta(dynamics, inputs, h);
    const SquareSymbols Phi(n, jacobian(substep, inputs, n));
    SquareSymbols Ah(n);
    SquareSymbols Ch(n);
    Ah.add(h, {n, jacobian(dynamics.derivative, middle, n)});
    Ch.add(h, {n, dynamics.density(std::span(middle))});

    SquareSymbols next = integrated_density(Ah, Ch);
    next.add_symmetric(Phi * Q, Phi);
    Q = next;
    F = Phi * F;
    stiffness = done == 0 ? stiffness_of(Ah) : kfbank::max(stiffness, stiffness_of(Ah));
    std::ranges::copy(end, inputs.begin());
  }
  inputs.resize(n);
  return {inputs, F.entries, Q.entries, stiffness};
}

}  // namespace kfbank::detail
