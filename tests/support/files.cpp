#include "support/files.hpp"

#include <gtest/gtest.h>
#include <sys/wait.h>

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <fstream>
#include <sstream>

namespace kfbank::test {

namespace fs = std::filesystem;

void need_data(const std::string& name, fs::path& path) {
  const char* root = std::getenv("KFBANK_DATA");
  if (root == nullptr || *root == '\0') GTEST_SKIP() << "skipped: KFBANK_DATA is not set";
  ASSERT_TRUE(fs::exists(fs::path(root) / name)) << root << " has no " << name;
  path = fs::absolute(fs::path(root) / name);
}

std::string contents(const fs::path& path) {
  std::ostringstream text;
  text << std::ifstream(path, std::ios::binary).rdbuf();
  return text.str();
}

Csv::Csv(const std::string& text) {
  std::istringstream lines(text);
  for (std::string line; std::getline(lines, line);) {
    std::vector<std::string>& cells = header.empty() ? header : rows.emplace_back();
    std::istringstream parts(line + ",");
    for (std::string cell; std::getline(parts, cell, ',');) cells.push_back(cell);
  }
}

std::vector<std::string> Csv::texts(const std::string& column) const {
  const auto position = std::find(header.begin(), header.end(), column) - header.begin();
  std::vector<std::string> result;
  result.reserve(rows.size());
  for (const auto& row : rows) result.push_back(row.at(position));
  return result;
}

std::vector<double> Csv::numbers(const std::string& column) const {
  std::vector<double> result;
  for (const std::string& cell : texts(column))
    result.push_back(cell.empty() ? std::nan("") : std::stod(cell));
  return result;
}

double Outcome::number(const std::string& key) const {
  const std::string label = "\n  \"" + key + "\": ";
  const std::size_t found = out.find(label);
  return found == std::string::npos ? std::nan("") : std::stod(out.substr(found + label.size()));
}

Scratch::Scratch() {
  std::string pattern = fs::temp_directory_path() / "kfbank-test-XXXXXX";
  if (mkdtemp(pattern.data()) == nullptr) throw std::runtime_error("cannot make " + pattern);
  folder_ = pattern;
  fs::create_directory(folder_ / "work");
}

Scratch::~Scratch() {
  std::error_code ignored;
  fs::remove_all(folder_, ignored);
}

void Scratch::write(const std::string& name, const std::string& text) const {
  std::ofstream(*this / name, std::ios::binary) << text;
}

std::vector<std::string> Scratch::files() const {
  std::vector<std::string> names;
  for (const auto& entry : fs::directory_iterator(folder_ / "work"))
    names.push_back(entry.path().filename());
  std::sort(names.begin(), names.end());
  return names;
}

Outcome Scratch::run(const std::string& arguments, const std::string& before) const {
  return shell(before + " '" KFBANK_PROGRAM "' " + arguments);
}

Outcome Scratch::shell(const std::string& line) const {
  const std::string command =
      "cd '" + (folder_ / "work").string() + "' && { " + line + "; } >../out 2>../err";
  const int result = std::system(command.c_str());  // NOLINT(bugprone-command-processor)
  return {WIFEXITED(result) ? WEXITSTATUS(result) : -1, contents(folder_ / "out"),
          contents(folder_ / "err")};
}

std::string example_config(const std::string& name) { return "'" KFBANK_CONFIGS "/" + name + "'"; }

}  // namespace kfbank::test
