// A bank's latest plans. A call that differs from one of them only in the addresses of its arrays,
// its dt and its sensor's values is not checked and planned again, which would take a small bank
// ten times as long as its step.
#pragma once

#include <algorithm>
#include <cmath>

#include "host/estimators/bank/planner.hpp"

namespace kfbank::detail {

template <class T>
class KeptPlans {
 public:
  /// They hold only for the same filters in memory, motion model and coupling.
  void forget() {
    for (const std::unique_ptr<Plan>& plan : plans_) {
      if (plan != nullptr) plan->holds = false;
    }
  }

  /// False if there is no plan for it.
  [[gnu::flatten]] bool run(const Request<T>& request) {
    Plan* const plan = of_its_kind(request);
    if (plan == nullptr || !plan->holds || !fits(*plan, request)) return false;
    Launch<T>& launch = plan->job.launch;
    bool has_new_values = false;
    if (request.dt != nullptr && request.dt->shared != plan->job.shared_dt) {
      launch.shared_dt = static_cast<T>(plan->job.shared_dt = request.dt->shared);
      has_new_values = true;
    }
    if (request.sensor != nullptr && !has_same_values(*plan, *request.sensor)) {
      take_values(*plan, *request.sensor);
      has_new_values = true;
    }
    plan->prepared->run(has_new_values);
    return true;
  }

  /// Runs a job that has just been planned, and keeps it if the engine can.
  void run_and_keep(const Request<T>& request, const Job<T>& job, Engine<T>& engine) {
    if (has_overrides(request) || job.launch.count * job.launch.steps > most_steps)
      return engine.advance(job);
    Plan& plan = place_for(request);
    plan.holds = false;
    plan.has_no_data = false;
    plan.job = job;
    for_each_array(request, plan, [](const auto& view, Extent& extent, const auto& /*field*/) {
      extent = extent_of(view);
      return true;
    });
    if (request.sensor != nullptr) take_values(plan, *request.sensor);
    plan.has_no_data = &request.data == &no_step_data<T>;
    plan.holds = engine.prepare(plan.job, plan.prepared);
    plan.holds ? plan.prepared->run(false) : engine.advance(job);
  }

 private:
  /// Beside more filter steps than these, planning takes no time.
  static constexpr Index most_steps = 4096;

  /// All of a View but its address.
  using Extent = View<void>;

  template <class U>
  static Extent extent_of(const View<U>& view) {
    Extent extent;
    extent.rows = view.rows;
    extent.columns = view.columns;
    extent.row_stride = view.row_stride;
    extent.column_stride = view.column_stride;
    extent.step_stride = view.step_stride;
    extent.by_step = view.by_step;
    extent.by_filter = view.by_filter;
    return extent;
  }
  template <class U>
  static bool has_extent(const View<U>& view, const Extent& extent) {
    return view.rows == extent.rows && view.columns == extent.columns &&
           view.row_stride == extent.row_stride && view.column_stride == extent.column_stride &&
           view.step_stride == extent.step_stride && view.by_step == extent.by_step &&
           view.by_filter == extent.by_filter && !view.on_device;
  }

  /// One plan is kept for each.
  struct Kind {
    bool predicts = false;
    const ModelType* sensor = nullptr;
    int components = 0;
    EntrySet angles = 0;

    Kind() = default;
    explicit Kind(const Request<T>& request) : predicts(request.dt != nullptr) {
      if (request.sensor == nullptr) return;
      sensor = &request.sensor->type();
      components = request.sensor->size();
      angles = request.sensor->angles();
    }
    bool operator==(const Kind&) const = default;
  };

  struct Plan {
    Kind kind;
    bool holds = false;
    bool has_no_data = false;
    std::array<Extent, 11> extents;
    std::vector<double> sensor_values;
    std::vector<T> converted;
    Job<T> job;
    std::unique_ptr<PreparedJob> prepared;
  };

  static bool has_overrides(const Request<T>& request) {
    const StepData<T>& data = request.data;
    return data.motion.begin() != data.motion.end() || data.sensor.begin() != data.sensor.end();
  }

  /// Calls visit(the request's view, the plan's extent, the job's field) while that returns true.
  template <class Visit>
  static bool for_each_array(const Request<T>& request, Plan& plan, const Visit& visit) {
    const StepData<T>& data = request.data;
    Launch<T>& launch = plan.job.launch;
    Readout<T>& history = plan.job.history;
    Extent* next = plan.extents.data();
    const auto on = [&](const auto& view, auto& field) { return visit(view, *next++, field); };
    if (!on(request.z, launch.z) || (request.dt != nullptr && !on(request.dt->each, launch.dt)))
      return false;
    if (plan.has_no_data && &data == &no_step_data<T>) return true;
    return on(data.control, launch.control) && on(data.innovation, launch.innovation) &&
           on(data.whitened, launch.whitened) && on(data.nis, launch.nis) &&
           on(data.record.mean, history.mean) && on(data.record.variance, history.variance) &&
           on(data.record.covariance, history.covariance) &&
           on(data.record.log_likelihood, history.log_likelihood) &&
           on(data.record.status, history.status);
  }

  static bool has_same_values(const Plan& plan, const Sensor& sensor) {
    return std::ranges::equal(plan.sensor_values, sensor.values());
  }
  [[gnu::noinline]] static void take_values(Plan& plan, const Sensor& sensor) {
    plan.sensor_values.assign(sensor.values().begin(), sensor.values().end());
    plan.converted.resize(plan.sensor_values.size());
    std::ranges::transform(plan.sensor_values, plan.converted.begin(),
                           [](double value) { return static_cast<T>(value); });
    plan.job.launch.sensor.values = plan.converted.data();
  }

  /// If so, the job has the addresses of the request's arrays.
  static bool fits(Plan& plan, const Request<T>& request) {
    if (request.steps != plan.job.launch.steps || has_overrides(request)) return false;
    if (request.dt != nullptr && !(request.dt->shared >= 0 && std::isfinite(request.dt->shared)))
      return false;
    // The values of matrices choose the kernel.
    if (request.sensor != nullptr && plan.kind.sensor->matrices &&
        !has_same_values(plan, *request.sensor))
      return false;
    return for_each_array(request, plan, [](const auto& view, const Extent& extent, auto& field) {
      if ((view.columns | extent.columns) == 0) return true;
      if (!has_extent(view, extent) || (view.data == nullptr) != (field.data == nullptr))
        return false;
      field.data = view.data;
      return true;
    });
  }

  Plan* of_its_kind(const Request<T>& request) const {
    const Kind kind(request);
    for (const std::unique_ptr<Plan>& plan : plans_) {
      if (plan == nullptr || plan->kind == kind) return plan.get();
    }
    return nullptr;
  }

  Plan& place_for(const Request<T>& request) {
    if (Plan* const own = of_its_kind(request)) return *own;
    std::unique_ptr<Plan>& oldest = plans_[made_++ % plans_.size()];
    if (oldest == nullptr) oldest = std::make_unique<Plan>();
    oldest->kind = Kind(request);
    return *oldest;
  }

  std::array<std::unique_ptr<Plan>, 6> plans_;
  std::size_t made_ = 0;
};

}  // namespace kfbank::detail
