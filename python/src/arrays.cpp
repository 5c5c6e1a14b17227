#include "python/src/arrays.hpp"

#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <memory>

#include "host/backends/backends.hpp"
#include "host/support/text.hpp"

namespace kfbank::python {
namespace {

using detail::refuse;
using namespace nb::literals;  // NOLINT(google-build-using-namespace)

AnyArray array_of(nb::handle given) {
  if (nb::isinstance<DeviceArray>(given)) return nb::cast<const DeviceArray&>(given).array;
  return nb::cast<AnyArray>(given, false);
}

std::string type_name(const DeviceArray& self) {
  constexpr const char* kinds[] = {"int", "uint", "float", "opaque", "bfloat", "complex", "bool"};
  const nb::dlpack::dtype type = self.array.dtype();
  return fmt::format("{}{}", type.code < std::size(kinds) ? kinds[type.code] : "float", type.bits);
}

nb::tuple shape_of(const DeviceArray& self) {
  const std::int64_t* first = self.array.shape_ptr();
  return nb::tuple(nb::cast(std::vector(first, first + self.array.ndim())));
}

/// Stream 1 is CUDA's default, where all of the module's work goes: the producer makes it wait.
AnyArray from_dlpack(nb::handle producer) {
  // PyTorch exports only from the current device.
  const auto [kind, device] = nb::cast<std::pair<int, int>>(producer.attr("__dlpack_device__")());
  const OnDevice scope(kind == nb::device::cuda::value ? device : -1);
  const nb::object export_it = producer.attr("__dlpack__");
  try {
    return nb::cast<AnyArray>(export_it("stream"_a = 1, "max_version"_a = nb::make_tuple(1, 0)),
                              false);
  } catch (const nb::python_error& error) {
    if (!error.matches(PyExc_TypeError)) throw;
  }
  return nb::cast<AnyArray>(export_it("stream"_a = 1), false);
}

nb::dict to_cuda_interface(const DeviceArray& self) {
  const AnyArray& array = self.array;
  nb::list strides;
  for (std::size_t axis = 0; axis < array.ndim(); ++axis)
    strides.append(array.stride(axis) * static_cast<Index>(array.itemsize()));
  nb::dict interface;
  interface["version"] = 3;
  interface["shape"] = shape_of(self);
  interface["typestr"] = nb::module_::import_("numpy").attr("dtype")(type_name(self)).attr("str");
  interface["data"] = nb::make_tuple(reinterpret_cast<std::uintptr_t>(array.data()), false);
  interface["strides"] = nb::tuple(strides);
  interface["stream"] = nb::none();
  return interface;
}

/// The module waits for its work before it returns an array, so the consumer's stream need not.
nb::object to_dlpack(const DeviceArray& self, const nb::kwargs& options) {
  const AnyArray& array = self.array;
  const std::vector<std::size_t> shape(array.shape_ptr(), array.shape_ptr() + array.ndim());
  const nb::ndarray<nb::array_api> exported(const_cast<void*>(array.data()), shape.size(),
                                            shape.data(), nb::find(self), array.stride_ptr(),
                                            array.dtype(), array.device_type(), array.device_id());
  options["stream"] = nb::none();
  return nb::cast(exported, nb::rv_policy::reference).attr("__dlpack__")(**options);
}

#if KFBANK_HAS_CUDA

DeviceArray allocate(const std::vector<std::size_t>& shape, const std::string& type, int device) {
  nb::dlpack::dtype dtype = type == "float64" ? nb::dtype<double>() : nb::dtype<float>();
  if (type == "uint32") dtype = nb::dtype<std::uint32_t>();
  std::size_t bytes = dtype.bits / 8;
  for (const std::size_t length : shape) bytes *= length;

  const OnDevice scope(device);
  auto buffer = std::make_unique<detail::Buffer>(detail::Memory::device, bytes);
  const nb::capsule owner(buffer.get(),
                          [](void* held) noexcept { delete static_cast<detail::Buffer*>(held); });
  return {AnyArray(buffer.release()->data(), shape.size(), shape.data(), owner, nullptr, dtype,
                   nb::device::cuda::value, device)};
}

AnyArray from_cuda_interface(nb::handle producer) {
  const auto interface = nb::cast<nb::dict>(producer.attr("__cuda_array_interface__"));
  const auto entry = [&](const char* key) { return interface.attr("get")(key); };
  const auto type = nb::cast<std::string>(entry("typestr"));
  if ((type != "<f4" && type != "<f8") || !entry("mask").is_none())
    refuse("an array on a GPU has the type {}, or a mask; expected float32 or float64, and NaN",
           detail::quote(type));
  const nb::dlpack::dtype dtype = type == "<f8" ? nb::dtype<double>() : nb::dtype<float>();
  const auto shape = nb::cast<std::vector<std::size_t>>(entry("shape"));
  std::vector<std::int64_t> strides;
  if (!entry("strides").is_none()) strides = nb::cast<std::vector<std::int64_t>>(entry("strides"));
  for (std::int64_t& stride : strides) {
    if (strides.size() != shape.size() || stride % (dtype.bits / 8) != 0)
      refuse("an array on a GPU has strides that do not fit its type");
    stride /= dtype.bits / 8;
  }
  // NOLINTBEGIN(performance-no-int-to-ptr): the protocol gives addresses as numbers
  auto* data = reinterpret_cast<void*>(nb::cast<std::uintptr_t>(entry("data")[0]));
  const int device = data == nullptr ? detail::current_gpu() : detail::location_of(data).gpu;
  if (device < 0) refuse("an array with __cuda_array_interface__ is in no memory that CUDA knows");
  const OnDevice scope(device);
  if (!entry("stream").is_none())
    detail::wait_for_stream(
        reinterpret_cast<cudaStream_t>(nb::cast<std::uintptr_t>(entry("stream"))));
  // NOLINTEND(performance-no-int-to-ptr)
  return {data,
          shape.size(),
          shape.data(),
          producer,
          strides.empty() ? nullptr : strides.data(),
          dtype,
          nb::device::cuda::value,
          device};
}

nb::object to_host(const DeviceArray& self) {
  // All that lies between the array's lowest and highest element comes along.
  const AnyArray& array = self.array;
  const auto item = static_cast<Index>(array.itemsize());
  Index lowest = 0;
  Index highest = 0;
  nb::list strides;
  for (std::size_t axis = 0; axis < array.ndim(); ++axis) {
    const Index stride = array.stride(axis) * item;
    (stride < 0 ? lowest : highest) += stride * (static_cast<Index>(array.shape(axis)) - 1);
    strides.append(stride);
  }
  const nb::module_ numpy = nb::module_::import_("numpy");
  if (array.size() == 0) return numpy.attr("empty")(shape_of(self), type_name(self));

  const Index bytes = highest - lowest + item;
  const nb::object memory = numpy.attr("empty")(bytes, "uint8");
  void* target = nb::cast<nb::ndarray<>>(memory).data();
  without_gil([&] {
    const OnDevice scope(array.device_id());
    const char* source = static_cast<const char*>(array.data()) + lowest;
    detail::check(cudaMemcpy(target, source, bytes, cudaMemcpyDefault), "copying to the host");
  });
  return numpy.attr("ndarray")(shape_of(self), type_name(self), memory, -lowest, strides);
}

#else

DeviceArray allocate(const std::vector<std::size_t>& /*shape*/, const std::string& /*type*/,
                     int /*device*/) {
  refuse("kfbank was built without CUDA");
}
AnyArray from_cuda_interface(nb::handle /*producer*/) { refuse("kfbank was built without CUDA"); }
nb::object to_host(const DeviceArray& /*self*/) { refuse("kfbank was built without CUDA"); }

#endif

}  // namespace

Operand::Operand(std::string name, nb::handle given)
    : name_(std::move(name)),
      array_(array_of(given[0])),
      by_series_(nb::cast<bool>(given[1])),
      by_step_(nb::cast<bool>(given[2])) {
  std::size_t leading = 0;
  if (by_series_) series_stride_ = array_.stride(leading++);
  if (by_step_) step_stride_ = array_.stride(leading++);
  for (std::size_t axis = array_.ndim(); axis-- > leading;) {
    if (array_.shape(axis) == 1) continue;
    if (columns_ == 1) column_stride_ = array_.stride(axis);
    if (array_.stride(axis) != columns_ * column_stride_ && array_.size() > 0) {
      refuse("{} has matrices that are not stored by rows; make it contiguous", name_);
    }
    columns_ *= static_cast<Index>(array_.shape(axis));
  }
}

void Operand::refuse_type() const {
  refuse("{} is {}, which is not the precision of the filters", name_, type_name({array_}));
}

void bind_arrays(nb::module_& module) {
  nb::class_<DeviceArray>(module, "DeviceArray",
                          "An array on a GPU. Any library's from_dlpack() takes it without a copy.")
      .def(
          "__init__",
          [](DeviceArray* self, nb::handle producer) {
            const bool by_dlpack = nb::hasattr(producer, "__dlpack_device__");
            new (self)
                DeviceArray{by_dlpack ? from_dlpack(producer) : from_cuda_interface(producer)};
          },
          "array"_a)
      .def_prop_ro("__cuda_array_interface__", &to_cuda_interface)
      .def_prop_ro("shape", &shape_of)
      .def_prop_ro("dtype", &type_name, "Such as 'float32'.")
      .def_prop_ro("device", [](const DeviceArray& self) { return self.array.device_id(); })
      .def("to_numpy", &to_host, "A copy in host memory.")
      .def("__dlpack__", &to_dlpack)
      .def("__dlpack_device__", [](const DeviceArray& self) {
        return nb::make_tuple(self.array.device_type(), self.array.device_id());
      });
  module.def("allocate", &allocate);
}

}  // namespace kfbank::python
