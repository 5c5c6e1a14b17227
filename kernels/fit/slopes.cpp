// The exact gradient of the log-likelihood, from the derivative of a traced step.
//
// A row with the residual v and the variance s adds −½ (log s + v²/s) to the log-likelihood. With
// a dot for the derivative by one fitted number, it adds
//
//   ½ (v²/s − 1) ṡ/s − v v̇/s    to the gradient, and
//   ½ ṡᵢ ṡⱼ/s² + v̇ᵢ v̇ⱼ/s        to the Fisher information.
#include "host/compiler/derivative.hpp"
#include "kernels/filter/context.hpp"

namespace kfbank::detail {
namespace {

/// Those of the mean and the spread that a kernel keeps.
std::vector<int> estimate_fields(int n, const Coupling& coupling) {
  std::vector<int> fields;
  for (int i = 0; i < n; ++i) {
    fields.push_back(bookkeeping_fields + i);
    for (int j = 0; j <= i; ++j) {
      if (coupling.couples(i, j)) fields.push_back(spread_field(n, i, j));
    }
  }
  return fields;
}

template <class Real>
struct RowSlope {
  Real residual;      ///< v̇
  Real log_variance;  ///< ṡ/s
};

template <class Real>
void add_row(const RowResidual<Real>& row, const std::vector<RowSlope<Real>>& slopes,
             Slot<Real, 1> gradient, Slot<Real, 1> information) {
  const Real weighted = row.value * row.inverse_variance;
  const Real excess = (row.value * weighted - Real(1)) * Real(0.5);
  for (int i = 0; i < std::ssize(slopes); ++i) {
    const auto& [residual, log_variance] = slopes[i];
    gradient[i] += excess * log_variance - weighted * residual;
    for (int j = 0; j <= i; ++j) {
      information[triangle_index(i, j)] += log_variance * Real(0.5) * slopes[j].log_variance +
                                           residual * row.inverse_variance * slopes[j].residual;
    }
  }
}

}  // namespace

template <class T>
void carry_slopes(TraceContext<T>& context, std::span<const RowResidual<Traced<T>>> rows) {
  using Real = Traced<T>;
  if (context.spec.fit == nullptr || !context.spec.fit->with_slopes) return;
  const FitFields layout = context.fit_fields();
  const std::vector<int> fields = estimate_fields(context.n, context.spec.coupling);
  const auto fit = context.fit();
  const auto state = context.state();

  // A product has no node until one is asked for.
  const auto node_of = [](const Real& x) { return in_traced_graph(x.node()); };
  for (const int field : fields) node_of(state[field]);
  for (const RowResidual<Real>& row : rows) {
    node_of(row.value);
    node_of(row.inverse_variance);
  }
  const NodeId count = context.graph().size();

  std::vector<std::vector<RowSlope<Real>>> by_row(rows.size());
  for (int number = 0; number < layout.numbers; ++number) {
    const auto tangent = [&](int field) -> Real& {
      return fit[layout.tangent(number) + field - bookkeeping_fields];
    };
    std::map<Address, NodeId> seeds{{{Arrays::fit, number}, one_node}};
    for (const int field : fields) seeds[{Arrays::state, field}] = tangent(field).node();
    const std::vector<NodeId> slopes = differentiate(context.graph(), count, seeds);
    const auto slope = [&](const Real& x) { return Real::of(slopes[node_of(x)]); };

    for (const int field : fields) tangent(field) = slope(state[field]);
    for (std::size_t k = 0; k < rows.size(); ++k) {
      const auto& [present, residual, inverse_variance] = rows[k];
      const Real variance = only_where(present, Real(1) / inverse_variance);
      by_row[k].push_back({slope(residual), -slope(inverse_variance) * variance});
    }
  }
  for (std::size_t k = 0; k < rows.size(); ++k)
    add_row(rows[k], by_row[k], fit.from(layout.gradient()), fit.from(layout.information()));
}

template void carry_slopes(TraceContext<float>&, std::span<const RowResidual<Traced<float>>>);
template void carry_slopes(TraceContext<double>&, std::span<const RowResidual<Traced<double>>>);

}  // namespace kfbank::detail
