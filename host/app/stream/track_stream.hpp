// `kfbank track --stream`. Lines wait as they are until their scan is complete, and are then read
// as a small file.
#pragma once

#include "host/app/stream/stream.hpp"
#include "host/app/track/run.hpp"

namespace kfbank::detail {

class TrackStream final : public Stream {
 public:
  TrackStream(TrackConfig config, TextOutput* output, Messages& messages);

  std::string_view kind() const override { return "tracker stream"; }
  const FilterConfig* table_config() const override {
    return config_.is_mot() ? nullptr : &config_.models;
  }
  void begin(const TableLayout& layout, bool writes_header) override;
  void take(std::string_view lines, Index first_line) override;
  void answer(bool at_end) override;
  void save(ArchiveWriter& archive) const override;
  void load(ArchiveReader& archive) override;

  TrackOutcome outcome() const { return player_->outcome(); }

 private:
  struct WaitingLine {
    double scan;  ///< The elapsed time at its end.
    Index number;
    std::string text;
  };

  void read(Recording& recording, std::string_view lines, Index first_line) const;
  void check(const Recording& recording) const;
  void wait_for_scan(double elapsed, Index number, std::string_view text);
  void play(std::span<const WaitingLine> lines);
  std::string header_text() const;

  double max_delay_;
  TrackConfig config_;
  Messages& messages_;
  Ranks alone_;
  TableLayout layout_;
  Recording recording_;
  TrackWriter writer_;
  std::unique_ptr<Player> player_;
  std::vector<WaitingLine> waiting_;
  std::string header_of_waiting_;  ///< These two are from a checkpoint.
  std::string marks_of_waiting_;
  double latest_ = -infinity<double>;           ///< Of any row.
  double earliest_waiting_ = infinity<double>;  ///< Of the scans.
  double played_ = -infinity<double>;
  Index scans_to_next_check_ = 16;
  Index scans_ = 0;
};

}  // namespace kfbank::detail
