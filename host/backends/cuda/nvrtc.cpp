#include "host/backends/cuda/nvrtc.hpp"

#include <cuda_runtime_api.h>
#include <dlfcn.h>
#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <memory>
#include <vector>

#include "host/compiler/disk_cache.hpp"
#include "kfbank/error.hpp"

namespace kfbank::detail {
namespace {

constexpr int cuda_major = CUDART_VERSION / 1000;

/// Its functions return 0 for success. They are declared here, so that building needs no NVRTC.
class Nvrtc {
 public:
  static const Nvrtc& instance() {
    static const Nvrtc opened;
    return opened;
  }

  const std::string& obstacle() const { return obstacle_; }

  std::string version() const {
    int major = 0;
    int minor = 0;
    must("nvrtcVersion", &major, &minor);
    return fmt::format("{}.{}", major, minor);
  }

  std::string compile(const std::string& source, int architecture, DeviceCode code) const {
    const bool cubin = code == DeviceCode::cubin;
    const int known = newest_known_up_to(architecture);
    if (cubin && known != architecture) return "";
    const std::string target = fmt::format("-arch={}_{}", cubin ? "sm" : "compute", known);
    const std::array<const char*, 3> options{target.c_str(), "--fmad=false", "-std=c++17"};

    void* program = nullptr;
    must("nvrtcCreateProgram", &program, source.c_str(), "kfbank.cu", 0, nullptr, nullptr);
    const auto destroy = [&](void* made) { call("nvrtcDestroyProgram", &made); };
    const std::unique_ptr<void, decltype(destroy)> owner(program, destroy);
    if (call("nvrtcCompileProgram", program, static_cast<int>(options.size()), options.data()) != 0)
      throw DeviceError(fmt::format("NVRTC failed to compile a kernel: {}",
                                    output("ProgramLog", program).c_str()));
    return output(cubin ? "CUBIN" : "PTX", program);
  }

 private:
  Nvrtc() {
    const char* named = std::getenv("KFBANK_NVRTC");  // NOLINT(concurrency-mt-unsafe)
    const std::string file = fmt::format("libnvrtc.so.{}", cuda_major);
    std::vector<std::string> places{file, "/usr/local/cuda/lib64/" + file,
                                    fmt::format("/usr/local/cuda-{}/lib64/{}", cuda_major, file)};
    if (named != nullptr && *named != 0) places = {named};
    for (const std::string& place : places) {
      library_ = dlopen(place.c_str(), RTLD_NOW);
      if (library_ != nullptr && dlsym(library_, "nvrtcGetCUBIN") != nullptr) return;
    }
    obstacle_ = fmt::format(
        "NVRTC ({0}) was not found; install NVIDIA's package cuda-nvrtc-{1}-*, or "
        "`pip install 'kfbank[cuda{1}]'`, or set KFBANK_NVRTC to the library's path",
        places.front(), cuda_major);
  }

  template <class... Arguments>
  int call(const std::string& name, Arguments... arguments) const {
    void* function = dlsym(library_, name.c_str());
    return function == nullptr ? -1
                               : reinterpret_cast<int (*)(Arguments...)>(function)(arguments...);
  }
  template <class... Arguments>
  void must(const std::string& name, Arguments... arguments) const {
    if (const int result = call(name, arguments...); result != 0)
      throw DeviceError(fmt::format("NVRTC failed in {} with the error {}", name, result));
  }

  std::string output(const std::string& what, void* program) const {
    std::size_t size = 0;
    must("nvrtcGet" + what + "Size", program, &size);
    std::string bytes(size, 0);
    must("nvrtcGet" + what, program, bytes.data());
    return bytes;
  }

  int newest_known_up_to(int architecture) const {
    int count = 0;
    must("nvrtcGetNumSupportedArchs", &count);
    std::vector<int> known(count);
    must("nvrtcGetSupportedArchs", known.data());
    std::erase_if(known, [&](int each) { return each > architecture; });
    if (known.empty()) {
      throw DeviceError(fmt::format("NVRTC {} does not compile for compute capability {}.{}",
                                    version(), architecture / 10, architecture % 10));
    }
    return std::ranges::max(known);
  }

  void* library_ = nullptr;
  std::string obstacle_;
};

}  // namespace

std::string nvrtc_obstacle() { return Nvrtc::instance().obstacle(); }

std::string nvrtc_version() {
  return nvrtc_obstacle().empty() ? Nvrtc::instance().version() : "none";
}

std::string compile_with_nvrtc(const std::string& source, int architecture, DeviceCode code) {
  const Nvrtc& nvrtc = Nvrtc::instance();
  if (!nvrtc.obstacle().empty()) throw DeviceError(nvrtc.obstacle());
  const DiskCache cache(DiskCache::usual_folder());
  const std::string key =
      fmt::format("NVRTC {}, {} for {}\n{}", nvrtc.version(),
                  code == DeviceCode::cubin ? "cubin" : "PTX", architecture, source);
  if (std::optional<std::string> kept = cache.find(key)) return std::move(*kept);
  std::string compiled = nvrtc.compile(source, architecture, code);
  cache.keep(key, compiled);
  return compiled;
}

}  // namespace kfbank::detail
