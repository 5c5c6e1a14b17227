// `kfbank compile`.
#include "host/app/cli/jobs.hpp"
#include "host/app/filter/config.hpp"
#include "host/estimators/bank/step_listing.hpp"
#include "host/support/text.hpp"

namespace kfbank::cli {
namespace {

detail::Listing listing_for(const CompileArguments& arguments) {
  using detail::Listing;
  if (arguments.run && arguments.emit != "cuda") detail::refuse("--run goes with --emit cuda");
  if (arguments.avx512 && arguments.emit != "asm") detail::refuse("--avx512 goes with --emit asm");
  if (arguments.emit == "cuda") return arguments.run ? Listing::cuda_run : Listing::cuda_step;
  if (arguments.emit == "asm") return arguments.avx512 ? Listing::avx512 : Listing::avx2;
  return Listing::graph;
}

}  // namespace

void compile(const CompileArguments& arguments, const Common& common) {
  const detail::Listing listing = listing_for(arguments);
  const detail::Setting root = detail::read_toml(arguments.config);
  const detail::FilterConfig config =
      detail::read_filter_config(root, common.precision(), arguments.study_filter);
  if (config.imm) {
    detail::refuse(
        "{} has an [imm], whose models have a kernel each; give a config with one of them as its "
        "[motion]",
        arguments.config);
  }
  const Index sensor = arguments.sensor.value_or(1);
  if (sensor > std::ssize(config.sensors)) {
    detail::refuse("--sensor is {}, but {} has {}", sensor, arguments.config,
                   detail::counted(std::ssize(config.sensors), "sensor"));
  }
  std::optional<MatrixX> covariance;
  if (config.prior) covariance = config.prior->covariance;
  fmt::print("{}", detail::list_step(config.motion.model, config.sensors[sensor - 1].model,
                                     config.options, config.precision, covariance, listing)
                       .text);
}

}  // namespace kfbank::cli
