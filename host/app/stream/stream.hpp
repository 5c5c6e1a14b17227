// A job that answers its input as it comes. docs/streams.md has the rules.
#pragma once

#include <atomic>
#include <functional>
#include <set>

#include "host/app/filter/dataset.hpp"
#include "host/app/io/text_output.hpp"
#include "host/support/archive.hpp"

namespace kfbank::detail {

/// What a stream has to say, at once.
class Messages {
 public:
  explicit Messages(std::function<void(const std::string&)> print) : print_(std::move(print)) {}

  void warn(const std::string& text) const { print_(text); }
  /// Only the first of those that differ in their numbers alone.
  void advise(const std::string& text);
  void pass_over_row(const std::string& reason);
  Index rows_passed_over() const { return rows_passed_over_; }

 private:
  std::function<void(const std::string&)> print_;
  std::set<std::string> advice_;
  Index rows_passed_over_ = 0;
};

class Stream {
 public:
  Stream() = default;
  Stream(const Stream&) = delete;
  Stream& operator=(const Stream&) = delete;
  virtual ~Stream() = default;

  /// "filter stream" or "tracker stream".
  virtual std::string_view kind() const = 0;
  /// Null if its input has no header.
  virtual const FilterConfig* table_config() const = 0;
  virtual void begin(const TableLayout& layout, bool writes_header) = 0;
  /// Some whole lines. If one is bad it throws InputError, and has taken none.
  virtual void take(std::string_view lines, Index first_line) = 0;
  /// Gives what it can of the lines taken; at the end of the input, all.
  virtual void answer(bool /*at_end*/) {}

  virtual void save(ArchiveWriter& archive) const = 0;
  virtual void load(ArchiveReader& archive) = 0;
};

struct StreamFiles {
  std::filesystem::path input;
  TextOutput* output;                ///< May be null.
  bool output_has_header;            ///< From an earlier run.
  std::filesystem::path checkpoint;  ///< May be empty. It is loaded if it is there.
  double checkpoint_seconds;
};

/// Until the input ends, or `stop` is set. False if not even a header has come.
bool run_stream(Stream& stream, const StreamFiles& files, Messages& messages,
                const std::atomic<bool>& stop);

// What Dataset::teach() has added to a config.
void save_habits(ArchiveWriter& archive, const DataConfig& data);
void load_habits(ArchiveReader& archive, DataConfig& data);

/// As two numbers, whose sum it is.
void save_ticks(ArchiveWriter& archive, long double ticks);
long double load_ticks(ArchiveReader& archive);

}  // namespace kfbank::detail
