// Tracks as rows of CSV or of MOTChallenge text.
#pragma once

#include "host/app/io/cells.hpp"
#include "host/app/track/recording.hpp"
#include "host/support/output_file.hpp"
#include "kfbank/ranks.hpp"
#include "kfbank/tracker.hpp"

namespace kfbank::detail {

/// The values that the config's first sensor would see of a state, without noise.
std::vector<double> as_seen(const VectorX& state, const TrackConfig& config);

class TrackWriter {
 public:
  /// Writes the header, if the format has one. Only rank 0 has a file, and gets the others' rows.
  TrackWriter(OutputFile* file, const TrackConfig& config, const Recording& recording,
              const Ranks& ranks);

  void write(const ScanRows& scan, const std::vector<Track>& tracks);
  /// Each at its own time.
  void write(const std::vector<Track>& tracks);

 private:
  void add_box(CsvLine& line, const Track& track) const;
  void add_row(CsvLine& line, std::string_view time, const Track& track) const;
  void add_state(CsvLine& line, const Track& track) const;
  void add_diagnostics(CsvLine& line, const Track& track) const;
  std::string time_of(const Track& track) const;

  OutputFile* file_;
  const Ranks& ranks_;
  const TrackConfig& config_;
  const Recording& recording_;
};

/// The input's rows in their order, each with its track. `labels` are by detection.
void write_labelled(OutputFile& file, const Recording& recording, const std::vector<Index>& labels);

}  // namespace kfbank::detail
