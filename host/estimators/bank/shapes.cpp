#include "host/estimators/bank/shapes.hpp"

#include "host/backends/backends.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {

Site::Site(const Options& options)
    : backend(options.backend),
      stream(options.stream),
      gpu(backend == Backend::cuda ? current_gpu() : -1) {}

void Shapes::refuse_shape(std::string_view name, Index rows, Index columns, bool by_step,
                          bool by_filter, int components) const {
  const Index expected_rows = (by_step ? steps_ : 1) * (by_filter ? filters_ : 1);
  std::string axes;
  if (by_step && steps_ != 1) axes += counted(steps_, "step") + " × ";
  if (by_filter) axes += counted(filters_, "filter") + " × ";
  axes += counted(components, "component");
  if (columns == 0) {
    refuse("{} has {}; expected {} ({})", name, counted(rows, "number"), expected_rows * components,
           axes);
  }
  refuse("{} is {} by {}; expected {} by {} ({})", name, rows, columns, expected_rows, components,
         axes);
}

bool Shapes::is_on_device(std::string_view name, const void* data, bool claimed) const {
  if (site_.backend != Backend::cuda) {
    if (claimed)
      refuse("{} is in device memory, but the bank runs on the {} back end; ask for cuda", name,
             to_string(site_.backend));
    return false;
  }
  const auto [residence, gpu] = location_of(data);
  if (claimed && residence == Residence::host)
    refuse("{} is marked on_device, but is in host memory", name);
  if (residence == Residence::device && gpu != site_.gpu)
    refuse("{} is on GPU {}; expected GPU {}, where the filters are", name, gpu, site_.gpu);
  // The host is about to read pinned or managed memory, which the caller's kernels may be writing.
  if (residence == Residence::both && !claimed) {
    const auto scope = enter_gpu(site_.gpu);
    wait_for_stream(site_.stream);
  }
  return claimed || residence == Residence::device;
}

}  // namespace kfbank::detail
