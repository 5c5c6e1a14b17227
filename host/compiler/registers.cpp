#include "host/compiler/registers.hpp"

#include <algorithm>
#include <limits>
#include <map>
#include <optional>

namespace kfbank::detail {
namespace {

constexpr int never = std::numeric_limits<int>::max() / 4;

bool has_bit(unsigned set, int position) {
  return ((set >> static_cast<unsigned>(position)) & 1U) != 0;
}

class Allocator {
 public:
  Allocator(const Block& block, const std::vector<Task>& tasks, const Machine& machine)
      : graph_(block.graph),
        machine_(machine),
        values_(graph_.size()),
        held_(machine.registers, no_node) {
    for (NodeId id = 0; id < graph_.size(); ++id) {
      if (graph_[id].is_constant()) values_[id].home = {constant_array, id};
      if (!graph_[id].is_load()) continue;
      values_[id].home = graph_[id].address;
      loads_[graph_[id].address] = id;
    }
    for (int time = static_cast<int>(tasks.size()) - 1; time >= 0; --time) {
      for (const NodeId id : inputs_of(tasks[time])) {
        if (id != no_node && next_use(id) != time) values_[id].uses.push_back(time);
      }
    }
    for (const Task& task : tasks) {
      run(task);
      ++now_;
    }
  }

  Allocation result() && { return std::move(result_); }

 private:
  using Inputs = std::array<NodeId, 3>;

  struct Value {
    std::vector<int> uses;  ///< The next one last.
    int reg = Operand::in_memory;
    std::optional<Address> home;  ///< Where it is in memory.
  };

  Inputs inputs_of(const Task& task) const {
    if (task.action != Action::compute) return {task.node, no_node, no_node};
    Inputs inputs = graph_[task.node].operands;
    const unsigned ignored = machine_.form_of(graph_[task.node]).ignored;
    for (int k = 0; k < 3; ++k) inputs[k] = has_bit(ignored, k) ? no_node : inputs[k];
    return inputs;
  }

  int next_use(NodeId id) const {
    return values_[id].uses.empty() ? never : values_[id].uses.back();
  }
  bool is_held(NodeId id) const { return values_[id].reg >= 0; }
  static Operand in_register(int reg) { return {reg}; }
  static Operand at(Address address) { return {Operand::in_memory, address}; }
  Operand place_of(NodeId id) const {
    if (id == no_node) return {};
    return is_held(id) ? in_register(values_[id].reg) : at(values_[id].home.value_or(Address{}));
  }

  void run(const Task& task) {
    pinned_ = inputs_of(task);
    for (const NodeId id : pinned_) {
      if (id != no_node && next_use(id) == now_) values_[id].uses.pop_back();
    }
    if (task.action == Action::compute) return compute(task.node);
    fetch(task.node);
    Instruction instruction{task.action, Op::load, {}, {place_of(task.node)}};
    if (task.action == Action::store) {
      rescue(task.address);
      instruction.target = at(task.address);
    }
    result_.instructions.push_back(instruction);
    release_if_dead(task.node);
  }

  /// A value that is still needed must not be lost when its field is overwritten.
  void rescue(Address address) {
    const auto load = loads_.find(address);
    if (load == loads_.end() || next_use(load->second) == never) return;
    fetch(load->second);
    values_[load->second].home.reset();
  }

  void compute(NodeId id) {
    const InstructionForm form = machine_.form_of(graph_[id]);
    const Inputs inputs = pinned_;
    const NodeId left_in_memory = choose_memory_operand(form);
    const NodeId overwritten = form.overwrites ? choose_overwritten(left_in_memory) : no_node;
    for (const NodeId input : inputs) {
      if (input != no_node && input != left_in_memory && input != overwritten) fetch(input);
    }

    Instruction instruction{Action::compute, graph_[id].op};
    if (overwritten != no_node) instruction.target = in_register(expendable_copy(overwritten));
    for (int k = 0; k < 3; ++k) {
      const bool is_target = inputs[k] != no_node && inputs[k] == overwritten;
      instruction.operands[k] = is_target ? instruction.target : place_of(inputs[k]);
    }
    for (const NodeId input : inputs) release_if_dead(input);
    if (overwritten == no_node) instruction.target = in_register(free_register());
    result_.instructions.push_back(instruction);
    hold(id, instruction.target.reg);
  }

  /// The one that would gain least from a register.
  NodeId choose_memory_operand(const InstructionForm& form) const {
    NodeId chosen = no_node;
    for (int k = 0; k < 3; ++k) {
      const NodeId id = pinned_[k];
      if (id == no_node || is_held(id) || !has_bit(form.from_memory, k)) continue;
      if (std::ranges::count(pinned_, id) > 1) continue;
      // An argument is one number, which has to be spread over the lanes.
      if (place_of(id).address.array == arguments_array) continue;
      if (chosen == no_node || next_use(id) > next_use(chosen)) chosen = id;
    }
    return chosen;
  }

  /// One that is not needed again; else one that has to be fetched anyway.
  NodeId choose_overwritten(NodeId left_in_memory) const {
    const auto merit = [&](NodeId id) {
      if (id == no_node || id == left_in_memory) return -1;
      if (next_use(id) == never) return 2 * never;
      return next_use(id) + (is_held(id) ? 0 : never);
    };
    return *std::ranges::max_element(pinned_, {}, merit);
  }

  int expendable_copy(NodeId id) {
    if (is_held(id) && next_use(id) == never) return values_[id].reg;
    const int reg = free_register();
    result_.instructions.push_back({Action::move, Op::load, in_register(reg), {place_of(id)}});
    return reg;
  }

  void fetch(NodeId id) {
    if (!is_held(id)) hold(id, expendable_copy(id));
  }

  void hold(NodeId id, int reg) {
    values_[id].reg = reg;
    held_[reg] = id;
  }

  void release(NodeId id) {
    if (is_held(id)) held_[values_[id].reg] = no_node;
    values_[id].reg = Operand::in_memory;
  }

  void release_if_dead(NodeId id) {
    if (id == no_node || next_use(id) != never) return;
    release(id);
    std::optional<Address>& home = values_[id].home;
    if (home && home->array == spill_array) dead_spills_.emplace_back(home->field, now_);
    home.reset();
  }

  int free_register() {
    const auto worth_evicting = [&](NodeId id) {
      if (id == no_node) return never;
      if (std::ranges::count(pinned_, id) > 0) return -1;
      return (next_use(id) - now_) * (values_[id].home ? 3 : 1);
    };
    const auto chosen = std::ranges::max_element(held_, {}, worth_evicting);
    const auto reg = static_cast<int>(chosen - held_.begin());
    if (const NodeId id = *chosen; id != no_node) {
      if (!values_[id].home) spill(id);
      release(id);
    }
    return reg;
  }

  void spill(NodeId id) {
    // The instruction at hand may still read a field that it was the last to need.
    const auto reusable = std::find_if(dead_spills_.rbegin(), dead_spills_.rend(),
                                       [&](const auto& dead) { return dead.second < now_; });
    Address home{spill_array, result_.spill_fields};
    if (reusable == dead_spills_.rend()) {
      ++result_.spill_fields;
    } else {
      home.field = reusable->first;
      dead_spills_.erase(std::next(reusable).base());
    }
    result_.instructions.push_back({Action::store, Op::load, at(home), {place_of(id)}});
    values_[id].home = home;
  }

  const Graph& graph_;
  const Machine& machine_;
  std::vector<Value> values_;
  std::vector<NodeId> held_;  ///< By each register.
  std::map<Address, NodeId> loads_;
  std::vector<std::pair<int, int>> dead_spills_;  ///< A field, and since when.
  Inputs pinned_{};                               ///< Those of the task at hand.
  int now_ = 0;
  Allocation result_;
};

/// A store takes twice as much of a core as anything else.
std::size_t cost_of(const Allocation& allocation) {
  const auto& all = allocation.instructions;
  return all.size() + std::ranges::count(all, Action::store, &Instruction::action);
}

}  // namespace

Allocation allocate_registers(const Block& block, const std::vector<Task>& tasks,
                              const Machine& machine) {
  return Allocator(block, tasks, machine).result();
}

Allocation allocate_registers(const Block& block, const Machine& machine) {
  Allocation best = allocate_registers(block, schedule(block, Order::on_demand), machine);
  for (const Order order : {Order::test_first, Order::as_traced}) {
    if (order == Order::test_first && block.gives_up == false_node) continue;
    Allocation other = allocate_registers(block, schedule(block, order), machine);
    if (cost_of(other) <= cost_of(best)) best = std::move(other);
  }
  return best;
}

}  // namespace kfbank::detail
