// Checkpoints of banks and trackers.
#include "host/support/archive.hpp"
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

TEST_P(Checkpoint, ABankResumesInTheMiddleOfARecovery) {
  for (const Form form : {Form::standard, Form::information}) {
    if (GetParam() == Backend::reference && form == Form::information) continue;
    const Index lag = GetParam() == Backend::reference ? 0 : 5;
    Bank<double> unbroken(cruise, 37, recovering(GetParam(), form, lag));
    take_steps_after_a_jump(unbroken, 0, 5);
    unbroken.save(path);
    Bank<double> resumed(cruise, 0, recovering(GetParam(), form, lag));
    resumed.load(path);
    EXPECT_EQ(resumed.summary().restarts, 0);
    take_steps_after_a_jump(unbroken, 5, 8);
    take_steps_after_a_jump(resumed, 5, 8);
    EXPECT_EQ(resumed.summary().restarts, 37);
    EXPECT_TRUE(knowledge(resumed) == knowledge(unbroken)) << to_string(form);

    Bank<double> without(cruise, 0, {.form = form, .backend = GetParam(), .max_lag = lag});
    resumed.save(path);
    without.load(path);
    EXPECT_TRUE(knowledge(without) == knowledge(unbroken)) << to_string(form);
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

/// With all that version 2 added, and scans that are still waiting.
TEST_P(Checkpoint, ATrackerOfRealSensorsResumesFromItsOwnFileAndFromTheFixture) {
  const std::filesystem::path fixtures = KFBANK_FIXTURES;
  Scene scene{.targets = 6, .dt = 2, .timing = Timing::rotating};
  scene.sensors = {{radar, 0.9, 1e-5, {{-100, 300}, {-100, 600}}}, {radar, 0.8, 1e-6, {}, 2}};
  TrackerOptions settings = usual_options(GetParam());
  settings.scan_time = 2;
  settings.max_delay = 1;
  settings.max_lag = 1;
  settings.initial_density = 1e-5;
  settings.keep_history = true;
  const auto make = [&] {
    return Tracker<double>(cruise_or_turn(),
                           {{radar, "", {}, {}, {}, {}, scene.sensors[0].field_of_view}, {radar}},
                           settings);
  };
  Tracker<double> unbroken = make();
  track_with(unbroken, scene, 0, 6);
  unbroken.save(path);
  const std::vector<Track> expected = track_with(unbroken, scene, 6, 10);
  ASSERT_GT(expected.size(), 10);
  for (const auto& file : {path, fixtures / "tracker-v2.kfbank"}) {
    Tracker<double> resumed = make();
    resumed.load(file);
    EXPECT_LE(distance(track_with(resumed, scene, 6, 10), expected), file == path ? 0 : 1e-6);
    EXPECT_EQ(resumed.labels(), unbroken.labels());
  }
  settings.scan_time = 3;
  EXPECT_TRUE(refuses([&] { make().load(path); }, {"scan_time"}));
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
    banks.push_back({"forward-backward", {.max_lag = 3, .smoother = Smoother::forward_backward}});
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

TEST_P(Checkpoint, WhatVersionOneDidNotKnowYetIsStillUnknown) {
  if (GetParam() == Backend::reference) return;
  const Options settings{.form = Form::information, .backend = GetParam(), .max_lag = 6};
  Bank<double> loaded(cruise, 0, settings);
  loaded.load(std::filesystem::path(KFBANK_FIXTURES) / "bank-unknown-v1.kfbank");
  Bank<double> fresh(cruise, 4, settings);
  fresh.reset(no_knowledge(4));
  take_steps(fresh, 0, 1);
  take_steps(loaded, 1, 5);
  take_steps(fresh, 1, 5);
  EXPECT_LT(distance(knowledge(loaded).first, knowledge(fresh).first), 1e-12);
  EXPECT_LT(distance(knowledge(loaded).second, knowledge(fresh).second), 1e-12);
}

TEST_P(Checkpoint, FilesOfVersionTwoStillOpen) {
  if (GetParam() == Backend::reference) return;
  for (const auto& [name, settings] :
       {std::pair("rts", Options{.backend = GetParam(), .max_lag = 5}),
        {"recovery", recovering(GetParam(), Form::information, 5)}}) {
    Bank<double> loaded(cruise, 0, settings);
    loaded.load(std::filesystem::path(KFBANK_FIXTURES) /
                ("bank-" + std::string(name) + "-v2.kfbank"));
    take_steps_after_a_jump(loaded, 5, 8);
    Bank<double> fresh(cruise, 3, settings);
    take_steps_after_a_jump(fresh, 0, 8);
    EXPECT_EQ(loaded.restarts(), fresh.restarts());
    EXPECT_LT(distance(knowledge(loaded).first, knowledge(fresh).first), 1e-8) << name;
    EXPECT_LT(distance(knowledge(loaded).second, knowledge(fresh).second), 1e-8) << name;
  }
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
  later[8] = 3;
  detail::Checksum checksum;
  checksum.add(later);
  const auto sum = std::bit_cast<std::array<char, 8>>(checksum.value());
  scratch.write("saved.kfbank", later.append(sum.begin(), sum.end()));
  EXPECT_TRUE(refuses([&] { tracker.load(path); }, {"version 3", "newer"}));
}

}  // namespace
}  // namespace kfbank::test
