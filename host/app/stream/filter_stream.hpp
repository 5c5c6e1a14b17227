// `kfbank filter --stream`. Each batch of rows is a small file, whose series go on from the filters
// that the batch before has left.
#pragma once

#include <unordered_map>

#include "host/app/filter/results.hpp"
#include "host/app/stream/stream.hpp"

namespace kfbank::detail {

class FilterStream final : public Stream {
 public:
  /// A series that has no row for over `idle` seconds is dropped.
  FilterStream(FilterConfig config, std::optional<double> idle, TextOutput* output,
               Messages& messages);

  /// Compiles the kernels, so that the first rows need not wait for that.
  static void rehearse(const FilterConfig& config);

  std::string_view kind() const override { return "filter stream"; }
  const FilterConfig* table_config() const override { return &config_; }
  void begin(const TableLayout& layout, bool writes_header) override;
  void take(std::string_view lines, Index first_line) override;
  void save(ArchiveWriter& archive) const override;
  void load(ArchiveReader& archive) override;

  const RowCounts& counts() const { return counts_; }
  Index series() const { return std::ssize(series_); }

 private:
  /// An automatic start depends on later rows. Until those have come, a series keeps its rows and
  /// is filtered from them again; after that, its filter and its last row.
  struct Followed {
    std::vector<EarlierRow> rows;
    std::optional<Parked> filter;
    Index gated_in_a_row = 0;
  };
  struct Batch;

  std::vector<ContinuedSeries> group(const Dataset& data, Batch& batch) const;
  Followed& follow(std::string_view id);
  void remember(const Dataset& data, Batch& batch);
  void report(const Dataset& data, const Estimates& estimates, Batch& batch);
  void drop_idle(const Dataset& data);
  std::string description() const;

  FilterConfig config_;
  std::optional<double> idle_;
  TextOutput* output_;
  Messages& messages_;
  TableLayout layout_;
  std::unordered_map<std::string, Followed> series_;
  std::unordered_map<std::string, std::string> spellings_;  ///< The ids, by their folded forms.
  RowCounts counts_;
  Index rows_since_sweep_ = 0;
  long double earliest_since_sweep_ = 0;
};

}  // namespace kfbank::detail
