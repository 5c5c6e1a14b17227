// Files for tests: the real data sets, scratch folders, and runs of the program.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

namespace kfbank::test {

/// A file under KFBANK_DATA. Skips the test, and leaves `path` empty, if that is not set.
void need_data(const std::string& name, std::filesystem::path& path);

std::string contents(const std::filesystem::path& path);

/// A CSV text without quoted commas.
struct Csv {
  std::vector<std::string> header;
  std::vector<std::vector<std::string>> rows;

  explicit Csv(const std::string& text);
  std::vector<std::string> texts(const std::string& column) const;
  /// NaN for an empty cell.
  std::vector<double> numbers(const std::string& column) const;
};

struct Outcome {
  int status;
  std::string out;
  std::string err;

  /// A top-level number of the JSON on standard output.
  double number(const std::string& key) const;
};

/// A folder that is removed with this object.
class Scratch {
 public:
  Scratch();
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;
  ~Scratch();

  std::filesystem::path operator/(const std::string& name) const { return folder_ / "work" / name; }
  void write(const std::string& name, const std::string& text) const;
  std::vector<std::string> files() const;

  /// Runs the program in this folder. `before` goes in front of it, as in "mpirun -n 2".
  Outcome run(const std::string& arguments, const std::string& before = "") const;
  /// Any other command.
  Outcome shell(const std::string& line) const;

 private:
  std::filesystem::path folder_;
};

#ifdef KFBANK_MPIRUN
/// What goes before the program to start it on so many ranks; empty without MPI.
inline std::string mpirun(int ranks) {
  if (std::string(KFBANK_MPIRUN).empty()) return "";
  return "OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 PTXSIM_DEVICES=2 timeout 120 "
         "'" KFBANK_MPIRUN "' --oversubscribe --mca btl self,vader -n " +
         std::to_string(ranks);
}
#endif

/// One of examples/configs, quoted for the shell.
std::string example_config(const std::string& name);

}  // namespace kfbank::test
