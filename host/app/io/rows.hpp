#pragma once

#include "host/app/io/cells.hpp"
#include "host/app/io/text_output.hpp"
#include "host/support/parallel.hpp"

namespace kfbank::detail {

/// Writes a line for each row, whose cells add_cells(line, row) gives on any thread.
template <class AddCells>
void write_rows(TextOutput& file, Index rows, const AddCells& add_cells) {
  constexpr Index block = 1024;
  const auto make_block = [&](Index k) {
    CsvLine lines(true);
    lines.reserve(192 * std::min(block, rows));
    for (Index row = k * block; row < std::min(rows, (k + 1) * block); ++row) {
      add_cells(lines, row);
      lines.end();
    }
    return file.prepare(lines.release());
  };
  in_order((rows + block - 1) / block, make_block,
           [&](const TextOutput::Block& made) { file.write(made); });
}

}  // namespace kfbank::detail
