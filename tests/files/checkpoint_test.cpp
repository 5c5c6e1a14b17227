// Checkpoints of banks and trackers.
#include "host/storage/archive.hpp"
#include "support/checkpoints.hpp"
#include "support/files.hpp"

namespace kfbank::test {
namespace {

class Checkpoint : public OnBackend {
 protected:
  Scratch scratch;
  std::filesystem::path path = scratch / "saved.kfbank";
};
KFBANK_ON_ALL_BACKENDS(Checkpoint);

/// All that a bank knows: its filters, and its smoothed past.
template <class T>
std::pair<Snapshot, std::vector<T>> knowledge(const Bank<T>& bank) {
  std::vector<T> path(bank.past() * bank.size() * 4);
  if (bank.past() > 0) bank.smoothed_path(bank.past(), {.mean = path});
  return {snapshot(bank), path};
}

template <class T>
void expect_bank_to_resume(const Options& options, const std::filesystem::path& path) {
  Bank<T> unbroken(cruise, 37, options);
  take_steps(unbroken, 0, 5);
  if (options.max_lag == 0) unbroken.set_active(3, false);
  unbroken.save(path);
  Bank<T> resumed(cruise, 2, options);
  resumed.load(path);
  take_steps(unbroken, 5, 7);
  take_steps(resumed, 5, 7);
  EXPECT_TRUE(knowledge(resumed) == knowledge(unbroken)) << name_of_options(options);
}

TEST_P(Checkpoint, AResumedBankEqualsAnUnbrokenOneBitForBit) {
  std::vector<Options> all = variants();
  if (GetParam() != Backend::reference) {
    all.push_back({.backend = GetParam(), .max_lag = 4});
    all.push_back({.backend = GetParam(), .max_lag = 9, .smoother = Smoother::forward_backward});
    all.push_back({.form = Form::information, .backend = GetParam(), .max_lag = 3});
  }
  for (const Options& each : all) {
    expect_bank_to_resume<double>(each, path);
    expect_bank_to_resume<float>(each, path);
  }
}

template <class T>
void expect_tracker_to_resume(TrackerOptions options, const std::filesystem::path& path) {
  options.max_lag = 2;
  for (const int pause : {0, 1, 7}) {
    Tracker<T> unbroken(cruise, radar, options);
    take_scans(unbroken, 0, pause);
    unbroken.save(path);
    Tracker<T> resumed(cruise, radar, options);
    resumed.load(path);
    EXPECT_EQ(distance(resumed.tracks({2, true}), unbroken.tracks({2, true})), 0);
    take_scans(unbroken, pause, 11);
    take_scans(resumed, pause, 11);
    EXPECT_GE(unbroken.tracks().size(), 2U);
    EXPECT_EQ(distance(resumed.tracks({1, true}), unbroken.tracks({1, true})), 0) << pause;
    EXPECT_EQ(resumed.summary().hypotheses, unbroken.summary().hypotheses);
  }
}

TEST_P(Checkpoint, AResumedTrackerEqualsAnUnbrokenOneBitForBit) {
  for (const Association association : all_associations)
    expect_tracker_to_resume<double>(usual_options(GetParam(), association), path);
  expect_tracker_to_resume<float>(usual_options(GetParam()), path);
}

TEST_P(Checkpoint, AnotherBackEndFormOrPrecisionTakesItUp) {
  Bank<double> saved(cruise, 4200, options(Method::ekf, Form::square_root));  // Two blocks.
  take_steps(saved, 0, 2);
  saved.save(path);
  Bank<double> standard(cruise, 0, {.backend = Backend::cpu});
  standard.load(path);
  EXPECT_LT(distance(snapshot(standard), snapshot(saved)), 1e-14);

  standard.save(path);
  Bank<float> single(cruise, 0, options(Method::ekf, Form::square_root));
  single.load(path);
  EXPECT_LT(distance(snapshot(single), snapshot(saved)), 1e-5);

  Tracker<double> first(cruise, radar, usual_options(GetParam()));
  take_scans(first, 0, 6);
  first.save(path);
  Tracker<double> second(cruise, radar, usual_options(Backend::cpu));
  second.load(path);
  take_scans(first, 6, 10);
  take_scans(second, 6, 10);
  EXPECT_LT(distance(second.tracks({0, true}), first.tracks({0, true})), 1e-9);
}

TEST_P(Checkpoint, FilesOfVersionOneStillOpen) {
  const std::filesystem::path fixtures = KFBANK_FIXTURES;
  std::vector<std::pair<std::string, Options>> banks{{"plain", {}}};
  if (GetParam() != Backend::reference) {
    banks.push_back({"rts", {.form = Form::square_root, .max_lag = 3}});
    banks.push_back({"information", {.form = Form::information, .max_lag = 3}});
  }
  for (auto& [name, settings] : banks) {
    settings.backend = GetParam();
    Bank<double> loaded(cruise, 0, settings);
    loaded.load(fixtures / ("bank-" + name + "-v1.kfbank"));
    take_steps(loaded, 5, 6);
    Bank<double> fresh(cruise, 3, settings);
    take_steps(fresh, 0, 6);
    EXPECT_LT(distance(knowledge(loaded).first, knowledge(fresh).first), 1e-12) << name;
    EXPECT_LT(distance(knowledge(loaded).second, knowledge(fresh).second), 1e-12) << name;
  }

  TrackerOptions settings = usual_options(GetParam());
  settings.max_lag = 2;
  Tracker<double> loaded(cruise, radar, settings);
  loaded.load(fixtures / "tracker-v1.kfbank");
  take_scans(loaded, 6, 7);
  Tracker<double> fresh(cruise, radar, settings);
  take_scans(fresh, 0, 7);
  EXPECT_GE(fresh.tracks({2, true}).size(), 2U);
  EXPECT_LT(distance(loaded.tracks({2, true}), fresh.tracks({2, true})), 1e-9);
}

TEST_P(Checkpoint, EveryCutAndEveryAlteredByteIsRefusedAndChangesNothing) {
  Bank<double> bank(cruise, 2, options());
  bank.save(path);
  const std::string whole = contents(path);
  take_steps(bank, 0, 2);
  const Snapshot before = snapshot(bank);
  for (std::size_t at = 0; at < whole.size(); ++at) {
    std::string altered = whole;
    altered[at] = static_cast<char>(altered[at] ^ 1);
    for (const std::string& bytes : {altered, whole.substr(0, at)}) {
      scratch.write("saved.kfbank", bytes);
      ASSERT_TRUE(refuses([&] { bank.load(path); }, {"saved.kfbank", "checkpoint"})) << at;
    }
  }
  EXPECT_TRUE(snapshot(bank) == before);
}

TEST_P(Checkpoint, AFileOfSomethingElseIsRefusedByName) {
  Bank<double> bank(cruise, 2, options());
  Tracker<double> tracker(cruise, radar, usual_options(GetParam()));
  EXPECT_TRUE(refuses([&] { bank.load(path); }, {"No such file"}));
  Bank<double>(ConstantVelocity<1>{1}, 2, options()).save(path);
  EXPECT_TRUE(refuses([&] { bank.load(path); }, {"'x, vx'", "'x, y, vx, vy'"}));
  EXPECT_TRUE(refuses([&] { tracker.load(path); }, {"'bank'", "'tracker'"}));
  Tracker<double>(cruise, radar, usual_options(GetParam(), Association::gnn)).save(path);
  EXPECT_TRUE(refuses([&] { tracker.load(path); }, {"'gnn'", "'mht'"}));

  std::string later = contents(path);
  later.resize(later.size() - 8);
  later[8] = 2;
  detail::Checksum checksum;
  checksum.add(later);
  const auto sum = std::bit_cast<std::array<char, 8>>(checksum.value());
  scratch.write("saved.kfbank", later.append(sum.begin(), sum.end()));
  EXPECT_TRUE(refuses([&] { tracker.load(path); }, {"version 2", "newer"}));
}

}  // namespace
}  // namespace kfbank::test
