#include "host/compiler/schedule.hpp"

#include <algorithm>
#include <list>
#include <map>

namespace kfbank::detail {
namespace {

class Scheduler {
 public:
  explicit Scheduler(const Block& block)
      : block_(block),
        graph_(block.graph),
        done_(graph_.size()),
        readers_(graph_.size()),
        users_(graph_.size()),
        waiting_(block.stores.begin(), block.stores.end()) {
    const std::vector<bool> live = block.live();
    for (NodeId id = 0; id < graph_.size(); ++id) {
      done_[id] = graph_[id].is_leaf() || !live[id];
      if (!live[id]) continue;
      if (graph_[id].is_load()) loads_[graph_[id].address] = id;
      for (const NodeId operand : graph_[id].inputs()) {
        ++readers_[operand];
        users_[operand].push_back(id);
      }
    }
    for (const Store& store : block.stores) ++readers_[store.value];
  }

  std::vector<Task> run(Order order) && {
    const std::vector<bool> all(graph_.size(), true);
    if (block_.gives_up != false_node) {
      compute_all(order == Order::test_first ? ancestors(block_.gives_up) : all, order, false);
      demand(block_.gives_up);
      tasks_.push_back({Action::give_up, block_.gives_up});
    }
    compute_all(all, order, true);
    while (!waiting_.empty()) {
      const auto harmless = std::ranges::find_if(waiting_, [&](const Store& store) {
        return readers_of_old_value(store) <= (done_[store.value] ? 0 : 1);
      });
      const auto next = harmless != waiting_.end() ? harmless : waiting_.begin();
      demand(next->value);
      store(next);
    }
    if (block_.repeats != false_node) {
      demand(block_.repeats);
      tasks_.push_back({Action::repeat, block_.repeats});
    }
    return std::move(tasks_);
  }

 private:
  std::vector<bool> ancestors(NodeId last) const {
    std::vector<bool> found(graph_.size());
    found[last] = true;
    for (NodeId id = last; id >= 0; --id) {
      for (const NodeId operand : graph_[id].inputs()) found[operand] = found[operand] || found[id];
    }
    return found;
  }

  int readers_of_old_value(const Store& store) const {
    const auto load = loads_.find(store.address);
    return load == loads_.end() ? 0 : readers_[load->second];
  }

  void compute_all(const std::vector<bool>& wanted, Order order, bool may_store) {
    if (order == Order::on_demand) return;
    if (may_store) store_finished();
    for (NodeId id = 0; id < graph_.size(); ++id) {
      if (done_[id] || !wanted[id]) continue;
      compute_with_relief(id, wanted);
      if (may_store) store_finished();
    }
  }

  /// Whether it can run, and is the last to need a value in a register.
  bool relieves(NodeId id) const {
    const auto inputs = graph_[id].inputs();
    const auto dies = [&](NodeId x) {
      return !graph_[x].is_leaf() && readers_[x] == std::ranges::count(inputs, x);
    };
    const auto is_done = [&](NodeId x) { return done_[x]; };
    return !done_[id] && std::ranges::all_of(inputs, is_done) && std::ranges::any_of(inputs, dies);
  }

  /// A test that follows from it and takes no further register runs at once.
  void compute_with_relief(NodeId first, const std::vector<bool>& wanted) {
    for (std::vector<NodeId> ready{first}; !ready.empty();) {
      const NodeId id = ready.back();
      ready.pop_back();
      if (done_[id]) continue;
      compute(id);
      for (const NodeId user : users_[id]) {
        if (wanted[user] && graph_[user].is_mask() && relieves(user)) ready.push_back(user);
      }
    }
  }

  void store_finished() {
    for (auto next = waiting_.begin(); next != waiting_.end();) {
      const auto candidate = next++;
      if (done_[candidate->value] && readers_of_old_value(*candidate) == 0) store(candidate);
    }
  }

  void store(std::list<Store>::iterator which) {
    tasks_.push_back({Action::store, which->value, which->address});
    --readers_[which->value];
    waiting_.erase(which);
  }

  void compute(NodeId id) {
    done_[id] = true;
    for (const NodeId operand : graph_[id].inputs()) --readers_[operand];
    tasks_.push_back({Action::compute, id});
  }

  /// Depth first, and the oldest operand first.
  void demand(NodeId root) {
    std::vector<NodeId> path{root};
    while (!path.empty()) {
      const NodeId id = path.back();
      NodeId missing = id;
      for (const NodeId operand : graph_[id].inputs()) {
        if (!done_[operand]) missing = std::min(missing, operand);
      }
      if (missing != id) {
        path.push_back(missing);
        continue;
      }
      if (!done_[id]) compute(id);
      path.pop_back();
    }
  }

  const Block& block_;
  const Graph& graph_;
  std::vector<bool> done_;
  std::vector<int> readers_;  ///< That have still to run.
  std::vector<std::vector<NodeId>> users_;
  std::map<Address, NodeId> loads_;
  std::list<Store> waiting_;
  std::vector<Task> tasks_;
};

}  // namespace

std::vector<Task> schedule(const Block& block, Order order) { return Scheduler(block).run(order); }

}  // namespace kfbank::detail
