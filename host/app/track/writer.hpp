// Tracks as rows of CSV or of MOTChallenge text.
#pragma once

#include "host/app/io/cells.hpp"
#include "host/app/io/text_output.hpp"
#include "host/app/track/recording.hpp"
#include "kfbank/ranks.hpp"
#include "kfbank/tracker.hpp"

namespace kfbank::detail {

/// The values that the config's first sensor would see of a state, without noise.
std::vector<double> as_seen(const VectorX& state, const TrackConfig& config);

class TrackSink {
 public:
  TrackSink() = default;
  TrackSink(const TrackSink&) = delete;
  TrackSink& operator=(const TrackSink&) = delete;
  virtual ~TrackSink() = default;

  virtual void write(const ScanRows& scan, const std::vector<Track>& tracks) = 0;
  /// Each at its own time.
  virtual void write(const std::vector<Track>& tracks) = 0;
};

class TrackWriter final : public TrackSink {
 public:
  /// Only rank 0 has a file, and gets the others' rows.
  TrackWriter(TextOutput* file, const TrackConfig& config, const Recording& recording,
              const Ranks& ranks)
      : file_(file), ranks_(ranks), config_(config), recording_(recording) {}

  /// If the format has one.
  void write_header();
  void write(const ScanRows& scan, const std::vector<Track>& tracks) override;
  void write(const std::vector<Track>& tracks) override;

 private:
  void add_box(CsvLine& line, const Track& track) const;
  void add_row(CsvLine& line, std::string_view time, const Track& track) const;
  void add_state(CsvLine& line, const Track& track) const;
  void add_diagnostics(CsvLine& line, const Track& track) const;
  std::string time_of(const Track& track) const;

  TextOutput* file_;
  const Ranks& ranks_;
  const TrackConfig& config_;
  const Recording& recording_;
};

/// The input's rows in their order, each with its track. `labels` are by detection.
void write_labelled(TextOutput& file, const Recording& recording, const std::vector<Index>& labels);

}  // namespace kfbank::detail
