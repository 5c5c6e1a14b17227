#include "host/estimators/bank/step_listing.hpp"

#include "host/backends/cpu/pack_code.hpp"
#include "host/backends/cuda/source.hpp"
#include "host/estimators/bank/planner.hpp"
#include "host/support/text.hpp"
#include "kernels/filter/trace.hpp"

namespace kfbank::detail {
namespace {

template <class T>
TracedKernel trace_step(const Motion& motion, const Sensor& sensor, const Options& options,
                        const std::optional<MatrixX>& covariance, Listing listing) {
  Planner<T> planner(motion, options);
  planner.coupling() = Coupling::none(motion.size());
  if (covariance) widen<double>(planner.coupling(), {covariance->data()}, motion.size(), 1);
  const Interval<T> dt(1);
  const T none = 0;
  StepData<T> data;
  if (motion.controls() > 0) data.control = View<const T>(&none, 0);

  KernelSpec spec = planner.spec_of(planner.check({.steps = 1,
                                                   .filters = 0,
                                                   .dt = &dt,
                                                   .sensor = &sensor,
                                                   .z = {},
                                                   .data = data,
                                                   .time_is_set = true}));
  spec.on_gpu = listing == Listing::cuda_step || listing == Listing::cuda_run;
  spec.many_steps = listing == Listing::cuda_run;
  if (is_too_dense_to_trace(spec)) {
    refuse(
        "a linear model of {} states with this many entries runs in looped kernels, which are "
        "built with the library; there is no code to print",
        motion.size());
  }
  return trace_kernel<T>(spec);
}

}  // namespace

StepListing list_step(const Motion& motion, const Sensor& sensor, Options options,
                      Precision precision, const std::optional<MatrixX>& covariance,
                      Listing listing) {
  if (options.form == Form::information)
    refuse("the form is information, whose step is several kernels; name standard or square_root");
  options.backend = Backend::cpu;
  const TracedKernel kernel =
      precision == Precision::f32
          ? trace_step<float>(motion, sensor, options, covariance, listing)
          : trace_step<double>(motion, sensor, options, covariance, listing);
  const Program& program = kernel.program;
  StepListing result{"", program.operations()};
  if (listing == Listing::graph) {
    result.text = describe(program);
  } else if (listing == Listing::avx2 || listing == Listing::avx512) {
    result.text =
        fmt::format("# {}\n# {} operations for each filter\n", program.title, result.operations);
    emit_x86(program, listing == Listing::avx2 ? InstructionSet::avx2 : InstructionSet::avx512,
             &result.text);
  } else {
    result.text = emit_cuda(program, kernel.name, kernel.many_steps).text + describe_call(kernel);
  }
  return result;
}

}  // namespace kfbank::detail
