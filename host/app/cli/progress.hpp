#pragma once

#include <fmt/core.h>
#include <unistd.h>

#include <chrono>
#include <cmath>
#include <cstdio>
#include <string>

namespace kfbank::cli {

/// A bar with the time remaining, on standard error if that is a terminal. It erases itself.
class ProgressBar {
 public:
  ProgressBar() = default;
  ProgressBar(const ProgressBar&) = delete;
  ProgressBar& operator=(const ProgressBar&) = delete;
  ~ProgressBar() {
    if (drawn_at_ > 0) static_cast<void>(std::fputs("\r\033[K", stderr));
  }

  void show(double done) {
    const double elapsed =
        std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count();
    if (!terminal_ || done <= 0 || elapsed < drawn_at_ + 0.1) return;
    drawn_at_ = elapsed;
    constexpr int length = 30;
    const long left = std::lround(std::ceil(elapsed * (1 - done) / done));
    fmt::print(stderr, "\r[{:<{}}] {:3.0f}%  {}:{:02} left\033[K",
               std::string(static_cast<std::size_t>(done * length), '#'), length, 100 * done,
               left / 60, left % 60);
  }

 private:
  bool terminal_ = isatty(STDERR_FILENO) != 0;
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
  double drawn_at_ = 0;
};

}  // namespace kfbank::cli
