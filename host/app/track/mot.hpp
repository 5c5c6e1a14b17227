// MOTChallenge text: frame, id, left, top, width, height, confidence, and columns that are ignored.
#pragma once

#include <array>
#include <filesystem>
#include <span>
#include <vector>

#include "kfbank/any_model.hpp"
#include "kfbank/view.hpp"

namespace kfbank::detail {

/// Left, top, width and height.
using Box = std::array<double, 4>;

struct MotRow {
  Index frame;
  Index id;
  Box box;
  double confidence;  ///< NaN where the file gives none, or -1.
  Index line;
};

/// In order of frame. The file may be empty, and may have a header.
std::vector<MotRow> read_mot(const std::filesystem::path& path);
/// Some lines of one, in their own order. A header may stand only at the `first_line` 1.
std::vector<MotRow> parse_mot(const std::string& file, std::string_view text, Index first_line);

// A sensor sees a box as its centre and its sides; BoxDetector takes the sides' logarithms.

Box box_to_measurement(const Box& box, const Sensor& sensor);
Box measurement_to_box(std::span<const double, 4> z, const Sensor& sensor);

}  // namespace kfbank::detail
