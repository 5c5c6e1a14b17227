#include "kernels/filter/trace.hpp"

#include <fmt/core.h>

#include <numeric>
#include <set>

#include "host/compiler/passes.hpp"
#include "kernels/filter/context.hpp"
#include "kernels/smoother/slot_ring.hpp"
#include "kfbank/options.hpp"

namespace kfbank::detail {
namespace {

std::string name_of_kernel(KernelKind kind) {
  constexpr std::array names{"step",
                             "predict",
                             "update",
                             "linearise",
                             "linear_prediction",
                             "reverse",
                             "rts_step_back",
                             "predict_information",
                             "update_information",
                             "imm_step",
                             "shared_step",
                             "take_spread",
                             "forecast",
                             "study"};
  static_assert(names.size() == static_cast<std::size_t>(KernelKind::study) + 1);
  return names.at(static_cast<std::size_t>(kind));
}

std::string title_of(const KernelSpec& spec, Precision precision) {
  std::string title = name_of_kernel(spec.kind);
  if (spec.motion.type != nullptr) title += fmt::format(" of {}", spec.motion.type->name);
  if (spec.sensor.type != nullptr) title += fmt::format(" with {}", spec.sensor.type->name);
  return fmt::format("{}: {} states, {}, {}, {}", title, spec.states, to_string(spec.method),
                     to_string(spec.form), precision == Precision::f32 ? "f32" : "f64");
}

template <class T>
void trace_history(TraceContext<T>& context) {
  const int n = context.n;
  const Recorded& wanted = context.spec.recorded;
  context.block([&] {
    const auto stored = context.stored_filter();
    if (wanted.status) context.array(Arrays::status, 1)[0] = stored.status;
    for (int i = 0; i < n; ++i) {
      const auto entry = [&](int j) {
        return covariance_entry(stored.spread, context.spec.form, std::max(i, j), std::min(i, j));
      };
      if (wanted.mean) context.array(Arrays::mean, n)[i] = stored.mean[i];
      if (wanted.variance) context.array(Arrays::variance, n)[i] = entry(i);
      for (int j = 0; wanted.covariance && j < n; ++j)
        context.array(Arrays::covariance, n * n)[i * n + j] = entry(j);
    }
  });
}

template <class T>
void trace_stages(TraceContext<T>& context) {
  using enum KernelKind;
  const KernelKind kind = context.spec.kind;
  if (kind == step || kind == predict) trace_prediction(context);
  if (kind == step || kind == update || kind == linearise)
    trace_update(context, {{context.spec.sensor}}, kind != linearise);
  if (context.spec.recorded != Recorded{}) trace_history(context);
  if (kind == study) trace_study(context);
  if (kind == linear_prediction) trace_linear_prediction(context);
  if (kind == reverse) trace_reverse(context);
  if (kind == rts_step_back) trace_rts_step_back(context);
  if (kind == predict_information) trace_information_prediction(context);
  if (kind == update_information) trace_information_update(context);
  if (kind == imm_step) trace_imm_step(context);
  if (kind == shared_step) trace_shared_step(context);
  if (kind == take_spread) trace_take_spread(context);
  if (kind == forecast) trace_forecast(context);
}

/// The coupling, with the states joined whose entry of P, or of a smoother's gain, the program
/// sets.
Coupling after(const Program& program, int n, Coupling coupling) {
  std::set<Address> filled;
  for (const Block& block : program.blocks) {
    for (const Store& store : block.stores) {
      if (store.value != zero_node) filled.insert(store.address);
    }
  }
  std::vector<int> slot(reverse_model_fields(n));
  std::iota(slot.begin(), slot.end(), 0);
  const ReverseModel fields(Slot<int, 1>{slot.data()}, n);
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j < n; ++j) {
      if (filled.contains({Arrays::state, spread_field(n, i, j)}) ||
          filled.contains({Arrays::slot, fields.G(i, j)}))
        coupling.join(i, j);
    }
  }
  return coupling;
}

void drop_unused_arguments(TracedKernel& kernel) {
  const Graph& setup = kernel.program.setup.graph;
  std::vector<bool> used(kernel.arguments.size());
  for (NodeId id = 0; id < setup.size(); ++id) {
    if (setup[id].is_load()) used[setup[id].address.field] = true;
  }
  std::erase_if(kernel.arguments, [&](const Argument& each) { return !used[each.position]; });
}

}  // namespace

template <class T>
TracedKernel trace_kernel(KernelSpec spec) {
  for (;;) {
    TracedKernel kernel{Program(precision_of<T>, title_of(spec, precision_of<T>)),
                        "kfbank_" + name_of_kernel(spec.kind), spec.many_steps};
    declare_arrays(kernel.program);
    {
      TraceContext<T> context(spec, kernel);
      trace_stages(context);
    }
    kernel.coupling = after(kernel.program, spec.states, spec.coupling);
    if (std::exchange(spec.coupling, kernel.coupling) != kernel.coupling) continue;
    optimise(kernel.program);
    drop_unused_arguments(kernel);
    return kernel;
  }
}

std::string describe_call(const TracedKernel& kernel) {
  const Program& program = kernel.program;
  std::string text = "\n// Launch it with blocks of block_size threads. call.arrays holds:";
  for (const int array : program.passed_arrays()) text += " " + program.arrays[array].name;
  text += ".\n// call.table holds what the setup makes of these arguments:\n";
  for (const auto& [source, index, position, part] : kernel.arguments)
    text += fmt::format("//   arguments[{}] is {}[{}]\n", position, name_of(source), index);
  return text + "/*" + describe(program, program.setup, "setup") + "*/\n";
}

template TracedKernel trace_kernel<float>(KernelSpec);
template TracedKernel trace_kernel<double>(KernelSpec);

}  // namespace kfbank::detail
