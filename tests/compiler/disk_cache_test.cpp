#include "host/compiler/disk_cache.hpp"

#include <gtest/gtest.h>

#include <thread>

#include "support/files.hpp"

namespace kfbank::test {
namespace {

using detail::DiskCache;
namespace fs = std::filesystem;

std::vector<fs::path> files_in(const fs::path& folder) {
  return {fs::directory_iterator(folder), fs::directory_iterator()};
}

TEST(KernelsOnDisk, ADamagedFileIsAMiss) {
  const Scratch folder;
  const DiskCache cache(folder / "cache");
  const std::string code("some\0code", 9);
  EXPECT_EQ(cache.find("key"), std::nullopt);
  cache.keep("key", code);
  EXPECT_EQ(cache.find("key"), code);
  EXPECT_EQ(cache.find("other"), std::nullopt);

  const fs::path name = "cache" / files_in(folder / "cache").at(0).filename();
  const std::string whole = contents(folder / name);
  for (std::size_t k = 0; k < whole.size(); ++k) {
    std::string changed = whole;
    changed[k] = static_cast<char>(changed[k] + 1);
    for (const std::string& damaged : {changed, whole.substr(0, k), whole + "x"}) {
      folder.write(name, damaged);
      ASSERT_EQ(cache.find("key"), std::nullopt) << k;
    }
  }
  cache.keep("key", code);
  EXPECT_EQ(cache.find("key"), code);
}

TEST(KernelsOnDisk, AFolderThatCannotBeMadeKeepsNothing) {
  const Scratch folder;
  folder.write("file", "mine");
  for (const fs::path& path : {fs::path(folder / "file/cache"), fs::path()}) {
    DiskCache(path).keep("key", "code");
    EXPECT_EQ(DiskCache(path).find("key"), std::nullopt);
  }
  EXPECT_EQ(contents(folder / "file"), "mine");
}

TEST(KernelsOnDisk, TheLongestUnusedGoFirstAndOtherFilesStay) {
  const Scratch folder;
  const DiskCache cache(folder / "cache", 2500);
  const std::string code(1000, 'x');
  cache.keep("first", code);
  cache.keep("second", code);
  folder.write("cache/notes.txt", std::string(5000, 'y'));
  for (const fs::path& file : files_in(folder / "cache"))
    fs::last_write_time(file, fs::file_time_type::clock::now() - std::chrono::hours(1));
  EXPECT_TRUE(cache.find("first"));
  cache.keep("third", code);
  EXPECT_TRUE(cache.find("first") && cache.find("third"));
  EXPECT_FALSE(cache.find("second"));
  EXPECT_EQ(contents(folder / "cache/notes.txt").size(), 5000);
}

TEST(KernelsOnDisk, AReaderNeverSeesHalfAFile) {
  const Scratch folder;
  const DiskCache cache(folder / "cache");
  const std::string code(100'000, 'x');
  cache.keep("key", code);
  const auto write = [&] {
    for (int k = 0; k < 50; ++k) cache.keep("key", code);
  };
  const std::jthread first(write);
  const std::jthread second(write);
  for (int k = 0; k < 100; ++k) ASSERT_EQ(cache.find("key"), code);
}

}  // namespace
}  // namespace kfbank::test
